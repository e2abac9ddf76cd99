"""Policy evaluation with one moving state."""

from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel


class Sweep(NamedTuple):
    """An elimination from one end. It leaves each row as w[i] = value + ratio w[next], in `w` and in `diagonal`."""

    behind: Floats  # the rates towards that end
    ahead: Floats
    diagonal: Floats
    rhs: Floats
    dt: float
    w: Floats


class Row(NamedTuple):
    """The last that a sweep has done. Its ratio is forth * inverse."""

    forth: float
    inverse: float  # of its pivot
    value: float


@kernel
def solve_tridiagonal(down: Floats, up: Floats, diagonal: Floats, rhs: Floats, dt: float, w: Floats) -> None:
    """diagonal w - dt (down (w[i-1] - w) + up (w[i+1] - w)) = rhs. Overwrites `diagonal`.

    With rates >= 0 this is an M-matrix and needs no pivoting. Elimination runs from both ends to the middle,
    which gives the processor two independent chains of divisions.
    """
    last = len(w) - 1
    middle = last // 2
    rising, falling = Sweep(down, up, diagonal, rhs, dt, w), Sweep(up, down, diagonal, rhs, dt, w)
    low = high = Row(0.0, 0.0, 0.0)
    for i in range(0, middle - 1, 2):  # unsigned indices need no test for wrapping around
        low = eliminate_two(rising, np.uint64(i), np.uint64(i + 1), low)
        high = eliminate_two(falling, np.uint64(last - i), np.uint64(last - i - 1), high)
    if middle % 2:
        low = eliminate(rising, middle - 1, low)
    for i in range(last - middle // 2 * 2, middle, -1):
        high = eliminate(falling, i, high)
    below, above = dt * down[middle], dt * up[middle]
    pivot = diagonal[middle] + below * (1 - low.forth * low.inverse) + above * (1 - high.forth * high.inverse)
    value_low = value_high = w[middle] = (rhs[middle] + below * low.value + above * high.value) / pivot
    for n in range(1, last - middle + 1):
        higher = np.uint64(middle + n)
        value_high = w[higher] = w[higher] + diagonal[higher] * value_high
        if n <= middle:
            lower = np.uint64(middle - n)
            value_low = w[lower] = w[lower] + diagonal[lower] * value_low


@inlined
def eliminate(sweep: Sweep, i: Any, before: Row) -> Row:
    return close_row(sweep, i, 1 / pivot_after(sweep, i, before), before)


@inlined
def eliminate_two(sweep: Sweep, i: Any, j: Any, before: Row) -> Row:
    """Row i and the next, j. With 1 / (a - b / pivot) = pivot / (a pivot - b), the second division need not wait."""
    pivot, back, forth = pivot_after(sweep, i, before), sweep.dt * sweep.behind[j], sweep.dt * sweep.ahead[j]
    second = pivot / ((sweep.diagonal[j] + (back + forth)) * pivot - back * (sweep.dt * sweep.ahead[i]))
    return close_row(sweep, j, second, close_row(sweep, i, 1 / pivot, before))


@inlined
def pivot_after(sweep: Sweep, i: Any, before: Row) -> float:
    back, forth = sweep.dt * sweep.behind[i], sweep.dt * sweep.ahead[i]
    return sweep.diagonal[i] + (back + forth) - back * before.forth * before.inverse


@inlined
def close_row(sweep: Sweep, i: Any, inverse: float, before: Row) -> Row:
    forth, value = sweep.dt * sweep.ahead[i], (sweep.rhs[i] + sweep.dt * sweep.behind[i] * before.value) * inverse
    sweep.diagonal[i], sweep.w[i] = forth * inverse, value
    return Row(forth, inverse, value)


@inner
def solve_side_by_side(rates: Floats, diagonal: Floats, rhs: Floats, dt: float, lines: int, w: Floats) -> None:
    """The same for so many lines whose nodes alternate, which the processor takes several at a time."""
    for first in range(0, len(w), lines):
        own, before = slice(first, first + lines), slice(max(first - lines, 0), max(first, lines))
        down, up, ratio, value, right = rates[0, own], rates[1, own], diagonal[own], w[own], rhs[own]
        ratio_before, value_before = diagonal[before], w[before] if first else right  # the first have no rate down
        for j in range(lines):
            pivot = 1 / (ratio[j] + dt * (down[j] + up[j]) - dt * down[j] * ratio_before[j])
            value[j] = (right[j] + dt * down[j] * value_before[j]) * pivot
            ratio[j] = dt * up[j] * pivot
    for first in range(len(w) - 2 * lines, -1, -lines):
        value, ratio, after = w[first : first + lines], diagonal[first:], w[first + lines :]
        for j in range(lines):
            value[j] += ratio[j] * after[j]
