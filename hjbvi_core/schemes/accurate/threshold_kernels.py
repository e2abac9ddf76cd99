"""The loop of `thresholds`."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags
from hjbvi_core.numerics.compiling.kernel import allocating


@allocating
def still_steps(now: Any, before: Any, least: float) -> Flags:
    """The cells across which some line steps by more than `least`; none unless they were the same before.

    Both are [line, node].
    """
    found = np.zeros(now.shape[1] - 1, np.bool_)
    for i in range(len(found)):
        did_step = False
        for line in range(len(now)):
            found[i] |= abs(now[line, i + 1] - now[line, i]) > least
            did_step |= abs(before[line, i + 1] - before[line, i]) > least
        if found[i] != did_step:
            return np.zeros(len(found), np.bool_)
    return found
