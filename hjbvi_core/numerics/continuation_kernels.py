"""Continuing a field across a free boundary, from the side on which one goes on."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.numerics.compiling.kernel import allocating, inner, kernel

STRAIGHT = 4  # cells; a continuation is flat beyond them


@inner
def extend(axis: Floats, line: Floats, is_valid: Flags, distances: Floats, keeps_sign: bool, out: Floats) -> None:
    """Continue the line from the nearest two valid nodes, wherever those are nearer than the `distances` so far."""
    for way in (1, -1):
        source = -1
        for step in range(len(axis)):
            i = step if way == 1 else len(axis) - 1 - step
            if is_valid[i]:
                source = i if step > 0 and is_valid[i - way] else -1
            elif source >= 0 and abs(i - source) < distances[i]:
                slope = (line[source] - line[source - way]) / (axis[source] - axis[source - way])
                reached = source + way * min(abs(i - source), STRAIGHT)
                value = line[source] + slope * (axis[reached] - axis[source])
                out[i], distances[i] = 0.0 if keeps_sign and value * line[source] < 0 else value, abs(i - source)


@allocating
def continued(xs: Floats, ys: Floats, data: Floats, stop: Floats, keeps_sign: bool) -> Floats:
    """data[slice, x, y], with its values at and beside stopped nodes continued from the side on which one goes on.

    With `keeps_sign`, a continuation stops at 0: a curvature that fades away must not turn negative.
    """
    out, nx, ny = data.copy(), len(xs), len(ys)
    is_valid, distances = np.empty((nx, ny), np.bool_), np.empty((nx, ny))
    for k in range(len(data)):
        for i in range(nx):
            for j in range(ny):
                beside = stop[k, max(i - 1, 0), j] | stop[k, min(i + 1, nx - 1), j]
                beside |= stop[k, i, max(j - 1, 0)] | stop[k, i, min(j + 1, ny - 1)]
                is_valid[i, j], distances[i, j] = (stop[k, i, j] | beside) == 0, np.inf
        for j in range(ny):
            extend(xs, data[k, :, j], is_valid[:, j], distances[:, j], keeps_sign, out[k, :, j])
        for i in range(nx if ny > 1 else 0):
            extend(ys, data[k, i, :], is_valid[i, :], distances[i, :], keeps_sign, out[k, i, :])
    return out


@kernel
def copy_to_ends(planes: Any, held: Flags) -> None:
    """In planes[:, x, y], each end that is held[state, side] takes what is beside it."""
    nx, ny = planes.shape[1:]
    for plane in planes:
        for side in range(2):
            for j in range(ny if held[0, side] else 0):
                plane[side * (nx - 1), j] = plane[1 + side * (nx - 3), j]
        for side in range(2):
            for i in range(nx if held[1, side] else 0):
                plane[i, side * (ny - 1)] = plane[i, 1 + side * (ny - 3)]
