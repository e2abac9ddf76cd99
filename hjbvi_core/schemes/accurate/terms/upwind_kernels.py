"""Upwinding adds a diffusion of order h. Taking it off again on the smooth part of the last step's d2u restores second
order where u is smooth, and leaves the damping in place at a kink or a wiggle.
"""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, copy_rows, line_start, nodes_below
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import LINEAR, Grid, Linearised, Table


@inlined
def minmod(a: float, b: float) -> float:
    return 0.0 if a * b <= 0 else a if abs(a) < abs(b) else b


@inner
def remember(grid: Grid, linearised: Linearised, length: float, smeared: Floats) -> None:
    """Keep u and du as the old ones, and the smooth part of d2u. Add the damping left in this time to `smeared`."""
    table = grid.table
    copy(table.u, table.old_u)
    copy_rows(table.du, table.old_du)
    for state, stride in enumerate(grid.strides):
        limit(table, linearised, state, stride, length, smeared)
        smooth_ends(grid, state)
        keep_upwinding_beside_ends(grid, linearised, state)


@inner
def smooth_ends(grid: Grid, state: int) -> None:
    """At an end, the smooth part is the minmod of the two nodes inside it; or zero, if the end is "linear"."""
    d2u, count, stride = grid.table.d2u[state], len(grid.axes[state]), grid.strides[state]
    for line in range(len(d2u) // count):
        for side in range(2):
            end = line_start(line, count, stride) + side * (count - 1) * stride
            inwards = -stride if side else stride
            smooth = minmod(d2u[end + inwards], d2u[end + 2 * inwards])
            grid.table.old_d2u[state, end] = 0.0 if grid.ends[state, side] == LINEAR else smooth


@inner
def keep_upwinding_beside_ends(grid: Grid, linearised: Linearised, state: int) -> None:
    """Where the drift leaves through a "linear" end, a central difference beside it makes the last slope grow."""
    smooth, count, stride = grid.table.old_d2u[state], len(grid.axes[state]), grid.strides[state]
    for side in range(2):
        outwards, inwards = linearised.rates[2 * state + side], linearised.rates[2 * state + 1 - side]
        for line in range(len(smooth) // count if grid.ends[state, side] == LINEAR else 0):
            node = line_start(line, count, stride) + (count - 2 if side else 1) * stride
            if outwards[node] > inwards[node]:
                smooth[node] = 0.0


@inner
def limit(table: Table, linearised: Linearised, state: int, stride: int, length: float, smeared: Floats) -> None:
    """old_d2u = minmod(d2u one node upwind, 2 d2u), along one state. With that bound, a convex u stays convex.

    d2u is a step old, and reading it upwind cancels most of the error in a wave's speed. An end without diffusion has
    none to offer. The damping is upwind |what the limiter takes off|.
    """
    d2u, diffuses, damping = table.d2u[state], table.weights.diffuses[state], smeared[stride:]
    middle = slice(stride, len(d2u) - stride)
    here, limited, is_inner = d2u[middle], table.old_d2u[state, middle], diffuses[middle]
    added, above, diffuses_above = linearised.upwind[state, middle], d2u[2 * stride :], diffuses[2 * stride :]
    down, up = linearised.rates[2 * state, middle], linearised.rates[2 * state + 1, middle]
    for i in range(len(limited)):
        from_below = d2u[i] * diffuses[i] + here[i] * (1 - diffuses[i])
        from_above = above[i] * diffuses_above[i] + here[i] * (1 - diffuses_above[i])
        upwind = from_above if up[i] > down[i] else from_below
        limited[i] = minmod(upwind, 2 * here[i])
        damping[i] += length * is_inner[i] * added[i] * abs(upwind - limited[i])


@inner
def keep_slopes(grid: Grid) -> None:
    """Bound old_d2u, so that taking off the upwinding changes no one-sided slope by more than half.

    A control with an infinite range would run away with a slope that had lost its sign.
    """
    table = grid.table
    for state, stride in enumerate(grid.strides):
        u, smooth, half_cell = table.u, table.old_d2u[state], table.weights.half_cell[state]
        for i in range(len(u)):
            for side in range(2):
                if half_cell[side, i] > 0:
                    most = abs(u[i + (2 * side - 1) * stride] - u[i]) / (4 * half_cell[side, i] ** 2)
                    smooth[i] = min(max(smooth[i], -most), most)


@inner
def upwinded_share(linearised: Linearised) -> float:
    """Of the nodes: those at which diffusion was added along any state."""
    upwind, count = linearised.upwind, 0
    for i in range(upwind.shape[1]):
        added = 0.0
        for state in range(len(upwind)):
            added += upwind[state, i]
        count += added > 0
    return count / upwind.shape[1]


@inner
def topped_up_share(grid: Grid, linearised: Linearised) -> float:
    """The largest of the states' means over the nodes of: 0, or if upwinded, the model's own share of the diffusion."""
    largest = 0.0
    for state in range(len(grid.strides)):
        added, half_cell = linearised.upwind[state], grid.table.weights.half_cell[state]
        down, up, total = linearised.rates[2 * state], linearised.rates[2 * state + 1], 0.0
        for i in range(len(added)):
            needed = 2 * (down[i] * half_cell[0, i] ** 2 + up[i] * half_cell[1, i] ** 2)
            if 0 < added[i] < needed:
                total += 1 - added[i] / needed
        largest = max(largest, total / len(added))
    return largest


@inner
def has_upwinding(grid: Grid, linearised: Linearised) -> bool:
    """Any that is worth taking off again. At a "linear" end and beside it, u is straight, so it changes nothing."""
    for state, stride in enumerate(grid.strides):
        last = len(grid.axes[state]) - 1
        for node in range(len(grid.table.u)):
            if linearised.upwind[state, node] > 0:
                i = nodes_below(node, last + 1, stride)
                if 1 < i < last - 1 or grid.ends[state, int(i > 1)] != LINEAR:
                    return True
    return False
