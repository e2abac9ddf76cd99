"""Where u meets an obstacle between two nodes.

With one state and smooth fit, u - obstacle = c (x - x*)^2 beside the boundary x*. The discrete solution is that
parabola lowered until it meets the obstacle at a node. The drop is of order h^2, but depends on where x* falls in its
cell, so extrapolation cannot remove it, and nested grids can share it unnoticed. So it is measured, and put back.
The same goes for the kink that an obstacle leaves when it steps in time.

What is left is of order h^3, and just as irregular where the boundary stands still. So a second pass measures the drop
`again`, with a cubic. It finds the first one's drops in `last_correction`.
"""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import either, fill, nodes_below
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.events.layout import NOWHERE
from hjbvi_core.schemes.accurate.layout import AT_LOWER, FREE, Bounds, Grid, Happenings, Step, Traits
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed
from hjbvi_core.schemes.accurate.terms.event_kernels import update_gains
from hjbvi_core.schemes.accurate.terms.link_kernels import solve_with_links
from hjbvi_core.schemes.accurate.terms.system_kernels import diagonal_for, solve_on_line

RIGID = 1e30  # a diagonal that outweighs all neighbours
FURTHEST_VERTEX = 0.55  # of a cell: with smooth fit, the vertex is within half a cell of the last stopped node
MOST_TWIST = 0.5  # the cubic changes the curvature by at most this share: more would be a kink among its nodes
RESPONSE_SHARE = 1e-3  # of the drops: how precisely the response to them is wanted
FADING = 4  # the drop fades over the last quarter of the cell, so that it depends on u continuously


@inlined
def restore_fit(grid: Grid, happenings: Happenings, step: Step, traits: Traits, dt: float, is_steady: bool) -> None:
    """On a line. With links, the second pass is too costly for each step of a march."""
    if len(grid.strides) == len(grid.axes[1]) == 1 and (traits.has_obstacle or happenings.has_free):
        if len(happenings.policy.taken):
            restore_linked_fit(grid, happenings, step, dt, False)
            if is_steady:
                restore_linked_fit(grid, happenings, step, dt, True)
        else:
            restore_smooth_fit(grid, step, dt)


@inner
def drop(x: Floats, u: Floats, obstacle: Floats, side: int, i: int, way: int, count: int, raised: float) -> float:
    """How far the polynomial through u - obstacle dips past its value at the stopped node i, which is `raised`.

    It passes through the next `count` nodes too: two or three.
    """
    near, far = abs(x[i + way] - x[i]), abs(x[i + 2 * way] - x[i])
    first = (u[i + way] - obstacle[i + way] - raised) / near
    second = (u[i + 2 * way] - obstacle[i + 2 * way] - raised) / far
    bend, twist = (second - first) / (far - near), 0.0
    if count > 2:
        furthest = abs(x[i + 3 * way] - x[i])
        third = (u[i + 3 * way] - obstacle[i + 3 * way] - raised) / furthest
        most = MOST_TWIST * abs(bend) / (near + far)
        twist = min(max(((third - second) / (furthest - far) - bend) / (furthest - near), -most), most)
    # The polynomial is now slope s + bend s^2 + twist s^3, at the distance s from node i.
    slope, bend = first - bend * near + twist * near * far, bend - twist * (near + far)
    # A vertex more than a cell away means that u meets the obstacle at an angle, as at a kink.
    if side * bend <= 0 or abs(slope) >= 2 * abs(bend) * near:
        return 0.0
    vertex = -slope / (2 * bend)
    within = min(max(vertex, -FURTHEST_VERTEX * near), FURTHEST_VERTEX * near)
    return (bend - twist * within) * within**2 * min(1.0, FADING * (1 - abs(vertex) / near))


@inlined
def way_out(region: Any, node: int, count: int) -> int:
    """From an edge of a region, on a line of `count` nodes, towards two that are outside it; or 0."""
    if not (
        region[node] and region[node - 1] != region[min(node + 1, len(region) - 1)] and 2 <= node % count < count - 2
    ):
        return 0
    way = 1 if region[node - 1] else -1
    return 0 if region[node + way] or region[node + 2 * way] else way


@inlined
def nodes_to_fit(region: Any, node: int, count: int, way: int, again: bool) -> int:
    """The second pass takes a third, if that is outside the region too."""
    return 3 if again and 0 <= node % count + 3 * way < count and not region[node + 3 * way] else 2


@inlined
def obstacle_drop(x: Floats, u: Floats, step: Step, node: int, raised: float, again: bool) -> float:
    way = way_out(step.active, node, len(x))
    if not way:
        return 0.0
    side, first = step.active[node], node - node % len(x)
    obstacle = step.bounds.lower if side == AT_LOWER else step.bounds.upper
    count = nodes_to_fit(step.active, node, len(x), way, again)
    return drop(x, u[first:], obstacle[first:], side, node - first, way, count, raised)


@inner
def restore_smooth_fit(grid: Grid, step: Step, dt: float) -> None:
    """Add to the free nodes this step's response to raising each edge of the stopping region by its drop."""
    x, u = grid.axes[0], grid.table.u
    edges, last = measure_drops(x, u, step, False)
    if edges:
        respond(grid, step, dt)
    if edges == 1:  # the second response is then a multiple of the first
        raised = step.system.last_correction[last]
        add_response(u, step, obstacle_drop(x, u, step, last, raised, True) / raised - 1)
    elif edges:
        measure_drops(x, u, step, True)
        respond(grid, step, dt)


@inner
def measure_drops(x: Floats, u: Floats, step: Step, again: bool) -> tuple[int, int]:
    """Set the rhs to raise each edge by what it still lacks. Returns how many lack something, and the last of them."""
    active, system, edges, last = step.active, step.system, 0, 0
    fill(system.rhs, 0.0)
    for i in range(len(u) - 2):
        if active[i] != active[i + 2]:
            raised = system.last_correction[i + 1] if again else 0.0
            lack = system.last_correction[i + 1] = obstacle_drop(x, u, step, i + 1, raised, again) - raised
            system.rhs[i + 1] = RIGID * lack
            if lack != 0:
                edges, last = edges + 1, i + 1
    return edges, last


@inner
def respond(grid: Grid, step: Step, dt: float) -> None:
    u = grid.table.u
    for i in range(len(u)):
        step.system.diagonal[i] = either(step.active[i] != FREE, RIGID, diagonal_for(step.linearised.in_u[i], dt))
    solve_on_line(step, dt, grid.tally)
    add_response(u, step, 1.0)


@inlined
def add_response(u: Floats, step: Step, factor: float) -> None:
    for i in range(len(u)):
        u[i] += either(step.active[i] != FREE, 0.0, factor * step.system.correction[i])


@inner_apart
def restore_linked_fit(grid: Grid, happenings: Happenings, step: Step, dt: float, again: bool) -> None:
    """One pass of the same, with Newton's last system and its links. A free event's Mu is an obstacle too."""
    x, u, system, drops, edges = grid.axes[0], grid.table.u, step.system, step.system.last_correction, 0
    if again and happenings.has_free:
        update_gains(grid.table, happenings, False, False)
    for i in range(len(u)):
        raised = drops[i] if again else 0.0
        if step.active[i]:
            drops[i] = obstacle_drop(x, u, step, i, raised, again) - raised
        else:
            drops[i] = event_drop(x, u, happenings, system.spare, i, raised, again) - raised
        system.rhs[i] = drops[i] / happenings.links.room.scaling[i]
        edges += drops[i] != 0
    if edges:
        solve_with_links(grid, happenings.links, step, dt, 0.0, RESPONSE_SHARE)
        for i in range(len(u)):
            u[i] += 0.0 if step.active[i] else system.correction[i] - drops[i]


@inlined
def event_drop(
    x: Floats, u: Floats, happenings: Happenings, obstacle: Floats, node: int, raised: float, again: bool
) -> float:
    """None for a move within a cell, which bounds the slope and not u. `obstacle` is room for Mu."""
    policy = happenings.policy
    way = way_out(policy.taken, node, len(x))
    if not way:
        return 0.0
    n, first = policy.taken[node] - 1, node - node % len(x)
    rule, count = happenings.events.rules[n], nodes_to_fit(policy.taken, node, len(x), way, again)
    for k in range(node, node + (count + 1) * way, way):
        landing = policy.landings[k, rule.first_row]
        if (
            rule.is_singular
            or landing.cell == NOWHERE
            or (landing.cell >= 0 and abs(landing.cell + landing.offset_x - k) < 2)
        ):
            return 0.0
        obstacle[k] = u[k] + policy.gains[n, k]
    return drop(x, u[first:], obstacle[first:], int(rule.sign), node - first, way, count, raised)


@inner
def meet_obstacles(grid: Grid, bounds: Bounds, u: Floats, kinks: Floats) -> None:
    """Clip u to obstacles that have just stepped. Add to `kinks` what averaging the new kinks over cells would add."""
    for sign in (1.0, -1.0):
        obstacle = bounds.lower if sign > 0 else bounds.upper
        for node in range(len(u)):
            if np.isfinite(obstacle[node]) and obstacle[node] != u[node] and not is_prescribed(bounds, node):
                excess = 0.0
                for state, stride in enumerate(grid.strides):
                    excess = max(excess, kink_excess(grid.axes[state], stride, u, obstacle, node))
                kinks[node] += sign * excess
        for node in range(len(u)):
            u[node] = obstacle[node] if 0 < sign * (obstacle[node] - u[node]) < np.inf else u[node]


@inner
def kink_excess(axis: Floats, stride: int, u: Floats, obstacle: Floats, node: int) -> float:
    """The mean of max(gap, 0) over a node's cell, less its value at the node, for a gap that is linear there."""
    i = nodes_below(node, len(axis), stride)
    if not 0 < i < len(axis) - 1:
        return 0.0
    gap, excess = obstacle[node] - u[node], 0.0
    for way in (-1, 1):
        ahead = obstacle[node + way * stride] - u[node + way * stride]
        behind = obstacle[node - way * stride] - u[node - way * stride]
        if gap * ahead < 0:
            h, back = abs(axis[i + way] - axis[i]), abs(axis[i - way] - axis[i])
            slope = min(abs(ahead - gap) / h, 2 * abs(gap - behind) / back)  # an obstacle's own step is no kink
            past = max(h / 2 - h * gap / (gap - ahead), 0.0)
            excess += slope * past**2 / (h + back)
    return excess
