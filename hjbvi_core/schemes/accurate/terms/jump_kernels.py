"""The jump integrals, for any controls that the table holds.

A jump within the adjacent cells is a diffusion: its difference is size.P + size.M.size / 2. A longer one is
interpolated with cubic accuracy, since the variance that linear interpolation adds would cost an order.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.schemes.accurate.layout import (
    BEYOND,
    CONTROL,
    CROSS,
    DAMPED_MEAN,
    FIXED,
    GAIN,
    HALF,
    INTEGRAND,
    K_P,
    K_U,
    LEAK,
    LINEAR,
    MEAN,
    NEAR_MEAN,
    NEAR_RATE,
    NEAR_SPREAD,
    RATE,
    SIZES,
    SKEW,
    SPREAD,
    Grid,
    K,
    Landings,
    M,
    P,
    U,
)

SMALL, OUTSIDE = -1, -2  # in place of a cell; `places` then holds the size, or the prescribed value


@inner
def controls_moved(grid: Grid, landings: Landings) -> bool:
    """Whether a control that jumps depend on has changed since the last call."""
    changes = 0
    for n, control in enumerate(landings.controlled):
        now, before = grid.table[CONTROL + control], landings.aimed_at[n]
        for i in range(len(now)):
            changes += now[i] != before[i]
            before[i] = now[i]
    return changes > 0


@inlined
def is_adjacent(axis: Floats, i: int, size: float) -> bool:
    cell = min(max(i if size > 0 else i - 1, 0), len(axis) - 2)
    return abs(size) <= axis[cell + 1] - axis[cell]


@inlined
def find(axis: Floats, cell: int, target: float, low: int, high: int) -> tuple[int, float, float]:
    """The target's cell, walking from a guess; its offset there; and the weight of u'' in cubic interpolation."""
    while cell > 0 and target < axis[cell]:
        cell -= 1
    while cell < len(axis) - 2 and target > axis[cell + 1]:
        cell += 1
    h = axis[cell + 1] - axis[cell]
    offset = (target - axis[cell]) / h
    if offset < 0:
        return cell, offset if low == LINEAR else 0.0, 0.0
    if offset > 1:
        return cell, offset if high == LINEAR else 1.0, 0.0
    return cell, offset, 0.5 * h * h * offset * (offset - 1)


@inner
def aim(grid: Grid, landings: Landings) -> None:
    """Locate every landing, and add up the rates and moments."""
    table, sizes, x, y, places = grid.table, grid.out, grid.x, grid.y, landings.places
    table[RATE:K] = 0.0
    for q in range(len(landings.dense)):
        mark = landings.dense[q]
        run(grid.programs[SIZES], 1, table.shape[1], grid.constants, mark, table, table, sizes)
        for end in grid.stepped:
            add_leaks(grid, end, mark[1], sizes[end // 2], True)
    for q in range(len(landings.marks)):
        weight, frequent, column, row = landings.marks[q, 1], landings.marks[q, 2] > 0, 0, 0
        run(grid.programs[SIZES], 1, table.shape[1], grid.constants, landings.marks[q], table, table, sizes)
        smoothing = weight * landings.marks[q, 3]
        for end in grid.stepped:
            add_leaks(grid, end, weight, sizes[end // 2], False)
        for i in range(len(x)):
            for j in range(len(y)):
                node = i * len(y) + j
                dx, dy, outside = sizes[0, node], sizes[1, node], sizes[2, node]
                small = outside == np.inf and is_adjacent(x, i, dx) and (len(y) == 1 or is_adjacent(y, j, dy))
                add_moments(table, node, 0, dx, small, weight, weight * frequent, smoothing)
                if len(y) > 1:
                    add_moments(table, node, 1, dy, small, weight, weight * frequent, smoothing)
                    table[SPREAD + 2, node] += weight * dx * dy * small
                if small:
                    landings.cells[q, node], places[0, q, node], places[1, q, node] = SMALL, dx, dy
                    continue
                table[RATE, node] += weight
                table[NEAR_RATE, node] += weight * frequent
                if outside != np.inf:
                    landings.cells[q, node], places[0, q, node] = OUTSIDE, outside
                    continue
                column, places[0, q, node], places[1, q, node] = find(x, column, x[i] + dx, grid.ends[0], grid.ends[1])
                if len(y) > 1:
                    row, places[2, q, node], places[3, q, node] = find(
                        y, j - (j > 0), y[j] + dy, grid.ends[2], grid.ends[3]
                    )
                landings.cells[q, node] = column * len(y) + row


@inlined
def crossing_share(axis: Floats, i: int, size: float, side: int) -> float:
    """The share of inner node i's cell from which a jump of this size crosses an end."""
    past = axis[i] + size - axis[-1] if side else axis[0] - axis[i] - size
    outward = axis[i + 1] - axis[i] if side else axis[i] - axis[i - 1]
    return min(max((2 * past + outward) / (axis[i + 1] - axis[i - 1]), 0.0), 1.0)


@inner
def add_leaks(grid: Grid, end: int, weight: float, sizes: Floats, over_cell: bool) -> None:
    """LEAK += weight times the share of each cell from which the jump crosses the end; or -= that from the node."""
    ny, leak = len(grid.y), grid.table[LEAK + end]
    for node in range(len(sizes)):
        axis, i = (grid.x, node // ny) if end < 2 else (grid.y, node % ny)
        if 0 < i < len(axis) - 1 and over_cell:
            leak[node] += weight * crossing_share(axis, i, sizes[node], end % 2)
        elif 0 < i < len(axis) - 1:
            leak[node] -= weight * (axis[i] + sizes[node] > axis[-1] if end % 2 else axis[i] + sizes[node] < axis[0])


@inner
def leak_gains(grid: Grid) -> None:
    """u may step at a prescribed end, as at ruin. Weighing it by whole cells, on dense marks, keeps second order."""
    table, nx, ny = grid.table, len(grid.x), len(grid.y)
    for end in grid.stepped:
        for i in range(nx):
            for j in range(ny):
                at_end = (end % 2) * (nx - 1) * ny + j if end < 2 else i * ny + (end % 2) * (ny - 1)
                table[GAIN, i * ny + j] += table[LEAK + end, i * ny + j] * (table[BEYOND, at_end] - table[U, at_end])


@inlined
def add_moments(
    table: Floats, node: int, state: int, size: float, small: bool, weight: float, frequent: float, smoothing: float
) -> None:
    """`frequent` and `smoothing` are the parts of the mark's weight that are so."""
    if small:
        table[SPREAD + state, node] += weight * size * size
        table[SKEW + state, node] += smoothing * size**3 / 6
        return
    table[MEAN + state, node] += weight * size
    if smoothing + frequent > 0:
        cells = 4 * table[HALF + 2 * state, node] * table[HALF + 2 * state + 1, node]
        table[DAMPED_MEAN + state, node] += smoothing * size
        table[SKEW + state, node] += smoothing * size * cells / 6
        table[NEAR_MEAN + state, node] += frequent * size
        table[NEAR_SPREAD + state, node] += frequent * size * size


@inlined
def along(u: Floats, m: Floats, cell: np.uint64, stride: np.uint64, offset: float, bend: float) -> float:
    """The cubic between two nodes that has their values and second differences."""
    curvature = m[cell] + (m[cell + stride] - m[cell]) * (1 + offset) * (1 / 3)
    return u[cell] + offset * (u[cell + stride] - u[cell]) + bend * curvature


@inlined
def landed(grid: Grid, places: Floats, q: int, node: int, first: int) -> float:
    table, cell, stride, one = grid.table, np.uint64(first), np.uint64(len(grid.y)), np.uint64(1)
    s, bend = places[0, q, node], places[1, q, node]
    value = along(table[U], table[M], cell, stride, s, bend)
    if len(grid.y) == 1:
        return value
    t, m, s = places[2, q, node], table[M + 1], min(max(s, 0.0), 1.0)
    below, above = (
        m[cell] + s * (m[cell + stride] - m[cell]),
        m[cell + one] + s * (m[cell + stride + one] - m[cell + one]),
    )
    value += t * (along(table[U], table[M], cell + one, stride, places[0, q, node], bend) - value)
    return value + places[3, q, node] * (below + (above - below) * (1 + t) * (1 / 3))


@inner
def skew_gains(grid: Grid) -> None:
    """GAIN = SKEW u'''. It is the next term of a small jump, and the error of a large one's central compensator.

    For frequent jumps of about a cell, either would be of order h.
    """
    table, x, y, ny = grid.table, grid.x, grid.y, len(grid.y)
    table[GAIN] = 0.0
    for i in range(len(x)):
        for j in range(ny):
            node = i * ny + j
            if 2 <= i < len(x) - 2:
                table[GAIN, node] = (
                    table[SKEW, node] * (table[M, node + ny] - table[M, node - ny]) / (x[i + 1] - x[i - 1])
                )
            if 2 <= j < ny - 2:
                third = (table[M + 1, node + 1] - table[M + 1, node - 1]) / (y[j + 1] - y[j - 1])
                table[GAIN, node] += table[SKEW + 1, node] * third


@inner
def integrate(grid: Grid, landings: Landings) -> None:
    """GAIN = sum of w d over the large jumps, and k with its slopes in u and P."""
    table, d, places, nodes = grid.table, grid.out[2], landings.places, grid.table.shape[1]
    skew_gains(grid)
    leak_gains(grid)
    table[K:FIXED] = 0.0
    for q in range(len(landings.marks)):
        weight, cells = landings.marks[q, 1], landings.cells[q]
        for i in range(nodes):
            if cells[i] == SMALL:
                dx, dy = places[0, q, i], places[1, q, i]
                d[i] = dx * (table[P, i] + 0.5 * dx * table[M, i])
                if dy != 0:
                    d[i] += dy * (
                        table[P + 1, i] + 0.5 * (dy * table[M + 1, i] + dx * (table[CROSS, i] + table[CROSS + 1, i]))
                    )
            else:
                d[i] = (places[0, q, i] if cells[i] == OUTSIDE else landed(grid, places, q, i, cells[i])) - table[U, i]
                table[GAIN, i] += weight * d[i]
        if grid.programs[INTEGRAND]:
            run(grid.programs[INTEGRAND], 1, nodes, grid.constants, landings.marks[q], table, d, grid.out)
            add_nonlinear(table, grid.out, cells, places[0, q], places[1, q])


@inner
def add_nonlinear(table: Floats, integrand: Floats, cells: Floats, dx: Floats, dy: Floats) -> None:
    """`integrand` holds w transform(d) weight, and its slope in d."""
    value, slope = integrand[0], integrand[1]
    k, in_u, in_x, in_y = table[K], table[K_U], table[K_P], table[K_P + 1]
    for i in range(len(k)):
        k[i] += value[i]
        if cells[i] == SMALL:
            in_x[i] += slope[i] * dx[i]
            in_y[i] += slope[i] * dy[i]
        else:
            in_u[i] -= slope[i]
