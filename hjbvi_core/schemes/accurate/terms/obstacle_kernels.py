"""The penalty that keeps u between the obstacles."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import either, from_bits, size_bits
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import AT_LOWER, AT_UPPER, FREE, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed


@inner
def penalise(u: Floats, step: Step, stiffness: float, hold: bool) -> float:
    """Where an obstacle binds: diagonal += stiffness, and rhs += stiffness (obstacle - u). Stiffness is dt penalty.

    The rhs so far is the imbalance of the equation without obstacles. Returns the largest at a node where one binds.
    """
    system, bounds, active, largest = step.system, step.bounds, step.active, 0
    for i in range(len(u)):  # in several loops without branches, which the processor takes a few nodes at a time
        side = binding(active[i], system.rhs[i], u[i], bounds.lower[i], bounds.upper[i], hold)
        active[i] += (side - active[i]) * (not is_prescribed(bounds, i))
    for i in range(len(u)):
        imbalance, lower, upper, error = system.rhs[i], bounds.lower[i], bounds.upper[i], system.error[i]
        binds, gap = active[i] != FREE, (lower if active[i] == AT_LOWER else upper) - u[i]
        system.rhs[i] = either(binds, imbalance + stiffness * gap, imbalance)
        error = abs(gap + imbalance * (1 / stiffness)) if binds else error
        system.error[i] = np.nan if np.isnan(lower) | np.isnan(upper) else error
        largest = max(largest, size_bits(imbalance if binds else 0.0))
    for i in range(len(u)):
        system.diagonal[i] += stiffness if active[i] else 0.0
    return from_bits(largest)


@inlined
def binding(before: int, imbalance: float, u: float, lower: float, upper: float, hold: bool) -> int:
    """Which obstacle binds now. Stopping at the lower one is the max player's move, so `hold` keeps it as it was.

    A node is released when the equation alone would lift it off the obstacle. That is the usual test, u > obstacle,
    free of the rounding that a huge penalty would bring to it.
    """
    is_free, is_low, is_high = before == FREE, before == AT_LOWER, before == AT_UPPER
    sinks = is_free & (u < lower) & (not hold)
    at_lower = sinks | (is_low & ((imbalance < 0) | hold))
    at_upper = (is_free & (u > upper) & (not sinks)) | (is_high & (imbalance > 0))
    return AT_LOWER * at_lower + AT_UPPER * at_upper


@inner
def close_gaps(u: Floats, step: Step) -> None:
    """After a step, put u on the obstacles that bind: the penalty leaves a tiny gap."""
    for i in range(len(u)):
        lower, upper, side, own = step.bounds.lower[i], step.bounds.upper[i], step.active[i], u[i]
        within = lower if (side == AT_LOWER) | (own < lower) else own
        within = upper if (side == AT_UPPER) | (within > upper) else within
        u[i] = either(is_prescribed(step.bounds, i), own, within)
