"""Tensor-product interpolation in time and up to two states, within one layer."""

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner

T, X, Y, LAYER = range(4)  # the rows of `points`
SMOOTHER = 4  # a shifted stencil is taken if it is this many times smoother
KINKED = 0.3  # and if the change in u'' across the usual one is this share of u''; less, and u''' merely changes sign
REACH_IN_TIME = 4  # slices to either side of the next, that an interpolant or a doubt about it may use
ALL_STOP = 1 - 1e-9  # the interpolated decision, where all nodes around agree


@inlined
def cell_of(axis: Floats, x: float) -> int:
    """The last cell that starts at or before x."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if axis[middle] <= x else (low, middle)
    return low


@inner
def segment_of(times: Floats, starts: Integers, t: float) -> tuple[int, int]:
    """The first slice of the segment of time that holds t, and one past its last. A switch belongs to the earlier."""
    low, high = 0, len(starts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[starts[middle] - 1] < t else (low, middle)
    return starts[low], starts[high] if high < len(starts) else len(times)


@inner
def stencil(axis: Floats, x: float, width: int) -> int:
    """The first of the `width` nodes around x; width 1 is the nearest."""
    return stencil_at(axis, cell_of(axis, x), x, width)


@inlined
def stencil_at(axis: Floats, cell: int, x: float, width: int) -> int:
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
def off_kinks(axis: Floats, line: Floats, cell: int, first: int) -> int:
    """Shift a cubic's stencil by a node if that is far smoother: across a kink it would be first order only."""
    if cell != first + 1 or len(axis) < 4:
        return first
    left, own, right = roughness(axis, line, first - 1), roughness(axis, line, first), roughness(axis, line, first + 1)
    x0, x1, x3, u = axis[first], axis[first + 1], axis[first + 3], line[first:]
    bend = abs((u[3] - u[1]) / (x3 - x1) - (u[1] - u[0]) / (x1 - x0)) / (x3 - x0)
    if own <= SMOOTHER * min(left, right) or own * (x3 - x0) < KINKED * bend:
        return first
    return first - 1 if left < right else first + 1


@inlined
def lagrange_weights(axis: Floats, x: float, first: int, weights: Floats) -> None:
    for a in range(len(weights)):
        weights[a] = 1.0
        for b in range(len(weights)):
            if a != b:
                weights[a] *= (x - axis[first + b]) / (axis[first + a] - axis[first + b])


@allocating
def interpolate(
    times: Floats, starts: Integers, xs: Floats, ys: Floats, data: Floats, points: Floats, width: int
) -> Floats:
    """data[t, layer, x, y] at the points, through `width` nodes an axis, and never across a switch in time."""
    out = np.zeros(points.shape[1])
    in_time, wx, wy = np.empty(width), np.empty(min(width, len(xs))), np.empty(min(width, len(ys)))
    t, span, wt, first, t0 = np.nan, times, in_time, 0, 0
    for n in range(len(out)):
        x, y, layer = points[X, n], points[Y, n], int(points[LAYER, n])
        if points[T, n] != t:
            t = points[T, n]
            first, last = segment_of(times, starts, t)
            span, wt = times[first:last], in_time[: last - first]
            t0 = first + stencil(span, t, width)
            lagrange_weights(times, t, t0, wt)
        column, row = cell_of(xs, x), cell_of(ys, y)
        i, j = stencil_at(xs, column, x, 1), stencil_at(ys, row, y, 1)
        if x == xs[i] and y == ys[j]:
            for a in range(len(wt)):
                out[n] += wt[a] * data[t0 + a, layer, i, j]
            continue
        x0, y0 = stencil_at(xs, column, x, width), stencil_at(ys, row, y, width)
        if width == 4:
            nearest = data[first + stencil(span, t, 1), layer]
            x0 = off_kinks(xs, nearest[:, j], column, x0)
            y0 = off_kinks(ys, nearest[i], row, y0)
        lagrange_weights(xs, x, x0, wx)
        lagrange_weights(ys, y, y0, wy)
        for a in range(len(wt)):
            for b in range(len(wx)):
                for c in range(len(wy)):
                    out[n] += wt[a] * wx[b] * wy[c] * data[t0 + a, layer, x0 + b, y0 + c]
    return out


@allocating
def slices_read(times: Floats, wanted: Floats) -> Flags:
    """Those that have a weight at any of the wanted times. At its own time, a slice has all of it."""
    is_read, t = np.zeros(len(times), np.bool_), np.nan
    for n in range(len(wanted)):
        if wanted[n] != t:
            t, after = wanted[n], cell_of(times, wanted[n]) + 1
            is_own = t in (times[after - 1], times[after])
            for k in range(max(after - REACH_IN_TIME, 0), min(after + REACH_IN_TIME + 1, len(times))):
                is_read[k] |= times[k] == t or not is_own
    return is_read


@allocating
def resample(axis: Floats, data: Floats, places: Floats, width: int) -> Floats:
    """From data[layer, node of the axis, j] to out[layer, j, rising place], through `width` nodes."""
    out, line = np.zeros((len(data), data.shape[2], len(places))), np.empty(len(axis))
    weights = np.empty(min(width, len(axis)))
    for layer in range(len(data)):
        for j in range(data.shape[2]):
            for i in range(len(axis)):
                line[i] = data[layer, i, j]
            cell = 0
            for n, x in enumerate(places):
                while cell < len(axis) - 2 and axis[cell + 1] <= x:
                    cell += 1
                if x == axis[cell]:
                    out[layer, j, n] = line[cell]
                    continue
                first = stencil_at(axis, cell, x, width)
                first = off_kinks(axis, line, cell, first) if width == 4 else first
                lagrange_weights(axis, x, first, weights)
                for a in range(len(weights)):
                    out[layer, j, n] += weights[a] * line[first + a]
    return out


@allocating
def read_values(
    times: Floats,
    starts: Integers,
    xs: Floats,
    ys: Floats,
    values: Floats,
    stop: Floats,
    points: Floats,
    lower: Floats,
    upper: Floats,
    out: Floats,
    is_stopped: Flags,
) -> None:
    """out = the values by cubics, between the obstacles, and on one where all nodes around stop."""
    cubic = interpolate(times, starts, xs, ys, values, points, 4)
    stopping = interpolate(times, starts, xs, ys, stop, points, 2)
    for n in range(len(out)):
        is_stopped[n] = abs(stopping[n]) > ALL_STOP and points[T, n] > 0
        obstacle = lower[n] if stopping[n] > 0 else upper[n]
        out[n] = obstacle if is_stopped[n] else min(max(cubic[n], lower[n]), upper[n])
