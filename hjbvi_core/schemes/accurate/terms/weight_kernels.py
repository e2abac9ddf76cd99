"""The weights of finite differences on a stretched grid, and what each kind of end does to them."""

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.array_kernels import line_start
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import LINEAR, NEUMANN, QUADRANTS, Grid, Weights


@inner
def lay_out(grid: Grid) -> None:
    """Fill the table's rows that depend on the grid alone."""
    table = grid.table
    for state, stride in enumerate(grid.strides):
        axis, ends = grid.axes[state], grid.ends[state]
        for line in range(len(table.u) // len(axis)):
            start = line_start(line, len(axis), stride)
            for i in range(len(axis)):
                table.place[state, start + i * stride] = axis[i]
                weigh(table.weights, start + i * stride, state, axis, i, ends)
    if len(grid.strides) > 1:
        x, y = grid.axes
        for line in range(len(table.u) // len(y)):
            for j in range(len(y)):
                weigh_quadrants(table.weights, line * len(y) + j, x, y, line % len(x), j, grid.ends)


@inlined
def weigh(weights: Weights, node: int, state: int, axis: Floats, i: int, ends: Integers) -> None:
    """Three-point weights. A Neumann end mirrors u; any other end has a one-sided slope and no diffusion."""
    if 0 < i < len(axis) - 1:
        back, ahead = axis[i] - axis[i - 1], axis[i + 1] - axis[i]
        for side, (own, other) in enumerate(((back, -ahead), (ahead, back))):
            weights.second[state, side, node] = 2 / (own * (back + ahead))
            weights.first[state, side, node] = other / (own * (back + ahead))
            weights.half_cell[state, side, node] = own / 2
        weights.diffuses[state, node] = 1.0
        return
    inwards = 1 if i == 0 else 0
    h = axis[i + 2 * inwards - 1] - axis[i]
    weights.half_cell[state, inwards, node] = abs(h) / 2
    if ends[1 - inwards] == NEUMANN:
        weights.second[state, inwards, node] = 2 / (h * h)
        weights.diffuses[state, node] = 1.0
    else:
        weights.first[state, inwards, node] = 1 / h


@inner
def weigh_quadrants(weights: Weights, node: int, x: Floats, y: Floats, i: int, j: int, ends: Integers) -> None:
    """The weights of the mixed differences over the four cells around a node: one over the area.

    Inside, two opposite ones are averaged. A "linear" end continues the slope across it, so there the mixed
    derivative is the mean over the cells that exist. Dropping it instead would make a corner with outflow unstable.
    At any other end it vanishes, or does not count.
    """
    cells = 4
    for state, (index, last) in enumerate(((i, len(x) - 1), (j, len(y) - 1))):
        if index == 0 or index == last:
            if ends[state, int(index == last)] != LINEAR:
                return
            cells //= 2
    weights.is_edge[node] = cells < 4
    for n, (right, up) in enumerate(QUADRANTS):
        if 0 <= i + right < len(x) and 0 <= j + up < len(y):
            area = abs((x[i + right] - x[i]) * (y[j + up] - y[j]))
            weights.quadrant[n, node] = 1 / (min(cells, 2) * area)
