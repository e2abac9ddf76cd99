"""Where u meets an obstacle between two nodes.

With one state and smooth fit, u - obstacle = c (x - x*)^2 beside the boundary x*. The discrete solution is that
parabola lowered until it meets the obstacle at a node. The drop is of order h^2, but depends on where x* falls in its
cell, so extrapolation cannot remove it, and nested grids can share it unnoticed. So it is measured, and put back.
The same goes for the kink that an obstacle leaves when it steps in time.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.numerics.linear_kernels import solve_tridiagonal
from hjbvi_core.schemes.accurate.layout import HELD, LOWER, RATES, SLOPE, UPPER, Grid, March, U


@inner
def drop(x: Floats, u: Floats, obstacle: Floats, sign: int, i: int, way: int) -> float:
    """How far the parabola through the stopped node i and the next two dips past the obstacle."""
    near, far = abs(x[i + way] - x[i]), abs(x[i + 2 * way] - x[i])
    first, second = (u[i + way] - obstacle[i + way]) / near, (u[i + 2 * way] - obstacle[i + 2 * way]) / far
    bend = (second - first) / (far - near)
    slope = first - bend * near
    # A vertex more than a cell away means that u meets the obstacle at an angle, as at a kink.
    if sign * bend <= 0 or abs(slope) >= 2 * abs(bend) * near:
        return 0.0
    distance = abs(slope / (2 * bend))
    return bend * min(distance, 0.55 * near) ** 2 * min(1.0, 4 * (1 - distance / near))


@inner
def restore_smooth_fit(grid: Grid, march: March, dt: float) -> None:
    """Add to the free nodes this step's response to raising each edge of the stopping region by its drop."""
    v, active, rows, system = grid.table[U], march.active, march.rows, march.system
    edges = 0
    for i in range(len(v)):
        system[0, i], system[1, i] = 1e30 if active[i] else 1 - min(dt * rows[SLOPE, i], 0.9), 0.0
        if active[i] and 2 <= i < len(v) - 2 and active[i - 1] != active[i + 1]:
            way = 1 if active[i - 1] else -1
            if active[i + way] == 0 and active[i + 2 * way] == 0:
                system[1, i] = 1e30 * drop(
                    grid.x, v, march.bounds[LOWER if active[i] > 0 else UPPER], active[i], i, way
                )
                edges += system[1, i] != 0
    if edges:
        solve_tridiagonal(rows[RATES], rows[RATES + 1], system[0], system[1], dt, system[2])
        for i in range(len(v)):
            v[i] += 0.0 if active[i] else system[2, i]
        grid.work[0] += 10 * len(v)


@inner
def meet_obstacles(grid: Grid, bounds: Floats, u: Floats, kinks: Floats) -> None:
    """Clip u to obstacles that have just stepped. Add to `kinks` what averaging the new kinks over cells would add."""
    ny = len(grid.y)
    for row, sign in ((LOWER, 1.0), (UPPER, -1.0)):
        obstacle = bounds[row]
        for node in range(len(u)):
            if np.isnan(bounds[HELD, node]) and np.isfinite(obstacle[node]):
                along_x = kink_excess(grid.x, node // ny, u, obstacle, node, ny)
                kinks[node] += sign * max(along_x, kink_excess(grid.y, node % ny, u, obstacle, node, 1))
        for node in range(len(u)):
            u[node] = obstacle[node] if 0 < sign * (obstacle[node] - u[node]) < np.inf else u[node]


@inner
def kink_excess(axis: Floats, i: int, u: Floats, obstacle: Floats, node: int, stride: int) -> float:
    """The mean of max(gap, 0) over a node's cell, less its value at the node, for a gap that is linear there."""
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
