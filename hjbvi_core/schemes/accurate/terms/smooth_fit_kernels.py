"""Where u meets an obstacle between two nodes.

With one state and smooth fit, u - obstacle = c (x - x*)^2 beside the boundary x*. The discrete solution is that
parabola lowered until it meets the obstacle at a node. The drop is of order h^2, but depends on where x* falls in its
cell, so extrapolation cannot remove it, and nested grids can share it unnoticed. So it is measured, and put back.
The same goes for the kink that an obstacle leaves when it steps in time.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.accurate.layout import AT_LOWER, FREE, Bounds, Grid, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed
from hjbvi_core.schemes.accurate.terms.system_kernels import diagonal_for, solve_on_line

RIGID = 1e30  # a diagonal that outweighs all neighbours
FURTHEST_VERTEX = 0.55  # of a cell: with smooth fit, the vertex is within half a cell of the last stopped node
FADING = 4  # the drop fades over the last quarter of the cell, so that it depends on u continuously


@inner
def drop(x: Floats, u: Floats, obstacle: Floats, side: int, i: int, way: int) -> float:
    """How far the parabola through u - obstacle at the stopped node i and the next two dips past zero."""
    near, far = abs(x[i + way] - x[i]), abs(x[i + 2 * way] - x[i])
    first = (u[i + way] - obstacle[i + way]) / near
    second = (u[i + 2 * way] - obstacle[i + 2 * way]) / far
    bend = (second - first) / (far - near)
    slope = first - bend * near
    # A vertex more than a cell away means that u meets the obstacle at an angle, as at a kink.
    if side * bend <= 0 or abs(slope) >= 2 * abs(bend) * near:
        return 0.0
    distance = abs(slope / (2 * bend))
    return bend * min(distance, FURTHEST_VERTEX * near) ** 2 * min(1.0, FADING * (1 - distance / near))


@inner
def restore_smooth_fit(grid: Grid, step: Step, dt: float) -> None:
    """Add to the free nodes this step's response to raising each edge of the stopping region by its drop."""
    x, u, active, system, edges = grid.axes[0], grid.table.u, step.active, step.system, 0
    for i in range(len(u)):
        system.diagonal[i] = RIGID if active[i] else diagonal_for(step.linearised.in_u[i], dt)
        system.rhs[i] = 0.0
        if active[i] and 2 <= i < len(u) - 2 and active[i - 1] != active[i + 1]:
            way = 1 if active[i - 1] else -1
            if active[i + way] == FREE and active[i + 2 * way] == FREE:
                obstacle = step.bounds.lower if active[i] == AT_LOWER else step.bounds.upper
                system.rhs[i] = RIGID * drop(x, u, obstacle, active[i], i, way)
                edges += system.rhs[i] != 0
    if edges:
        solve_on_line(step, dt, grid.tally)
        for i in range(len(u)):
            u[i] += 0.0 if active[i] else system.correction[i]


@inner
def meet_obstacles(grid: Grid, bounds: Bounds, u: Floats, kinks: Floats) -> None:
    """Clip u to obstacles that have just stepped. Add to `kinks` what averaging the new kinks over cells would add."""
    for sign in (1.0, -1.0):
        obstacle = bounds.lower if sign > 0 else bounds.upper
        for node in range(len(u)):
            if np.isfinite(obstacle[node]) and not is_prescribed(bounds, node):
                excess = 0.0
                for state, stride in enumerate(grid.strides):
                    excess = max(excess, kink_excess(grid.axes[state], stride, u, obstacle, node))
                kinks[node] += sign * excess
        for node in range(len(u)):
            u[node] = obstacle[node] if 0 < sign * (obstacle[node] - u[node]) < np.inf else u[node]


@inner
def kink_excess(axis: Floats, stride: int, u: Floats, obstacle: Floats, node: int) -> float:
    """The mean of max(gap, 0) over a node's cell, less its value at the node, for a gap that is linear there."""
    i = node // stride % len(axis)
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
