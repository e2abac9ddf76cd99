"""Policy evaluation with two states: BiCGSTAB, preconditioned by an incomplete LU that changes the diagonal only."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.blocks import Block, rows
from hjbvi_core.numerics.compiling.kernel import inlined, inner

NEIGHBOURS = 8
WEST, EAST, SOUTH, NORTH, SOUTH_WEST, NORTH_EAST, NORTH_WEST, SOUTH_EAST = range(NEIGHBOURS)
# As shares of a row's off-diagonals. Negative rates, as at an end with outflow, would leave pivots near or below 0.
LEAST_PIVOT, SAFE_PIVOT = 0.25, 0.7
SMALLEST_PIVOT = 0.1  # outright; a row of an M-matrix, scaled to sum to one, has a pivot of one or more
MAX_SWEEPS = 200  # past these, Newton's next iteration restarts the method, which does more good


class Krylov(Block):
    """Room for the solver. Rows are twice as long as the grid, so that `y` can have margins of zeros."""

    off_diagonal = rows(NEIGHBOURS)  # minus the entries of the scaled matrix
    diagonal = rows()
    inverse_pivot = rows()
    residual = rows()
    shadow = rows()  # the first residual
    direction = rows()
    image_of_direction = rows()
    y = rows()  # a vector after preconditioning
    image_of_residual = rows()


@inlined
def neighbours(ny: int) -> tuple[Any, ...]:
    """The offsets from WEST to SOUTH_EAST, each lower one before its opposite."""
    return -ny, ny, np.int64(-1), np.int64(1), -ny - 1, ny + 1, 1 - ny, ny - 1


@inner
def solve_nine_point(
    rates: Floats,
    first: int,
    ny: int,
    diagonal: Floats,
    rhs: Floats,
    dt: float,
    goal: float,
    share: float,
    twins: Integers,
    work: Krylov,
    w: Floats,
) -> int:
    """diagonal w - dt sum rates (w[neighbour] - w) = rhs, with the rates from node `first` on. Returns the sweeps.

    Rows are scaled to sum to one. It stops at a residual of `goal`, or at a `share` of the first: the caller's own
    iteration sees to the rest. Each of the nodes twins[0] has the row w - w[twins[1]].
    """
    count, y = len(w), work.y[ny + 1 :]
    r, shadow, p, v, t = work.residual, work.shadow, work.direction, work.image_of_direction, work.image_of_residual
    factorise(rates, first, ny, diagonal, dt, work)
    largest = 0.0
    for i in range(count):
        r[i] = shadow[i] = p[i] = rhs[i] / diagonal[i]
        w[i] = 0.0
        largest = max(largest, abs(r[i]))
    goal = max(goal, share * largest)
    rho = dot(r, r, count)
    for sweep in range(1, MAX_SWEEPS if largest > 0 else 0):
        precondition_and_multiply(work, ny, count, twins, p, v)
        alpha = rho / dot(shadow, v, count)
        if not np.isfinite(alpha) or move(w, r, alpha, y, v) <= goal:
            return sweep
        precondition_and_multiply(work, ny, count, twins, r, t)
        omega = dot(t, r, count) / dot(t, t, count)
        if not np.isfinite(omega) or move(w, r, omega, y, t) <= goal:
            return sweep
        rho_before, rho = rho, dot(shadow, r, count)
        beta = rho / rho_before * alpha / omega
        for i in range(count):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    return MAX_SWEEPS if largest > 0 else 0


@inner
def factorise(rates: Floats, first: int, ny: int, diagonal: Floats, dt: float, work: Krylov) -> None:
    """Scale the matrix, and set pivot[i] = A[i, i] - sum over earlier neighbours j of A[i, j] A[j, i] / pivot[j]."""
    offsets, count = neighbours(ny), len(diagonal)
    entries, scaling = work.off_diagonal, work.inverse_pivot  # the pivots come later
    for i in range(count):
        work.diagonal[i] = 1.0
        scaling[i] = dt / diagonal[i]
    for n in range(NEIGHBOURS):
        own = rates[n, first:]
        for i in range(count):
            entries[n, i] = scaling[i] * own[i]
            work.diagonal[i] += entries[n, i]
    for i in range(count):
        pivot, size, negative = work.diagonal[i], 1e-300, 0.0
        for n in range(NEIGHBOURS):
            size += abs(entries[n, i])
            negative += max(-entries[n, i], 0.0)
        for n in range(0, NEIGHBOURS, 2):
            j = i + offsets[n]
            if j >= 0:
                pivot -= entries[n, i] * entries[n + 1, j] * work.inverse_pivot[j]
        least = min(LEAST_PIVOT * size + 2 * negative, SAFE_PIVOT * size)
        work.inverse_pivot[i] = 1 / max(abs(pivot), least, SMALLEST_PIVOT)


@inner
def precondition_and_multiply(work: Krylov, ny: int, count: int, twins: Integers, r: Floats, out: Floats) -> None:
    """y = (LU)^-1 r, behind a margin of ny + 1, and out = A y.

    `left`, `middle` and `right` are y from the south-west, the south and the south-east of node 0.
    """
    entries, inverse = work.off_diagonal, work.inverse_pivot
    west, east, south, north = entries[WEST], entries[EAST], entries[SOUTH], entries[NORTH]
    sw, ne, nw, se = entries[SOUTH_WEST], entries[NORTH_EAST], entries[NORTH_WEST], entries[SOUTH_EAST]
    left, middle, right = work.y, work.y[ny:], work.y[2 * ny :]
    value = 0.0
    for i in range(count):  # forwards, through L
        out[i] = west[i] * left[i + 1] + sw[i] * left[i] + nw[i] * left[i + 2]
        value = middle[i + 1] = (r[i] + out[i]) * inverse[i] + south[i] * inverse[i] * value
    value = 0.0
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices need no test for wrapping around
    for back in range(count):  # backwards, through U
        j = np.uint64(count - 1 - back)
        out[j] = east[j] * right[j + one] + se[j] * right[j] + ne[j] * right[j + two]
        value = middle[j + one] = middle[j + one] + out[j] * inverse[j] + north[j] * inverse[j] * value
    for i in range(count):  # `out` already has the three neighbours to the east
        beside = south[i] * middle[i] + north[i] * middle[i + 2] + out[i]
        own = work.diagonal[i] * middle[i + 1]
        out[i] = own - beside - west[i] * left[i + 1] - sw[i] * left[i] - nw[i] * left[i + 2]
    for n in range(twins.shape[1]):
        if twins[0, n] < count:  # the rest are those of further layers
            out[twins[0, n]] -= middle[twins[1, n] + 1]


@inner
def dot(a: Floats, b: Floats, count: int) -> float:
    """In two sums, which the processor can work on at once."""
    even = odd = 0.0
    for i in range(count // 2):
        even += a[2 * i] * b[2 * i]
        odd += a[2 * i + 1] * b[2 * i + 1]
    return even + odd + (a[count - 1] * b[count - 1] if count % 2 else 0.0)


@inner
def move(w: Floats, r: Floats, length: float, direction: Floats, image: Floats) -> float:
    """Move w along a direction and update its residual r. Returns the largest residual."""
    largest = 0.0
    for i in range(len(w)):
        w[i] += length * direction[i]
        r[i] -= length * image[i]
        largest = max(largest, abs(r[i]))
    return largest
