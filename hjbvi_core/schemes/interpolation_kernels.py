"""Tensor-product interpolation in time and one or two states."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.kernel import allocating, inlined, inner

NEIGHBOURLY = 0.5  # how much a neighbouring node's error estimate counts


@inlined
def cell_of(axis: Floats, x: float) -> int:
    """The last cell that starts at or before x."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis[middle] <= x else (low, middle)
    return low


@inner
def stencil(axis: Floats, x: float, width: int) -> int:
    """The first of the `width` nodes around x; width 1 is the nearest."""
    cell = cell_of(axis, x)
    if width == 1:
        return cell + int(len(axis) > 1 and axis[cell + 1] - x <= x - axis[cell])
    return max(min(cell + 1 - width // 2, len(axis) - width), 0)


@inner
def roughness(axis: Floats, line: Floats, first: int) -> float:
    """The size of the third divided difference of four nodes."""
    if first < 0 or first + 4 > len(axis):
        return np.inf
    x, u = axis[first:], line[first:]
    a, b, c = (u[1] - u[0]) / (x[1] - x[0]), (u[2] - u[1]) / (x[2] - x[1]), (u[3] - u[2]) / (x[3] - x[2])
    return abs((c - b) / (x[3] - x[1]) - (b - a) / (x[2] - x[0])) / (x[3] - x[0])


@inner
def off_kinks(axis: Floats, line: Floats, x: float, first: int) -> int:
    """Shift a cubic's stencil by a node if that is far smoother: across a kink it would be first order only."""
    if cell_of(axis, x) != first + 1 or len(axis) < 4:
        return first
    left, own, right = roughness(axis, line, first - 1), roughness(axis, line, first), roughness(axis, line, first + 1)
    x0, x1, x3, u = axis[first], axis[first + 1], axis[first + 3], line[first:]
    bend = abs((u[3] - u[1]) / (x3 - x1) - (u[1] - u[0]) / (x1 - x0)) / (x3 - x0)
    if own <= 4 * min(left, right) or own * (x3 - x0) < 0.3 * bend:  # the latter: u''' merely changes sign
        return first
    return first - 1 if left < right else first + 1


@inner
def lagrange_weights(axis: Floats, x: float, first: int, weights: Floats) -> None:
    for a in range(len(weights)):
        weights[a] = 1.0
        for b in range(len(weights)):
            if a != b:
                weights[a] *= (x - axis[first + b]) / (axis[first + a] - axis[first + b])


@allocating
def interpolate(times: Floats, xs: Floats, ys: Floats, data: Floats, points: Floats, width: int) -> Floats:
    """data[t, x, y] at points[(t, x, y), n], through `width` nodes along each axis."""
    out = np.zeros(points.shape[1])
    wt, wx, wy = np.empty(min(width, len(times))), np.empty(min(width, len(xs))), np.empty(min(width, len(ys)))
    for n in range(len(out)):
        t, x, y = points[0, n], points[1, n], points[2, n]
        t0, x0, y0 = stencil(times, t, width), stencil(xs, x, width), stencil(ys, y, width)
        if width == 4:
            nearest = data[stencil(times, t, 1)]
            x0 = off_kinks(xs, nearest[:, stencil(ys, y, 1)], x, x0)
            y0 = off_kinks(ys, nearest[stencil(xs, x, 1)], y, y0)
        lagrange_weights(times, t, t0, wt)
        lagrange_weights(xs, x, x0, wx)
        lagrange_weights(ys, y, y0, wy)
        for a in range(len(wt)):
            for b in range(len(wx)):
                for c in range(len(wy)):
                    out[n] += wt[a] * wx[b] * wy[c] * data[t0 + a, x0 + b, y0 + c]
    return out


@allocating
def surroundings(xs: Floats, ys: Floats, points: Floats) -> Floats:
    """The points, then all of them moved down and up to the next node, along each state in turn."""
    count, states = points.shape[1], 1 + (len(ys) > 1)
    around = np.empty((3, count * (1 + 2 * states)))
    for n in range(around.shape[1]):
        for row in range(3):
            around[row, n] = points[row, n % count]
        if n >= count:
            state, up = divmod(n // count - 1, 2)
            axis = ys if state else xs
            cell = cell_of(axis, around[1 + state, n])
            on_node = around[1 + state, n] == axis[cell] and not up
            around[1 + state, n] = axis[max(cell + up - on_node, 0)]
    return around


@allocating
def error_bounds(values: Floats, count: int) -> Floats:
    """For each of `count` points, the largest error estimate over its surroundings. values is [level, point]."""
    errors = np.zeros(count)
    for n in range(values.shape[1]):
        before, last = values[1, n] - values[0, n], values[2, n] - values[1, n]
        disagreement = abs(4 * last - before) / 3
        error = max(0.5 * disagreement, 0.07 * abs(last))
        if abs(before) < 3 * abs(last):  # slower than second order: what remains at the ratio seen
            error = max(
                error,
                1.3 * abs(last) * (1 / (max(abs(before / last), 1.3) - 1) - 1 / 3)
                if before * last > 0
                else disagreement,
            )
        errors[n % count] = max(
            errors[n % count], error * (1 if n < count else NEIGHBOURLY) + 1e-12 * abs(values[2, n])
        )
    return errors
