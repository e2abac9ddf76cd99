"""The penalty that keeps u between the obstacles."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import either, from_bits, size_bits
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import AT_LOWER, AT_UPPER, FREE, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed

BATCH = 64  # nodes


@inner
def penalise(u: Floats, step: Step, stiffness: float, hold: bool) -> float:
    """Where an obstacle binds: diagonal += stiffness, and rhs += stiffness (obstacle - u). Stiffness is dt penalty.

    The rhs so far is the imbalance of the equation without obstacles. Returns the largest at a node where one binds.
    """
    largest = 0
    for first in range(0, len(u), BATCH):
        own = u[first : first + BATCH]
        if not is_clear(own, step.bounds.lower[first:], step.bounds.upper[first:], step.active[first:]):
            choose_obstacles(own, step, first, hold)
            largest = max(largest, add_penalties(own, step, first, stiffness))
    return from_bits(largest)


@inlined
def is_clear(u: Floats, lower: Floats, upper: Floats, active: NDArray[np.int8]) -> bool:
    """Whether no obstacle binds or is passed. Here and below, the processor looks at several nodes at a time."""
    count = 0
    for i in range(len(u)):
        count += (active[i] == FREE) & (lower[i] <= u[i]) & (u[i] <= upper[i])
    return count == len(u)


@inlined
def choose_obstacles(u: Floats, step: Step, first: int, hold: bool) -> None:
    """Which binds now, from node `first` on. Stopping at the lower one is the max player's move, which `hold` keeps.

    A node is released when the equation alone would lift it off the obstacle. That is the usual test, u > obstacle,
    free of the rounding that a huge penalty would bring to it.
    """
    lower, upper, prescribed = step.bounds.lower[first:], step.bounds.upper[first:], step.bounds.prescribed[first:]
    active, imbalance = step.active[first:], step.system.rhs[first:]
    for i in range(len(u)):
        may_start = (active[i] == FREE) & np.isnan(prescribed[i])
        at_lower = (active[i] == AT_LOWER) & ((imbalance[i] < 0) | hold) | may_start & (u[i] < lower[i]) & (not hold)
        at_upper = (active[i] == AT_UPPER) & (imbalance[i] > 0) | may_start & (u[i] > upper[i]) & (not at_lower)
        active[i] = AT_LOWER * at_lower + AT_UPPER * at_upper


@inlined
def add_penalties(u: Floats, step: Step, first: int, stiffness: float) -> int:
    """Returns the `size_bits` of the largest imbalance where an obstacle binds."""
    lower, upper, active, largest = step.bounds.lower[first:], step.bounds.upper[first:], step.active[first:], 0
    rhs, error, diagonal = step.system.rhs[first:], step.system.error[first:], step.system.diagonal[first:]
    for i in range(len(u)):
        low, high, binds, imbalance = lower[i], upper[i], active[i] != FREE, rhs[i]
        gap = either(binds, either(active[i] == AT_LOWER, low, high) - u[i], 0.0)
        rhs[i], diagonal[i] = imbalance + stiffness * gap, diagonal[i] + either(binds, stiffness, 0.0)
        size = either(binds, abs(gap + imbalance * (1 / stiffness)), error[i])
        error[i] = either(np.isnan(low) | np.isnan(high), np.nan, size)
        largest = max(largest, size_bits(either(binds, imbalance, 0.0)))
    return largest


@inner
def close_gaps(u: Floats, step: Step) -> None:
    """After a step, put u on the obstacles that bind: the penalty leaves a tiny gap."""
    for i in range(len(u)):
        lower, upper, side, own = step.bounds.lower[i], step.bounds.upper[i], step.active[i], u[i]
        within = lower if (side == AT_LOWER) | (own < lower) else own
        within = upper if (side == AT_UPPER) | (within > upper) else within
        u[i] = either(is_prescribed(step.bounds, i), own, within)
