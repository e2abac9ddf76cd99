import subprocess
import sys

import numba
import pytest

from hjbvi_core.numerics.compiling.whole import Part, Uncopied, Whole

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


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize("pipeline", [Part, Whole, Uncopied])
def test_kernels_keep_a_frame_pointer(pipeline):
    """Only some processors are slow without it, so a benchmark may not notice its loss."""
    double = numba.njit(pipeline_class=pipeline)(lambda x: 2 * x)
    assert double(2.0) == 4.0
    assert '"frame-pointer"="non-leaf"' in double.inspect_llvm(double.signatures[0])
