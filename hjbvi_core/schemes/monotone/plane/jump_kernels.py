"""The jump sums of a batch of nodes."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.schemes.monotone.plane.cell_kernels import bilinear, extrapolation
from hjbvi_core.schemes.monotone.plane.layout import (
    DX,
    DY,
    JUMPS,
    OUTSIDE,
    Box,
    JumpSums,
    Scratch,
    Terms,
)


@inner
def jump_differences(box: Box, terms: Terms, constants: Floats, old: Floats, start: int, work: Scratch) -> None:
    """d = I u(x + size) - u(x) and transform(d) * weight, for every node of the batch, kind and mark."""
    jumps, columns = work.jumps, terms.columns[JUMPS]
    batch, kinds, marks = jumps.differences.shape
    run(terms.programs[JUMPS], batch, kinds * marks, constants, work.by_node, columns, old, jumps.sizes)
    for n in range(min(batch, len(old) - start)):
        i, j = divmod(start + n, box.ny)
        for kind in range(kinds):
            for q in range(terms.large):
                x, y = i + jumps.sizes[DX, n, kind, q], j + jumps.sizes[DY, n, kind, q]
                landed = jumps.sizes[OUTSIDE, n, kind, q]
                if landed == np.inf:
                    landed = bilinear(box, old, x, y)
                    if not (0 <= x <= box.nx - 1 and 0 <= y <= box.ny - 1):
                        landed += extrapolation(box, old, x, y)
                jumps.differences[n, kind, q] = landed - old[start + n]
    run(terms.integrand, batch, kinds * marks, constants, work.by_node, columns, jumps.differences, jumps.transformed)


@inner
def jump_sums(terms: Terms, k: float, jumps: JumpSums) -> None:
    """K and B, the large jumps' mean, and a factor of the small jumps' covariance."""
    large = terms.weights[: terms.large]
    for n in range(len(jumps.gain)):
        for kind in range(terms.counts[JUMPS]):
            dx, dy, factor = jumps.sizes[DX, n, kind], jumps.sizes[DY, n, kind], jumps.factor[n]
            jumps.gain[n, kind] = weighted_sum(large, jumps.differences[n, kind])
            jumps.nonlinear[n, kind] = weighted_sum(large, jumps.transformed[n, kind])
            jumps.mean[n, DX, kind] = weighted_sum(large, dx)
            jumps.mean[n, DY, kind] = weighted_sum(large, dy)
            factor[0, DX, kind], factor[0, DY, kind], factor[1, DY, kind] = covariance_factor(terms, dx, dy, k)


@inlined
def weighted_sum(weights: Floats, values: Floats) -> float:
    total = 0.0
    for q in range(len(weights)):
        total += weights[q] * values[q]
    return total


@inner
def covariance_factor(terms: Terms, dx: Floats, dy: Floats, k: float) -> tuple[float, float, float]:
    """a, b and c of two legs, (a, b) and (0, c), that spread as the small jumps do in a time k (Cholesky)."""
    xx = xy = yy = 0.0
    for q in range(terms.large, len(terms.weights)):
        weight = k * terms.weights[q]
        xx += weight * dx[q] ** 2
        xy += weight * dx[q] * dy[q]
        yy += weight * dy[q] ** 2
    b = xy / np.sqrt(xx) if xx > 0 else 0.0
    return np.sqrt(xx), b, np.sqrt(max(yy - b * b, 0.0))
