"""The penalty that keeps u between the obstacles."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import AT_LOWER, AT_UPPER, FREE, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed


@inner
def penalise(u: Floats, step: Step, stiffness: float, hold: bool) -> float:
    """Where an obstacle binds: diagonal += stiffness, and rhs += stiffness (obstacle - u). Stiffness is dt penalty.

    The rhs so far is the imbalance of the equation without obstacles. Returns the largest at a node where one binds.
    """
    system, bounds, largest = step.system, step.bounds, 0.0
    for i in range(len(u)):
        if is_prescribed(bounds, i):
            continue
        imbalance, lower, upper = system.rhs[i], bounds.lower[i], bounds.upper[i]
        step.active[i] = side = binding(step.active[i], imbalance, u[i], lower, upper, hold)
        if side != FREE:
            gap = (lower if side == AT_LOWER else upper) - u[i]
            system.diagonal[i] += stiffness
            system.rhs[i] = imbalance + stiffness * gap
            system.error[i] = abs(gap + imbalance / stiffness)
            largest = max(largest, abs(imbalance))
        if np.isnan(lower) or np.isnan(upper):
            system.error[i] = np.nan
    return largest


@inlined
def binding(before: int, imbalance: float, u: float, lower: float, upper: float, hold: bool) -> int:
    """Which obstacle binds now. Stopping at the lower one is the max player's move, so `hold` keeps it as it was.

    A node is released when the equation alone would lift it off the obstacle. That is the usual test, u > obstacle,
    free of the rounding that a huge penalty would bring to it.
    """
    if before == FREE:
        return AT_LOWER if u < lower and not hold else AT_UPPER if u > upper else FREE
    return before if before * imbalance < 0 or (hold and before == AT_LOWER) else FREE


@inner
def close_gaps(u: Floats, step: Step) -> None:
    """After a step, put u on the obstacles that bind: the penalty leaves a tiny gap."""
    for i in range(len(u)):
        if not is_prescribed(step.bounds, i):
            lower, upper, side = step.bounds.lower[i], step.bounds.upper[i], step.active[i]
            u[i] = lower if side == AT_LOWER else upper if side == AT_UPPER else min(max(u[i], lower), upper)
