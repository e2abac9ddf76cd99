"""Keeping u from overshooting, behind a travelling step or where it dies away.

Behind a step, BDF2 and the limiter overshoot by the same amount on every grid, and a control would keep the gain.
"""

import math

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.accurate.layout import LINEAR, Grid, Linearised, Step

STEEP, FAST = 0.5, 0.25  # of u: its second difference over a cell, and its decay in a step


@inner
def limit_base(grid: Grid, step: Step, dt: float) -> None:
    """Where drift outweighs diffusion, keep the explicit part of a step within the values that the drift can reach.

    That part is base + sharpening, with sharpening = -dt upwind old_d2u. The bounds give way by what the driver and
    the jumps add.
    """
    table, linearised, u, base = grid.table, step.linearised, step.history.last, step.history.base
    states = len(grid.strides)
    for i in range(len(u)):
        is_carried, sharpening = False, 0.0
        lowest = highest = u[i]
        for state in range(states):
            upwind = linearised.upwind[state, i]
            rate = abs(linearised.rates[2 * state, i]) + abs(linearised.rates[2 * state + 1, i])
            if upwind == 0 or not table.weights.diffuses[state, i]:  # a new control may upwind, unforeseen
                table.old_d2u[state, i] = 0.0
            is_carried |= upwind > 0 or rate == 0
            sharpening -= dt * upwind * table.old_d2u[state, i]
            reach = 1 + int(min(dt * rate, len(u))) if upwind > 0 else 1
            low, high = extremes(grid, u, i, state, reach)
            lowest, highest = min(lowest, low), max(highest, high)
        if is_carried and (states == 1 or not diffuses(linearised, states, i)):
            is_leaving = table.leaving[i] == linearised.source[i]
            added = 0.0 if is_leaving else dt * (linearised.source[i] + linearised.in_u[i] * u[i])
            base[i] = min(max(base[i] + sharpening, lowest + min(added, 0.0)), highest + max(added, 0.0)) - sharpening


@inner
def keep_sign(grid: Grid, step: Step, dt: float) -> None:
    """Where u dies away faster than the cells or the steps can follow, leave the step no part that could flip it."""
    table, last, base = grid.table, step.history.last, step.history.base
    for i in range(len(last)):
        is_fast = dt * step.linearised.in_u[i] < -FAST
        for state in range(len(grid.strides)):
            cell = table.weights.half_cell[state, 0, i] + table.weights.half_cell[state, 1, i]
            if is_fast or abs(table.old_d2u[state, i]) * cell**2 > STEEP * abs(last[i]):
                table.old_d2u[state, i] = 0.0
        if not base[i] / last[i] > 0:
            base[i] = 0.0
        if not table.u[i] / last[i] > 0:
            table.u[i] = last[i]


@inner
def restore_sign(u: Floats, payoff: Floats) -> None:
    """A correction that all but cancels u leaves rounding of either sign."""
    for i in range(len(u)):
        u[i] = math.copysign(u[i], payoff[i])


@inner
def diffuses(linearised: Linearised, states: int, i: int) -> bool:
    """Along any state. That spreads a step further than the drift's reach, and damps an overshoot."""
    rates = linearised.rates
    for state in range(states):
        if linearised.upwind[state, i] == 0 and rates[2 * state, i] * rates[2 * state + 1, i] != 0:
            return True
    return False


@inner
def extremes(grid: Grid, u: Floats, node: int, state: int, reach: int) -> tuple[float, float]:
    """Of u within so many nodes along one state. Beyond a "linear" end it may be anything."""
    stride, count = grid.strides[state], len(grid.axes[state])
    below = node // stride % count
    above = count - 1 - below
    if (below < reach and grid.ends[state, 0] == LINEAR) or (above < reach and grid.ends[state, 1] == LINEAR):
        return -np.inf, np.inf
    lowest = highest = u[node]
    for offset in range(-min(reach, below), min(reach, above) + 1):
        lowest, highest = min(lowest, u[node + offset * stride]), max(highest, u[node + offset * stride])
    return lowest, highest
