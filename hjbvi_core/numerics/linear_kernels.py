"""Linear solvers for policy evaluation."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel

KRYLOV_ROWS = 16
# As shares of a row's off-diagonals. Negative rates, as at an end with outflow, would leave pivots near or below 0.
LEAST_PIVOT, SAFE_PIVOT = 0.25, 0.7


@kernel
def solve_tridiagonal(down: Floats, up: Floats, diagonal: Floats, rhs: Floats, dt: float, w: Floats) -> None:
    """diagonal w - dt (down (w[i-1] - w) + up (w[i+1] - w)) = rhs. Overwrites `diagonal`.

    With rates >= 0 this is an M-matrix and needs no pivoting. Elimination runs from both ends to the middle,
    which gives the processor two independent chains of divisions.
    """
    last = len(w) - 1
    middle = last // 2
    ratio_low = value_low = ratio_high = value_high = 0.0
    for i in range(last - middle):
        j = last - i
        pivot = 1 / (diagonal[j] + dt * (down[j] + up[j]) - dt * up[j] * ratio_high)
        ratio_high = diagonal[j] = dt * down[j] * pivot
        value_high = w[j] = (rhs[j] + dt * up[j] * value_high) * pivot
        if i < middle:
            pivot = 1 / (diagonal[i] + dt * (down[i] + up[i]) - dt * down[i] * ratio_low)
            ratio_low = diagonal[i] = dt * up[i] * pivot
            value_low = w[i] = (rhs[i] + dt * down[i] * value_low) * pivot
    below, above = dt * down[middle], dt * up[middle]
    pivot = diagonal[middle] + below * (1 - ratio_low) + above * (1 - ratio_high)
    value_low = value_high = w[middle] = (rhs[middle] + below * value_low + above * value_high) / pivot
    for n in range(1, last - middle + 1):
        value_high = w[middle + n] = w[middle + n] + diagonal[middle + n] * value_high
        if n <= middle:
            value_low = w[middle - n] = w[middle - n] + diagonal[middle - n] * value_low


@inlined
def neighbours(ny: int) -> tuple[Any, ...]:
    """The offsets of west, east, south, north, and the corners, each lower one before its opposite."""
    return -ny, ny, np.int64(-1), np.int64(1), -ny - 1, ny + 1, 1 - ny, ny - 1


@inner
def solve_nine_point(
    rates: Floats, ny: int, diagonal: Floats, rhs: Floats, dt: float, goal: float, share: float, work: Floats, w: Floats
) -> int:
    """diagonal w - dt sum rates (w[neighbour] - w) = rhs, by BiCGSTAB on an incomplete LU. Returns the iterations.

    Rows are scaled to sum to one. It stops at a residual of `goal`, or at a `share` of the first: the caller's own
    iteration sees to the rest. Vectors in `work` have a margin of zeros, so that every neighbour can be read.
    """
    count = len(w)
    r, shadow, p, v, y, t = work[10], work[11], work[12], work[13], work[14], work[15]
    factorise(rates, ny, diagonal, dt, work)
    largest = 0.0
    for i in range(count):
        r[i] = shadow[i] = p[i] = rhs[i] / diagonal[i]
        w[i], largest = 0.0, max(largest, abs(r[i]))
    goal, rho = max(goal, share * largest), dot(r, r, count)
    for iteration in range(1, 200 if largest > 0 else 0):
        precondition_and_multiply(work, ny, count, p, y, v)
        alpha = rho / dot(shadow, v, count)
        if not np.isfinite(alpha) or step(w, r, alpha, y[ny + 1 :], v) <= goal:
            return iteration
        precondition_and_multiply(work, ny, count, r, y, t)
        omega = dot(t, r, count) / dot(t, t, count)
        if not np.isfinite(omega) or step(w, r, omega, y[ny + 1 :], t) <= goal:
            return iteration
        before, rho = rho, dot(shadow, r, count)
        beta = rho / before * alpha / omega
        for i in range(count):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    return 200


@inner
def factorise(rates: Floats, ny: int, diagonal: Floats, dt: float, work: Floats) -> None:
    """work[:8] = minus the off-diagonals, work[8] = the diagonal, work[9] = the inverse pivots of diagonal ILU."""
    offsets, count = neighbours(ny), len(diagonal)
    for i in range(count):
        work[8, i], work[9, i] = 1.0, dt / diagonal[i]
    for n in range(8):
        for i in range(count):
            work[n, i] = work[9, i] * rates[n, i]
            work[8, i] += work[n, i]
    for i in range(count):
        pivot, size, negative = work[8, i], 1e-300, 0.0
        for n in range(8):
            size, negative = size + abs(work[n, i]), negative + max(-work[n, i], 0.0)
        for n in range(0, 8, 2):
            j = i + offsets[n]
            if j >= 0:
                pivot -= work[n, i] * work[n + 1, j] * work[9, j]
        work[9, i] = 1 / max(abs(pivot), min(LEAST_PIVOT * size + 2 * negative, SAFE_PIVOT * size), 0.1)


@inner
def precondition_and_multiply(work: Floats, ny: int, count: int, r: Floats, y: Floats, out: Floats) -> None:
    """y = (LU)^-1 r, behind a margin of ny + 1, and out = A y."""
    west, east, south, north, sw, ne, nw, se = work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7]
    left, middle, right, inverse, value = y, y[ny:], y[2 * ny :], work[9], 0.0
    for i in range(count):
        out[i] = west[i] * left[i + 1] + sw[i] * left[i] + nw[i] * left[i + 2]
        value = middle[i + 1] = (r[i] + out[i]) * inverse[i] + south[i] * inverse[i] * value
    value = 0.0
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no test for wrapping around
    for back in range(count):
        j = np.uint64(count - 1 - back)
        out[j] = east[j] * right[j + one] + se[j] * right[j] + ne[j] * right[j + two]
        value = middle[j + one] = middle[j + one] + out[j] * inverse[j] + north[j] * inverse[j] * value
    for i in range(count):
        beside = south[i] * middle[i] + north[i] * middle[i + 2] + out[i]
        out[i] = work[8, i] * middle[i + 1] - beside - west[i] * left[i + 1] - sw[i] * left[i] - nw[i] * left[i + 2]


@inner
def dot(a: Floats, b: Floats, count: int) -> float:
    even = odd = 0.0
    for i in range(count // 2):
        even, odd = even + a[2 * i] * b[2 * i], odd + a[2 * i + 1] * b[2 * i + 1]
    return even + odd + (a[count - 1] * b[count - 1] if count % 2 else 0.0)


@inner
def step(w: Floats, r: Floats, length: float, direction: Floats, image: Floats) -> float:
    """Move w along a direction and update its residual r. Returns the largest residual."""
    largest = 0.0
    for i in range(len(w)):
        w[i] += length * direction[i]
        r[i] -= length * image[i]
        largest = max(largest, abs(r[i]))
    return largest
