"""Tensor-product interpolation in time and one or two states."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.kernel import allocating, inner


@inner
def lagrange_weights(axis: Floats, x: float, width: int, weights: Floats) -> tuple[int, int]:
    """The first index and the count of the `width` nodes around x, with their weights; width 1 is the nearest."""
    width = min(width, len(axis))
    cell = min(max(int(np.searchsorted(axis, x)) - 1, 0), max(len(axis) - 2, 0))
    first = min(max(cell + 1 - width // 2, 0), len(axis) - width)
    if width == 1 and first > 0 and x - axis[first - 1] < axis[first] - x:
        first -= 1
    for a in range(width):
        weights[a] = 1.0
        for b in range(width):
            if a != b:
                weights[a] *= (x - axis[first + b]) / (axis[first + a] - axis[first + b])
    return first, width


@allocating
def interpolate(times: Floats, xs: Floats, ys: Floats, data: Floats, points: Floats, width: int) -> Floats:
    """data[t, x, y] at points[(t, x, y), n], through `width` nodes along each axis."""
    out = np.zeros(points.shape[1])
    wt, wx, wy = np.empty(4), np.empty(4), np.empty(4)
    for n in range(len(out)):
        t0, nt = lagrange_weights(times, points[0, n], width, wt)
        x0, nx = lagrange_weights(xs, points[1, n], width, wx)
        y0, ny = lagrange_weights(ys, points[2, n], width, wy)
        for a in range(nt):
            for b in range(nx):
                for c in range(ny):
                    out[n] += wt[a] * wx[b] * wy[c] * data[t0 + a, x0 + b, y0 + c]
    return out
