"""The jump integrals of the iterate, over the landings.

A jump within the adjacent cells is a diffusion: its difference is size . du + size . d2u . size / 2. A longer one is
interpolated with cubic accuracy, since the variance that linear interpolation adds would cost an order.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, either, fill, line_start
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import FALLING, RISING, Grid, Integrand, Landings, NonlinearJumps, Table
from hjbvi_core.schemes.accurate.program_kernels import apply
from hjbvi_core.schemes.accurate.terms.gathered_kernels import add_cubic, add_product, add_value, close_row, open_row
from hjbvi_core.schemes.accurate.terms.landing_kernels import OUTSIDE, SMALL, select_mark

WORK_TO_SUM = 4  # operations for a mark at a node, for each state


@inner
def integrate(grid: Grid, landings: Landings) -> None:
    """jump_gain = the sum of weight difference over the large jumps, and k with its slopes.

    The small jumps' gain is in the local operator, by their variance.
    """
    table, difference, integrand = grid.table, grid.results.difference, grid.programs.integrand
    marks = len(landings.cells)
    fill(table.jump_gain, 0.0)
    add_skew_gains(grid)
    add_leak_gains(grid, landings)
    clear(table.nonlinear.array)
    if len(landings.gathered.matrix):
        grid.tally.work += add_product(landings.gathered, table.u, table.jump_gain)
        return
    for q in range(marks):
        if len(grid.strides) == 1:  # with a constant for ny, the compiler drops all that concerns the second state
            add_mark(table, 1, landings, q, difference)
        else:
            add_mark(table, grid.strides[0], landings, q, difference)
        if integrand.address:
            select_mark(grid.constants, landings.marks, q)
            apply(grid, integrand, grid.results.integrand.array)
            add_nonlinear(table.nonlinear, grid.results.integrand, landings, q)
    grid.tally.work += (WORK_TO_SUM * len(grid.strides) + integrand.cost) * marks * len(difference)


@inner
def gather_jumps(table: Table, landings: Landings) -> None:
    gathered = landings.gathered
    for i in range(len(gathered.total)):
        open_row(gathered)
        for q in range(len(landings.cells)):
            weight, cell, offset = landings.marks.weight[q], landings.cells[q, i], landings.offsets[0, q, i]
            if cell != SMALL:
                add_value(gathered, i, weight, offset if cell == OUTSIDE else 0.0)
            if cell >= 0:
                add_cubic(gathered, i, weight, cell, offset, landings.bends[0, q, i])
        close_row(gathered, i, table.weights)


@inlined
def add_mark(table: Table, ny: int, landings: Landings, q: int, difference: Floats) -> None:
    """difference = u[landing] - u, and jump_gain += weight difference where the jump is large."""
    weight, cells = landings.marks.weight[q], landings.cells[q]
    along_x, along_y = landings.offsets[0, q], landings.offsets[-1, q]
    bend_x, bend_y = landings.bends[0, q], landings.bends[-1, q]
    if landings.marks.is_small[q]:  # with no branch, the processor takes several nodes at a time
        for i in range(len(difference)):
            difference[i] = taylor(table, i, along_x[i], along_y[i] if ny > 1 else 0.0)
        return
    for i in range(len(difference)):
        if cells[i] == SMALL:
            difference[i] = taylor(table, i, along_x[i], along_y[i] if ny > 1 else 0.0)
            continue
        if cells[i] == OUTSIDE:
            there = along_x[i]
        else:
            there = landed(table, ny, cells[i], along_x[i], bend_x[i], along_y[i], bend_y[i])
        difference[i] = there - table.u[i]
        table.jump_gain[i] += weight * difference[i]


@inlined
def taylor(table: Table, i: int, dx: float, dy: float) -> float:
    """u(node + (dx, dy)) - u, to second order."""
    difference = dx * (table.du[0, i] + 0.5 * dx * table.d2u[0, i])
    if dy != 0:
        twice_mixed = table.mixed[RISING, i] + table.mixed[FALLING, i]
        difference += dy * (table.du[1, i] + 0.5 * (dy * table.d2u[1, i] + dx * twice_mixed))
    return difference


@inlined
def cubic(u: Floats, d2u: Floats, cell: np.uint64, stride: np.uint64, offset: float, bend: float) -> float:
    """The cubic between two nodes that has their values and second differences."""
    curvature = d2u[cell] + (d2u[cell + stride] - d2u[cell]) * (1 + offset) * (1 / 3)
    return u[cell] + offset * (u[cell + stride] - u[cell]) + bend * curvature


@inlined
def landed(table: Table, ny: int, first: int, along_x: float, bend_x: float, along_y: float, bend_y: float) -> float:
    """u at a landing: cubic along x on the cell's two sides, and then along y, with u_yy linear along x."""
    cell, stride, one = np.uint64(first), np.uint64(ny), np.uint64(1)  # unsigned: no test for wrapping around
    value = cubic(table.u, table.d2u[0], cell, stride, along_x, bend_x)
    if ny == 1:
        return value
    u_yy, within = table.d2u[1], min(max(along_x, 0.0), 1.0)
    below = u_yy[cell] + within * (u_yy[cell + stride] - u_yy[cell])
    above = u_yy[cell + one] + within * (u_yy[cell + stride + one] - u_yy[cell + one])
    value += along_y * (cubic(table.u, table.d2u[0], cell + one, stride, along_x, bend_x) - value)
    return value + bend_y * (below + (above - below) * (1 + along_y) * (1 / 3))


@inner
def add_nonlinear(sums: NonlinearJumps, integrand: Integrand, landings: Landings, q: int) -> None:
    """Add one mark to k. A large jump's difference has the slope -1 in u, and a small one's has its size in du."""
    cells, slope = landings.cells[q], integrand.slope
    for i in range(len(cells)):
        sums.k[i] += integrand.value[i]
        sums.in_u[i] -= either(cells[i] == SMALL, 0.0, slope[i])
    for state in range(len(landings.offsets)):
        in_du, size = sums.in_du[state], landings.offsets[state, q]
        for i in range(len(cells)):
            in_du[i] += either(cells[i] == SMALL, slope[i] * size[i], 0.0)


@inner
def add_skew_gains(grid: Grid) -> None:
    """jump_gain += skew u''', along each state. For frequent jumps of about a cell, it would be of order h."""
    table = grid.table
    for state, stride in enumerate(grid.strides):
        d2u, length = table.d2u[state], len(grid.axes[state]) * stride
        for first in range(2 * stride, len(d2u), length):  # all but two nodes at either end
            own = slice(first, first + length - 4 * stride)
            gain, skew, below, above = (
                table.jump_gain[own],
                table.jumps.skew[state, own],
                d2u[first - stride :],
                d2u[first + stride :],
            )
            back, ahead = table.weights.half_cell[state, 0, own], table.weights.half_cell[state, 1, own]
            for i in range(len(gain)):
                gain[i] += skew[i] * (above[i] - below[i]) / (2 * (back[i] + ahead[i]))


@inner
def add_leak_gains(grid: Grid, landings: Landings) -> None:
    """jump_gain += leak (the value just outside - u at the end).

    u may step at a prescribed end, as at ruin. Weighing the step by whole cells, on dense marks, keeps second order.
    """
    table = grid.table
    for state, stride in enumerate(grid.strides):
        count = len(grid.axes[state])
        for side in range(2):
            leak = table.jumps.leak[state, side]
            for line in range(len(leak) // count if landings.is_stepped[state, side] else 0):
                start = line_start(line, count, stride)
                end = start + side * (count - 1) * stride
                for node in range(start, start + count * stride, stride):
                    table.jump_gain[node] += leak[node] * (table.outside[end] - table.u[end])
