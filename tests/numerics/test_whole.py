import subprocess
import sys

SCRIPT = """
import numba, numpy as np
from hjbvi_core.numerics.compiling.whole import Whole

@numba.njit
def halvings(unread, values, n):  # recursive, so that it is not merged into its callers
    return values[0] if n < 2 else 2 * halvings(unread, values, n // 2) + halvings(unread, values, n // 3)

def caller(unread, values, n):
    return halvings(unread, values, n)

for options in ({"pipeline_class": Whole}, {}):
    print(numba.njit(**options)(caller)(np.zeros((2, 2)), np.ones(3), 4), flush=True)
"""


def test_a_function_that_has_lost_arguments_is_not_taken_for_the_original():
    """That would crash or hang, so it runs in a process of its own."""
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True, timeout=60).split() == ["7.0", "7.0"]
