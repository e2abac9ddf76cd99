"""Placing a one-state free boundary between the nodes.

With smooth fit, u - obstacle = c (x - x*)^2 beside the boundary x*. The discrete solution is that parabola lowered
until it meets the obstacle at a node. The drop is of order h^2, but depends on where x* falls in its cell, so
extrapolation cannot remove it, and nested grids can share it unnoticed. So it is measured, and put back.
"""

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.accurate.layout_kernels import RATES, SLOPE, Grid, March, U
from hjbvi_core.schemes.kernel import inner
from hjbvi_core.schemes.linear_kernels import solve_tridiagonal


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
                system[1, i] = 1e30 * drop(grid.x, v, march.bounds[0 if active[i] > 0 else 1], active[i], i, way)
                edges += system[1, i] != 0
    if edges:
        solve_tridiagonal(rows[RATES], rows[RATES + 1], system[0], system[1], dt, system[2])
        for i in range(len(v)):
            v[i] += 0.0 if active[i] else system[2, i]
        grid.work[0] += 10 * len(v)
