"""The penalty that keeps u between the obstacles."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import either
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import AT_LOWER, AT_UPPER, FREE, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed

BATCH = 64  # nodes


@inner
def penalise(u: Floats, step: Step, stiffness: float, hold: bool) -> float:
    """Where an obstacle binds: diagonal += stiffness, and rhs += stiffness (obstacle - u). Stiffness is dt penalty.

    The rhs so far is the imbalance of the equation without obstacles. Returns the largest at a node where one binds.
    """
    largest = 0.0
    for first in range(0, len(u), BATCH):
        last = min(first + BATCH, len(u))
        if not is_clear(u[first:last], step.bounds.lower[first:], step.bounds.upper[first:], step.active[first:]):
            largest = max(largest, penalise_nodes(u, step, stiffness, hold, first, last))
    return largest


@inlined
def is_clear(u: Floats, lower: Floats, upper: Floats, active: NDArray[np.int8]) -> bool:
    """Whether no obstacle binds or is passed. The processor looks at several nodes at a time."""
    count = 0
    for i in range(len(u)):
        count += (active[i] == FREE) & (lower[i] <= u[i]) & (u[i] <= upper[i])
    return count == len(u)


@inlined
def penalise_nodes(u: Floats, step: Step, stiffness: float, hold: bool, first: int, last: int) -> float:
    system, bounds, active, largest = step.system, step.bounds, step.active, 0.0
    for i in range(np.uint64(first), np.uint64(last)):  # unsigned indices need no test for wrapping around
        lower, upper = bounds.lower[i], bounds.upper[i]
        if active[i] == FREE and lower <= u[i] <= upper:
            continue
        imbalance = system.rhs[i]
        if not is_prescribed(bounds, i):
            active[i] = binding(active[i], imbalance, u[i], lower, upper, hold)
        if active[i] != FREE:
            gap = (lower if active[i] == AT_LOWER else upper) - u[i]
            system.rhs[i], system.error[i] = imbalance + stiffness * gap, abs(gap + imbalance * (1 / stiffness))
            system.diagonal[i] += stiffness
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
    if before == AT_LOWER:
        return AT_LOWER if imbalance < 0 or hold else FREE
    if before == AT_UPPER:
        return AT_UPPER if imbalance > 0 else FREE
    return AT_LOWER if u < lower and not hold else AT_UPPER if u > upper else FREE


@inner
def close_gaps(u: Floats, step: Step) -> None:
    """After a step, put u on the obstacles that bind: the penalty leaves a tiny gap."""
    for i in range(len(u)):
        lower, upper, side, own = step.bounds.lower[i], step.bounds.upper[i], step.active[i], u[i]
        within = lower if (side == AT_LOWER) | (own < lower) else own
        within = upper if (side == AT_UPPER) | (within > upper) else within
        u[i] = either(is_prescribed(step.bounds, i), own, within)
