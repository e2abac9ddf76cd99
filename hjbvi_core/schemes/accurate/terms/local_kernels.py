"""Finite differences on a stretched grid."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import (
    CORNER,
    CROSS,
    EDGE,
    FIRST,
    HALF,
    INSIDE,
    LINEAR,
    NEUMANN,
    OLD_M,
    OLD_P,
    OLD_U,
    RATES,
    SECOND,
    UPWIND,
    Grid,
    M,
    P,
    U,
    X,
)


@inner
def lay_out(grid: Grid) -> None:
    """Fill the table's rows that depend on the grid alone."""
    table, x, y = grid.table, grid.x, grid.y
    for i in range(len(x)):
        for j in range(len(y)):
            node = i * len(y) + j
            weigh(table, node, 0, x, i, grid.ends[0], grid.ends[1])
            if len(y) > 1:
                weigh(table, node, 1, y, j, grid.ends[2], grid.ends[3])
                weigh_quadrants(grid, node, i, j)


@inner
def weigh_quadrants(grid: Grid, node: int, i: int, j: int) -> None:
    """The weights of the mixed differences over the cells to the north-east, south-west, south-east and north-west.

    Inside, two opposite ones are averaged. A "linear" end continues the slope across it, so there the mixed
    derivative is the mean over the cells that exist. Dropping it instead would make a corner with outflow unstable.
    At any other end it vanishes, or does not count.
    """
    x, y, cells = grid.x, grid.y, 4
    for end, is_there in enumerate((i == 0, i == len(x) - 1, j == 0, j == len(y) - 1)):
        if is_there and grid.ends[end] != LINEAR:
            return
        cells //= 1 + is_there
    grid.table[EDGE, node] = cells < 4
    for n, (right, up) in enumerate(((1, 1), (-1, -1), (1, -1), (-1, 1))):
        if 0 <= i + right < len(x) and 0 <= j + up < len(y):
            grid.table[CORNER + n, node] = 1 / (min(cells, 2) * abs((x[i + right] - x[i]) * (y[j + up] - y[j])))


@inner
def weigh(table: Floats, node: int, state: int, axis: Floats, i: int, low: int, high: int) -> None:
    """Three-point weights. A Neumann end mirrors u; any other end has a one-sided slope and no diffusion."""
    second, first, half = SECOND + 2 * state, FIRST + 2 * state, HALF + 2 * state
    table[X + state, node] = axis[i]
    if 0 < i < len(axis) - 1:
        back, ahead = axis[i] - axis[i - 1], axis[i + 1] - axis[i]
        table[second, node], table[second + 1, node] = 2 / (back * (back + ahead)), 2 / (ahead * (back + ahead))
        table[first, node], table[first + 1, node] = -ahead / (back * (back + ahead)), back / (ahead * (back + ahead))
        table[half, node], table[half + 1, node], table[INSIDE + state, node] = back / 2, ahead / 2, 1.0
        return
    side, kind = (1, low) if i == 0 else (0, high)
    h = axis[i + 2 * side - 1] - axis[i]
    table[half + side, node] = abs(h) / 2
    if kind == NEUMANN:
        table[second + side, node], table[INSIDE + state, node] = 2 / (h * h), 1.0
    else:
        table[first + side, node] = 1 / h


@inner
def differentiate(grid: Grid) -> None:
    """P, M and CROSS from U. A weight across an edge is zero, so the wrapped neighbour there does not count."""
    table, ny = grid.table, len(grid.y)
    u = table[U]
    for state in range(1 + (ny > 1)):
        stride = 1 if state else ny
        for out, weights in ((table[P + state], FIRST + 2 * state), (table[M + state], SECOND + 2 * state)):
            for i in range(len(u)):
                out[i] = 0.0
            add_differences(table[weights], u, -stride, out)
            add_differences(table[weights + 1], u, stride, out)
    if ny > 1:
        table[CROSS : CROSS + 2] = 0.0
        for n, (right, up) in enumerate(((1, 1), (-1, -1), (1, -1), (-1, 1))):
            add_mixed_differences(table[CORNER + n], u, right * ny, up, right * up, table[CROSS + n // 2])


@inner
def add_mixed_differences(weights: Floats, u: Floats, across: int, up: int, sign: int, out: Floats) -> None:
    """out[i] += sign weights[i] (u[i + across + up] - u[i + across] - u[i + up] + u[i]), wherever those exist."""
    first, last = max(0, -across) + max(0, -up), len(u) - max(0, across) - max(0, up)
    w, total, here = weights[first:last], out[first:last], u[first:last]
    beside, above, opposite = u[first + across :], u[first + up :], u[first + across + up :]
    for i in range(len(total)):
        total[i] += sign * w[i] * (opposite[i] - beside[i] - (above[i] - here[i]))


@inner
def add_differences(weights: Floats, u: Floats, offset: int, out: Floats) -> None:
    """out[i] += weights[i] (u[i + offset] - u[i]), wherever that neighbour exists."""
    first, last = max(0, -offset), len(u) - max(0, offset)
    w, here, there, total = weights[first:last], u[first:last], u[first + offset : last + offset], out[first:last]
    for i in range(len(total)):
        total[i] += w[i] * (there[i] - here[i])


@inlined
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def minmod(a: float, b: float) -> float:
    return 0.0 if a * b <= 0 else a if abs(a) < abs(b) else b


@inner
def remember(grid: Grid, rows: Floats) -> float:
    """Keep U and P as the old ones, and the part of M that is smooth. `rows` are the last linearisation.

    Upwinding adds a diffusion of order h. Taking it off again on this limited M restores second order where u is
    smooth, and leaves the damping in place at a kink or a wiggle. M is a step old, so it is read one node upwind,
    which cancels most of the error in a wave's speed. Returns the sum over the nodes of the damping that is left.
    """
    table, nx, ny, damping = grid.table, len(grid.x), len(grid.y), 0.0
    for old, new in ((OLD_U, U), (OLD_P, P), (OLD_P + 1, P + 1)):
        copy(table[new], table[old])
    for state in range(1 + (ny > 1)):
        count, stride = (ny, 1) if state else (nx, ny)
        damping += limit(table[M + state], table[INSIDE + state], rows, state, stride, table[OLD_M + state])
        for start in range(0, nx * ny if state else ny, ny if state else 1):
            for side in range(2):
                end, inwards = start + side * (count - 1) * stride, (1 - 2 * side) * stride
                smooth = minmod(table[M + state, end + inwards], table[M + state, end + 2 * inwards])
                table[OLD_M + state, end] = 0.0 if grid.ends[2 * state + side] == LINEAR else smooth
    return damping


@inner
def limit(m: Floats, inside: Floats, rows: Floats, state: int, stride: int, limited: Floats) -> float:
    """limited = minmod(M one node upwind, 2 M), along one state. With that bound, a convex u stays convex.

    An end without diffusion has no M to offer. The ends' own entries are set afterwards.
    """
    middle, damping = slice(stride, len(m) - stride), 0.0
    here, out, is_inner, added = m[middle], limited[middle], inside[middle], rows[UPWIND + state, middle]
    down, up = rows[RATES + 2 * state, middle], rows[RATES + 2 * state + 1, middle]
    for i in range(len(out)):
        source = i + 2 * stride if up[i] > down[i] else i
        upwind = m[source] if inside[source] else here[i]
        out[i] = minmod(upwind, 2 * here[i])
        damping += is_inner[i] * added[i] * abs(upwind - out[i])
    return damping
