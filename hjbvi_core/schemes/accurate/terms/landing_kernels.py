"""Where the jumps land under the controls in the table, and their moments. None of it depends on u."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, line_start
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import GHOSTS, LINEAR, MARK, PERIODIC, WEIGHT, Grid, Landings, Marks, Table
from hjbvi_core.schemes.accurate.program_kernels import apply

SMALL, OUTSIDE = -1, -2  # in place of a cell: within the adjacent ones, or beyond a prescribed end
WORK_TO_LAND, WORK_TO_LEAK = 7, 3  # operations for a mark at a node, the first for each state


@inner
def controls_moved(controls: Floats, landings: Landings) -> bool:
    """Whether a control that jumps depend on has changed since the last call."""
    changes = 0
    for n, control in enumerate(landings.controlled):
        now, before = controls[control], landings.aimed_at[n]
        for i in range(len(now)):
            changes += now[i] != before[i]
            before[i] = now[i]
    return changes > 0


@inlined
def select_mark(constants: Floats, marks: Marks, q: int) -> None:
    constants[MARK], constants[WEIGHT] = marks.e[q], marks.weight[q]


@inner
def aim(grid: Grid, landings: Landings) -> None:
    """Locate every landing, and add up the `JumpMoments`."""
    marks, dense, sizes, nodes = landings.marks, landings.dense, grid.programs.sizes, len(grid.table.u)
    clear(grid.table.jumps.array)
    for q in range(len(dense.e)):
        select_mark(grid.constants, dense, q)
        apply(grid, sizes, grid.results.sizes.array)
        add_leaks(grid, landings, dense.weight[q], True)
    for q in range(len(marks.e)):
        select_mark(grid.constants, marks, q)
        apply(grid, sizes, grid.results.sizes.array)
        if len(dense.e):
            add_leaks(grid, landings, marks.weight[q], False)
        for first in range(0, nodes, len(grid.axes[0]) * len(grid.axes[1])):
            if len(grid.strides) == 1:  # with a constant here, the compiler drops all that concerns the second state
                land(grid, landings, q, first, False)
            else:
                land(grid, landings, q, first, True)
    grid.tally.work += (WORK_TO_LAND * len(grid.strides) + sizes.cost) * len(marks.e) * nodes
    grid.tally.work += (WORK_TO_LEAK + sizes.cost) * len(dense.e) * nodes


@inlined
def land(grid: Grid, landings: Landings, q: int, first: int, is_plane: bool) -> None:
    """One mark's landings in the layer from this `first` node. An innermost loop, so it spells out both states."""
    table, sizes, (x, y) = grid.table, grid.results.sizes, grid.axes
    cells, offset_x, offset_y = landings.cells[q], landings.offsets[0, q], landings.offsets[-1, q]
    bend_x, bend_y = landings.bends[0, q], landings.bends[-1, q]
    weight = landings.marks.weight[q]
    frequent, smoothing = weight * landings.marks.is_frequent[q], weight * landings.marks.smoothing_share[q]
    straight = LINEAR if landings.extrapolates else -1
    is_linear = (
        (grid.ends[0, 0] == straight, grid.ends[0, 1] == straight),
        (grid.ends[-1, 0] == straight, grid.ends[-1, 1] == straight),
    )
    is_periodic = grid.ends[0, 0] == PERIODIC, grid.ends[-1, 0] == PERIODIC
    ny, column, row = len(y) if is_plane else 1, 0, 0
    for i in range(len(x)):
        for j in range(ny):
            node = np.uint64(first + i * ny + j)  # unsigned indices need no test for wrapping around
            dx, dy, outside = sizes.size[0, node], sizes.size[1, node], sizes.outside[node]
            is_small = outside == np.inf and is_adjacent(x, i, dx) and (not is_plane or is_adjacent(y, j, dy))
            add_moments(table, node, 0, dx, is_small, weight, frequent, smoothing)
            if is_plane:
                add_moments(table, node, 1, dy, is_small, weight, frequent, smoothing)
                table.jumps.covariance[node] += weight * dx * dy * is_small
            if is_small:
                cells[node] = SMALL
                offset_x[node] = dx
                if is_plane:
                    offset_y[node] = dy
                continue
            table.jumps.rate[node] += weight
            table.jumps.frequent_rate[node] += frequent
            if outside != np.inf:
                cells[node] = OUTSIDE
                offset_x[node] = outside
                continue
            to_x = wrapped(x, x[i] + dx) if is_periodic[0] else x[i] + dx
            column, offset_x[node], bend_x[node] = find(x, column, to_x, is_linear[0])
            if is_plane:
                to_y = wrapped(y, y[j] + dy) if is_periodic[1] else y[j] + dy
                row, offset_y[node], bend_y[node] = find(y, max(j - 1, 0), to_y, is_linear[1])
            cells[node] = first + column * ny + row


@inlined
def wrapped(axis: Floats, x: float) -> float:
    low, period = axis[GHOSTS], axis[-GHOSTS] - axis[GHOSTS]
    return x - period * np.floor((x - low) / period)


@inlined
def is_adjacent(axis: Floats, i: int, size: float) -> bool:
    cell = min(max(i if size > 0 else i - 1, 0), len(axis) - 2)
    return abs(size) <= axis[cell + 1] - axis[cell]


@inlined
def find(axis: Floats, cell: int, target: float, is_linear: tuple[bool, bool]) -> tuple[int, float, float]:
    """The target's cell, walking from a guess; its offset there; and the weight of d2u in cubic interpolation.

    Beyond a "linear" end the offset passes 0 or 1, which continues the slope. Beyond any other, u is flat.
    """
    while cell > 0 and target < axis[cell]:
        cell -= 1
    while cell < len(axis) - 2 and target > axis[cell + 1]:
        cell += 1
    h = axis[cell + 1] - axis[cell]
    offset = (target - axis[cell]) / h
    if offset < 0:
        return cell, offset if is_linear[0] else 0.0, 0.0
    if offset > 1:
        return cell, offset if is_linear[1] else 1.0, 0.0
    return cell, offset, 0.5 * h * h * offset * (offset - 1)


@inlined
def add_moments(
    table: Table, node: Any, state: int, size: float, is_small: bool, weight: float, frequent: float, smoothing: float
) -> None:
    """`frequent` and `smoothing` are the parts of the mark's weight that are so.

    The skew is size^3 / 6 for a small jump, and size h^2 / 6 for a large one: the error of its central compensator.
    """
    jumps = table.jumps
    if is_small:
        jumps.variance[state, node] += weight * size * size
        jumps.skew[state, node] += smoothing * size**3 / 6
        return
    jumps.mean[state, node] += weight * size
    if smoothing + frequent > 0:
        h_squared = 4 * table.weights.half_cell[state, 0, node] * table.weights.half_cell[state, 1, node]
        jumps.damped_mean[state, node] += smoothing * size
        jumps.skew[state, node] += smoothing * size * h_squared / 6
        jumps.frequent_mean[state, node] += frequent * size
        jumps.frequent_variance[state, node] += frequent * size * size


@inner
def add_leaks(grid: Grid, landings: Landings, weight: float, over_cell: bool) -> None:
    """For each stepped end: leak += weight times the share of each cell from which this mark's jump crosses it.

    Unless `over_cell`: leak -= weight where the jump from the node itself does.
    """
    for state, stride in enumerate(grid.strides):
        axis, sizes = grid.axes[state], grid.results.sizes.size[state]
        for side in range(2):
            leak = grid.table.jumps.leak[state, side]
            for line in range(len(leak) // len(axis) if landings.is_stepped[state, side] else 0):
                start = line_start(line, len(axis), stride)
                for i in range(1, len(axis) - 1):
                    node = start + i * stride
                    if over_cell:
                        leak[node] += weight * crossing_share(axis, i, sizes[node], side)
                    else:
                        target = axis[i] + sizes[node]
                        leak[node] -= weight * (target > axis[-1] if side else target < axis[0])


@inlined
def crossing_share(axis: Floats, i: int, size: float, side: int) -> float:
    """The share of inner node i's cell from which a jump of this size crosses an end."""
    past = axis[i] + size - axis[-1] if side else axis[0] - axis[i] - size
    outward = axis[i + 1] - axis[i] if side else axis[i] - axis[i - 1]
    return min(max((2 * past + outward) / (axis[i + 1] - axis[i - 1]), 0.0), 1.0)
