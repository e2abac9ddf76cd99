"""Keeping u from overshooting, behind a travelling step or where it dies away.

Behind a step, BDF2 and the limiter overshoot by the same amount on every grid, and a control would keep the gain.
"""

import math

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import nodes_below, up_to
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import LINEAR, Grid, Linearised, Step

STEEP, FAST = 0.5, 0.25  # of u: its second difference over a cell, and its decay in a step
LEAST_BASE = 0.1  # of the last u. At u = 0 all controls would tie, the fastest growth among them
FAR = 3  # times a step's reach: so far behind a travelling step, u was already flat one step earlier

Reach = tuple[int, int]  # in nodes, along each state


@inner
def limit_base(grid: Grid, step: Step, dt: float, carried: float) -> None:
    """Where drift outweighs diffusion, keep the explicit part of a step within the values that the drift can reach.

    That part is base + sharpening, with sharpening = -dt upwind old_d2u. The bounds move by the `driven_change`.
    """
    table, linearised, last, base = grid.table, step.linearised, step.history.last, step.history.base
    states = len(grid.strides)
    for i in range(len(base)):
        is_carried, is_open, sharpening = False, False, 0.0
        reach = reach_of(linearised, 0, i, dt), reach_of(linearised, states - 1, i, dt)
        for state in range(states):
            upwind = linearised.upwind[state, i]
            if upwind == 0 or not table.weights.diffuses[state, i]:  # a new control may upwind, unforeseen
                table.old_d2u[state, i] = 0.0
            is_carried |= upwind > 0 or leaving_rate(linearised, state, i) == 0
            is_open |= passes_linear_end(grid, i, state, reach[state])
            sharpening -= dt * upwind * table.old_d2u[state, i]
        if is_carried and not is_open and (states == 1 or not diffuses(linearised, states, i)):
            shift = driven_change(grid, step, i, reach, dt, carried)
            lowest = last[extreme(grid, last, i, reach, -1.0)] + shift
            highest = last[extreme(grid, last, i, reach, 1.0)] + shift
            base[i] = min(max(base[i] + sharpening, lowest), highest) - sharpening


@inner
def driven_change(grid: Grid, step: Step, i: int, reach: Reach, dt: float, carried: float) -> float:
    """The part of base - last = carried (last - before) that is due to the driver and the jumps, not to the drift.

    They give it only to first order. So it is read where u was flat: at whichever extreme nearby is flatter,
    and fits them better. Chosen without their check, it would let an overshoot feed on itself.
    """
    linearised, last, before = step.linearised, step.history.last, step.history.before
    source = 0.0 if linearised.source[i] == grid.table.leaving[i] else linearised.source[i]  # leaving earns nothing
    added = dt * (source + linearised.in_u[i] * last[i])
    expected = added * math.sqrt(carried / (1 + carried))  # added w / (1 + w), with the w of `predict`
    far = FAR * reach[0], FAR * reach[1]
    low, high = extreme(grid, before, i, far, -1.0), extreme(grid, before, i, far, 1.0)
    at_low, at_high = carried * (last[low] - before[low]), carried * (last[high] - before[high])
    doubt_low = abs(at_low - expected) + FAR * unevenness(grid, before, low)
    doubt_high = abs(at_high - expected) + FAR * unevenness(grid, before, high)
    return up_to(at_low if doubt_low < doubt_high else at_high, added)


@inner
def unevenness(grid: Grid, u: Floats, node: int) -> float:
    """The lesser difference to a neighbour, summed over the states. It vanishes on a plateau, and at its edge."""
    total = 0.0
    for state, stride in enumerate(grid.strides):
        below, above = nodes_beside(grid, node, state)
        if below and above:
            total += min(abs(u[node - stride] - u[node]), abs(u[node + stride] - u[node]))
    return total


@inner
def extreme(grid: Grid, u: Floats, node: int, reach: Reach, sign: float) -> int:
    """The node within reach at which sign * u is highest, along one state after the other."""
    best = node
    for state, stride in enumerate(grid.strides):
        below, above = nodes_beside(grid, node, state)
        for i in range(best - min(reach[state], below) * stride, best + min(reach[state], above) * stride + 1, stride):
            if sign * u[i] > sign * u[best]:
                best = i
    return best


@inlined
def leaving_rate(linearised: Linearised, state: int, i: int) -> float:
    return abs(linearised.rates[2 * state, i]) + abs(linearised.rates[2 * state + 1, i])


@inlined
def reach_of(linearised: Linearised, state: int, i: int, dt: float) -> int:
    """In nodes, over one step."""
    cells = dt * leaving_rate(linearised, state, i) if linearised.upwind[state, i] > 0 else 0.0
    return 1 + int(min(cells, len(linearised.source)))


@inlined
def passes_linear_end(grid: Grid, node: int, state: int, reach: int) -> bool:
    """Beyond one, u may be anything."""
    below, above = nodes_beside(grid, node, state)
    return bool((below < reach and grid.ends[state, 0] == LINEAR) or (above < reach and grid.ends[state, 1] == LINEAR))


@inlined
def nodes_beside(grid: Grid, node: int, state: int) -> tuple[int, int]:
    """How many lie below and above, along one state."""
    count = len(grid.axes[state])
    below = nodes_below(node, count, grid.strides[state])
    return below, count - 1 - below


@inner
def keep_sign(grid: Grid, step: Step, dt: float) -> None:
    """Where u dies away faster than the cells or the steps can follow, leave the step no part that could flip it."""
    table, last, base = grid.table, step.history.last, step.history.base
    for i in range(len(last)):
        if not base[i] / last[i] > LEAST_BASE:
            base[i] = LEAST_BASE * last[i]
        is_fast = dt * step.linearised.in_u[i] < -FAST
        for state in range(len(grid.strides)):
            cell = table.weights.half_cell[state, 0, i] + table.weights.half_cell[state, 1, i]
            if is_fast or abs(table.old_d2u[state, i]) * cell**2 > STEEP * abs(base[i]):
                table.old_d2u[state, i] = 0.0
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
