"""The matrix A: for each node and leg, a cell and the rates to its four corners."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner, kernel
from hjbvi_core.schemes.monotone.plane.cell_kernels import locate
from hjbvi_core.schemes.monotone.plane.layout import (
    Box,
)
from hjbvi_core.schemes.monotone.plane.leg_kernels import legs, shortened


@inner
def write_legs(
    box: Box,
    i: int,
    j: int,
    dx: float,
    dy: float,
    both_ways: bool,
    corners: NDArray[np.uint32],
    rates: Floats,
) -> None:
    """Write one or two legs, each as a cell and the rates to its four corners."""
    dx, dy = shortened(box, i, j, dx, dy, both_ways)
    both = legs(box, i, j, dx, dy, both_ways)
    for n in range(1 + both_ways):
        share, rate = both[n]
        rate += 0 * (dx + dy)  # an undefined coefficient stays undefined
        x, y = i + share * dx, j + share * dy
        corners[n], s, t = locate(box, x, y)
        rates[n, 0], rates[n, 1] = rate * (1 - s) * (1 - t), rate * (1 - s) * t
        rates[n, 2], rates[n, 3] = rate * s * (1 - t), rate * s * t


@inlined
def row_product(ny: int, corners: NDArray[np.uint32], rates: Floats, v: Floats, node: int) -> float:
    """(A v)[node] = sum of rate * (v[corner] - v[node])."""
    total, here, one = 0.0, v[node], np.uint64(1)
    for leg in range(corners.shape[1]):
        near = np.uint64(corners[node, leg])
        far = near + np.uint64(ny)
        first = rates[node, leg, 0] * (v[near] - here) + rates[node, leg, 1] * (v[near + one] - here)
        total += first + (rates[node, leg, 2] * (v[far] - here) + rates[node, leg, 3] * (v[far + one] - here))
    return total


@kernel
def scaled_product(
    first: int, last: int, ny: int, corners: NDArray[np.uint32], rates: Floats, steps: Floats, v: Floats, out: Floats
) -> None:
    """out = v - steps * A v."""
    for node in range(first, last):
        out[node] = v[node] - steps[node] * row_product(ny, corners, rates, v, node)


@allocating
def leaving_rates(ny: int, corners: NDArray[np.uint32], rates: Floats) -> Floats:
    """Minus the diagonal of A."""
    out = np.zeros(len(corners))
    for node in range(len(corners)):
        for leg in range(corners.shape[1]):
            for n in range(4):
                if corners[node, leg] + (n >> 1) * ny + (n & 1) != node:
                    out[node] += rates[node, leg, n]
    return out
