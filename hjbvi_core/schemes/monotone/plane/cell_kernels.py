"""Bilinear interpolation I on the grid, and beyond its ends."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.monotone.plane.layout import (
    LINEAR,
    Box,
)


@inlined
def clamp(x: float, low: float, high: float) -> float:
    """NaN goes to `low`, so that it never becomes an index."""
    x = x if x > low else low
    return x if x < high else high


@inlined
def locate(box: Box, x: float, y: float) -> tuple[np.uint32, float, float]:
    """The first corner of the cell of a point wrapped or clamped to the domain, and the point's offsets in it."""
    if box.is_periodic[0]:
        x -= (box.nx - 1.0) * np.floor(x / (box.nx - 1.0))
    if box.is_periodic[1]:
        y -= (box.ny - 1.0) * np.floor(y / (box.ny - 1.0))
    x, y = clamp(x, 0.0, box.nx - 1.0), clamp(y, 0.0, box.ny - 1.0)
    i, j = np.floor(clamp(x, 0.0, box.nx - 2.0)), np.floor(clamp(y, 0.0, box.ny - 2.0))
    return np.uint32(np.int32(i * box.ny + j)), x - i, y - j


@inlined
def blend(box: Box, u: Floats, first: np.uint32, s: float, t: float) -> float:
    """u in the cell with this first corner, at the offsets s along x and t along y."""
    corner, one = np.uint64(first), np.uint64(1)
    across = corner + np.uint64(box.ny)
    near = u[corner] + t * (u[corner + one] - u[corner])
    return near + s * (u[across] + t * (u[across + one] - u[across]) - near)


@inlined
def bilinear(box: Box, u: Floats, x: float, y: float) -> float:
    corner, s, t = locate(box, x, y)
    return blend(box, u, corner, s, t)


@inner
def extrapolation(box: Box, u: Floats, x: float, y: float) -> float:
    """What going on straight beyond "linear" ends adds to the clamped value.

    Its weights are negative, so callers use the last step's u. The slope is taken over several cells: over one, it
    would feed on wiggles where a correlated diffusion drifts out through a corner.
    """
    extra, right, top = 0.0, box.nx - 1.0, box.ny - 1.0
    if (x < 0 and box.ends[0] == LINEAR) or (x > right and box.ends[1] == LINEAR):
        beyond, inside = (-x, np.sqrt(right)) if x < 0 else (x - right, right - np.sqrt(right))
        extra += beyond * (bilinear(box, u, x, y) - bilinear(box, u, inside, y)) / np.sqrt(right)
    if (y < 0 and box.ends[2] == LINEAR) or (y > top and box.ends[3] == LINEAR):
        beyond, inside = (-y, np.sqrt(top)) if y < 0 else (y - top, top - np.sqrt(top))
        extra += beyond * (bilinear(box, u, x, y) - bilinear(box, u, x, inside)) / np.sqrt(top)
    return extra
