"""Policy evaluation with one moving state."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner, kernel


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
