"""Where the jumps land under the controls in the table, and their moments. None of it depends on u."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, copy, either, fill, line_start
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import (
    GHOSTS,
    LINEAR,
    MARK,
    PERIODIC,
    WEIGHT,
    Grid,
    Landings,
    Marks,
    Table,
)
from hjbvi_core.schemes.accurate.program_kernels import apply, apply_between

SMALL, OUTSIDE = -1, -2  # in place of a cell: within the adjacent ones, or beyond a prescribed end
WORK_TO_LAND, WORK_TO_LEAK = 7, 3  # operations for a mark at a node, the first for each state

Cells = NDArray[np.int32]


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
        set_outside(grid)
        sort_out(grid, landings.cells[q])
        add_moments(grid, landings, q)
        marks.is_small[q] = is_all_small(landings.cells[q])
        if marks.is_small[q]:
            for state in range(len(grid.strides)):
                copy(grid.results.sizes.size[state], landings.offsets[state, q])
            continue
        enter_layers(landings.cells[q], len(grid.axes[0]) * len(grid.axes[1]))
        for state in range(len(grid.strides)):
            land(grid, landings, q, state)
    grid.tally.work += (WORK_TO_LAND * len(grid.strides) + sizes.cost) * len(marks.e) * nodes
    grid.tally.work += (WORK_TO_LEAK + sizes.cost) * len(dense.e) * nodes


@inner
def set_outside(grid: Grid) -> None:
    """Its formula may be costly, so it is run only from the first to the last node whose jump leaves the grid."""
    outside, nodes = grid.results.outside, len(grid.table.u)
    first, end = nodes, 0
    for state in range(len(grid.strides) if grid.programs.outside.address else 0):
        size, place, axis = grid.results.sizes.size[state], grid.table.place[state], grid.axes[state]
        low, high = axis[0], axis[-1]
        for i in range(nodes):
            leaves = (place[i] + size[i] < low) | (place[i] + size[i] > high)
            first, end = min(first, i if leaves else nodes), max(end, i + 1 if leaves else 0)
    fill(outside.value, np.inf)
    if first < end:
        apply_between(grid, grid.programs.outside, first, end, outside.array)
        grid.tally.work += grid.programs.outside.cost * (end - first)


@inner
def sort_out(grid: Grid, cells: Cells) -> None:
    """Set each to SMALL, OUTSIDE, or else to 0."""
    sizes, half_cell, outside = grid.results.sizes.size, grid.table.weights.half_cell, grid.results.outside.value
    is_line = len(grid.strides) == 1
    for i in range(len(cells)):
        is_small = is_adjacent(sizes[0, i], half_cell[0, 0, i], half_cell[0, 1, i])
        is_small &= is_line or is_adjacent(sizes[1, i], half_cell[1, 0, i], half_cell[1, 1, i])
        cells[i] = SMALL * is_small if outside[i] == np.inf else OUTSIDE


@inlined
def is_adjacent(size: float, back: float, ahead: float) -> bool:
    """Within twice the half cell on its side. At an end, the cell inside it stands for the one beyond."""
    half_cell = ahead if size > 0 else back
    return abs(size) <= 2 * (half_cell if half_cell > 0 else back + ahead)


@inlined
def is_all_small(cells: Cells) -> bool:
    count = 0
    for i in range(len(cells)):
        count += cells[i] == SMALL
    return count == len(cells)


@inlined
def enter_layers(cells: Cells, size: int) -> None:
    """A jump stays in its layer, so the search for its cell starts from that layer's first node."""
    for first in range(size, len(cells), size):
        own = cells[first : first + size]
        for i in range(size):
            own[i] += first * (own[i] == 0)


@inlined
def sides(rows: Floats) -> tuple[Floats, Floats]:
    return rows[0], rows[1]


@inner
def add_moments(grid: Grid, landings: Landings, q: int) -> None:
    """One mark's part of the `JumpMoments`."""
    jumps, sizes, cells, weight = grid.table.jumps, grid.results.sizes.size, landings.cells[q], landings.marks.weight[q]
    frequent, smoothing = weight * landings.marks.is_frequent[q], weight * landings.marks.smoothing_share[q]
    for i in range(len(cells)):
        large = either(cells[i] == SMALL, 0.0, 1.0)
        jumps.rate[i] += weight * large
        jumps.frequent_rate[i] += frequent * large
    for state in range(len(grid.strides)):
        size, mean, variance = sizes[state], jumps.mean[state], jumps.variance[state]
        for i in range(len(cells)):
            small = either(cells[i] == SMALL, size[i], 0.0)
            variance[i] += weight * small * small
            mean[i] += weight * (size[i] - small)
        if smoothing > 0:
            add_smoothing_moments(grid.table, state, cells, size, smoothing)
        if frequent > 0:
            add_frequent_moments(grid, state, cells, frequent, landings.extrapolates)
    for i in range(len(cells) if len(grid.strides) > 1 else 0):
        jumps.covariance[i] += weight * either(cells[i] == SMALL, sizes[0, i] * sizes[1, i], 0.0)


@inlined
def add_smoothing_moments(table: Table, state: int, cells: Cells, size: Floats, weight: float) -> None:
    """The skew is size^3 / 6 for a small jump, and size h^2 / 6 for a large one: its central compensator's error."""
    skew, mean = table.jumps.skew[state], table.jumps.damped_mean[state]
    back, ahead = sides(table.weights.half_cell[state])
    for i in range(len(cells)):
        is_small = cells[i] == SMALL
        skew[i] += weight / 6 * size[i] * either(is_small, size[i] * size[i], 4 * back[i] * ahead[i])
        mean[i] += weight * either(is_small, 0.0, size[i])


@inlined
def add_frequent_moments(grid: Grid, state: int, cells: Cells, weight: float, extrapolates: bool) -> None:
    """Unless u is extrapolated, a jump stops at an end. Taken as longer, it would make Newton's steps overshoot."""
    mean, variance = grid.table.jumps.frequent_mean[state], grid.table.jumps.frequent_variance[state]
    size, place, axis = grid.results.sizes.size[state], grid.table.place[state], grid.axes[state]
    goes_on = extrapolates or grid.ends[state, 0] == PERIODIC
    low, high = (-np.inf, np.inf) if goes_on else (axis[0], axis[-1])
    for i in range(len(cells)):
        large = either(cells[i] == SMALL, 0.0, min(max(size[i], low - place[i]), high - place[i]))
        mean[i] += weight * large
        variance[i] += weight * large * large


@inner
def land(grid: Grid, landings: Landings, q: int, state: int) -> None:
    """One mark's landings along one state. Only the search for the cells goes node by node."""
    outside, axis, ends, cells = grid.results.outside.value, grid.axes[state], grid.ends[state], landings.cells[q]
    size, place, targets = grid.results.sizes.size[state], grid.table.place[state], grid.results.targets
    offsets, bends = landings.offsets[state, q], landings.bends[state, q]
    for i in range(len(targets)):
        targets[i] = place[i] + size[i]
    for i in range(len(targets) if ends[0] == PERIODIC else 0):
        targets[i] = wrapped(axis, targets[i])
    find_cells(axis, grid.strides[state], targets, cells, offsets, bends)
    least = -np.inf if landings.extrapolates and ends[0] == LINEAR else 0.0
    most = np.inf if landings.extrapolates and ends[1] == LINEAR else 1.0
    set_offsets(targets, least, most, offsets, bends)
    for i in range(len(cells)):
        offsets[i] = either(cells[i] == SMALL, size[i], either(cells[i] == OUTSIDE, outside[i], offsets[i]))


@inlined
def wrapped(axis: Floats, x: float) -> float:
    low, period = axis[GHOSTS], axis[-GHOSTS] - axis[GHOSTS]
    return x - period * np.floor((x - low) / period)


@inlined
def find_cells(axis: Floats, stride: int, targets: Floats, cells: Cells, lows: Floats, highs: Floats) -> None:
    """Move `cells` along the axis to the targets, walking from one node's to the next's, and note those cells' ends."""
    at, one, last = np.uint64(0), np.uint64(1), np.uint64(len(axis) - 2)  # unsigned: no test for wrapping around
    for i in range(len(targets)):
        if cells[i] >= 0:
            while targets[i] > axis[at + one] and at < last:
                at += one
            while targets[i] < axis[at] and at >= one:
                at -= one
            cells[i] += stride * np.int64(at)
        lows[i], highs[i] = axis[at], axis[at + one]


@inlined
def set_offsets(targets: Floats, least: float, most: float, offsets: Floats, bends: Floats) -> None:
    """Replace the cells' two ends by the offset, within these bounds, and by the weight of d2u in the cubic.

    Beyond a "linear" end the offset passes 0 or 1, which continues the slope. Beyond any other, u is flat.
    """
    for i in range(len(targets)):
        h = bends[i] - offsets[i]
        offset = (targets[i] - offsets[i]) / h
        bend = 0.5 * h * h * offset * (offset - 1)
        offsets[i] = either(offset < least, least, either(offset > most, most, offset))
        bends[i] = either(bend > 0, 0.0, bend)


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
