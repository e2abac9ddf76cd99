"""The loops of the error estimate: a query's surroundings, what interpolation may miss, and the rule that sums up."""

from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner, kernel
from hjbvi_core.numerics.interpolation_kernels import LAYER, T, X, Y, cell_of, segment_of, stencil

NEIGHBOURLY = 0.6  # how much a difference at a neighbouring node counts
YOUNG = 3  # within this many coarse steps of a restart, extrapolation gains nothing
ON_THE_DATE, MATURE = 1e-9, 16  # so small a share of the horizon after a restart, u is as old as before it
SCATTER = 40_503  # keeps neighbouring keys apart
SLOWEST = 1.3  # a lower ratio of the differences is taken as this
NOISE = 1e-3  # of the quantity's size: smaller differences may fail to shrink by chance
YOUNGEST_SHARE = 0.6  # of the last difference: the error in the first steps, which are of first order
MOST_SMEARED = 0.7  # of the last difference: smearing is of first order, so the runs would show any more
SECOND_ORDER = 3  # a ratio of the differences from which on they are taken to shrink by 4
SLOW_MARGIN = 1.1  # on what remains at a lower ratio, as that ratio is itself uncertain
STALLED = 10  # differences that do not shrink count this many times; from this many times the noise, without bound
ROUNDING = 1e-12  # of the quantity, over all steps
ON_MISS_ACROSS, ON_NEXT_IN_TIME = 0.5, 3  # the value's margins on those `interpolation_doubts`
UNCONFIRMED = 0.5  # what is added to an estimate of twice the tolerance or more, which no refinement has confirmed
MISS_ACROSS, NEXT_IN_TIME, MISS_IN_TIME = range(3)  # the rows of `interpolation_doubts`


class Margins(NamedTuple):
    """The error is at least each of these times its namesake in `ladder_errors`."""

    disagreement: float
    last: float
    size: float


@inlined
def either_side(axis: Floats, x: float) -> tuple[int, int]:
    """The nodes around x; for a node, its two neighbours."""
    cell = cell_of(axis, x)
    if x <= axis[cell]:
        return max(cell - 1, 0), min(cell + 1, len(axis) - 1)
    return cell, cell + 1


@allocating
def surroundings(
    times: Floats, starts: Integers, xs: Floats, ys: Floats, points: Floats
) -> tuple[Floats, Integers, Integers]:
    """The points, and after them the corners of the grid's cells around them, each once.

    Also [point, corner]: which of those are each point's; and how many slices of its segment precede each point.
    """
    count, each = points.shape[1], 8 if len(ys) > 1 else 4
    corners, which = np.empty((4, count * (1 + each))), np.empty((count, each), np.int64)
    ages, found = np.empty(count, np.int64), count
    seen = np.full((2, 2 * count * each + 1), -1)  # a hash table: [(node, its number), place]
    for n in range(count):
        for row in range(4):
            corners[row, n] = points[row, n]
        first, last = segment_of(times, starts, points[T, n])
        cell = cell_of(times[first:last], points[T, n])
        age = cell + 1 - (cell > 0 and points[T, n] == times[first + cell])
        is_on_date = first > 0 and abs(points[T, n] - times[first]) <= ON_THE_DATE * times[-1]
        ages[n] = MATURE if is_on_date else age
        columns, rows = either_side(xs, points[X, n]), either_side(ys, points[Y, n])
        for corner in range(each):
            k, i, j = first + (0 if is_on_date else age - corner % 2), columns[corner // 2 % 2], rows[corner // 4]
            place = place_of(seen[0], ((int(points[LAYER, n]) * len(times) + k) * len(xs) + i) * len(ys) + j)
            if seen[1, place] < 0:
                corners[T, found], corners[X, found], corners[Y, found] = times[k], xs[i], ys[j]
                corners[LAYER, found], seen[1, place], found = points[LAYER, n], found, found + 1
            which[n, corner] = seen[1, place]
    return corners[:, :found].copy(), which, ages


@inlined
def place_of(keys: Integers, key: int) -> int:
    """In a hash table, to which it is added if it is new."""
    place = key * SCATTER % len(keys)
    while keys[place] != key and keys[place] >= 0:
        place = (place + 1) % len(keys)
    keys[place] = key
    return place


@allocating
def ladder_errors(values: Floats, which: Integers, ages: Integers, margins: Margins, smearing: Floats) -> Floats:
    """The error left after extrapolation, from values[run, place] at the places that `surroundings` gives.

    `before` and `last` are the two differences between the runs, and `disagreement` is that between the two
    extrapolations. Each is taken at its largest around the point, as it may vanish by chance. The error is also
    at least the point's `smearing`, as far as the differences allow.
    """
    coarse, middle, fine = values[0], values[1], values[2]
    errors = np.empty(len(which))
    for n in range(len(which)):
        before = last = disagreement = magnitude = 0.0
        for corner in range(-1, which.shape[1]):
            place, weight = (n, 1.0) if corner < 0 else (which[n, corner], NEIGHBOURLY)
            first, second = middle[place] - coarse[place], fine[place] - middle[place]
            before, last = max(before, weight * abs(first)), max(last, weight * abs(second))
            disagreement = max(disagreement, weight * abs(4 * second - first) / 3)
            magnitude = max(magnitude, abs(fine[place] - fine[n]), abs(fine[n]))
        size = max(last, before / 4)
        share = max(margins.size, YOUNGEST_SHARE * min((YOUNG / ages[n]) ** 3, 1.0))
        error = max(
            margins.disagreement * disagreement,
            margins.last * last,
            share * size,
            min(smearing[n], MOST_SMEARED * size),
        )
        if before < SECOND_ORDER * last:  # slower than second order: what remains at the ratio seen
            error = max(error, SLOW_MARGIN * last * (1 / (max(before / last, SLOWEST) - 1) - 1 / 3))
        if before < last and last > NOISE * magnitude and ages[n] > YOUNG:  # no convergence is seen at all
            error = np.inf if last > STALLED * NOISE * magnitude else STALLED * last
        errors[n] = error + ROUNDING * abs(fine[n])
    return errors


@allocating
def value_errors(
    values: Floats,
    is_stopped: Flags,
    which: Integers,
    ages: Integers,
    doubts: Floats,
    margins: Margins,
    smearing: Floats,
    absolute: float,
    relative: float,
) -> Floats:
    """The `ladder_errors` of u and what interpolation may miss, widened where they are past the tolerances."""
    errors = ladder_errors(values, which, ages, margins, smearing)
    for n in range(len(errors)):
        between = ON_MISS_ACROSS * doubts[MISS_ACROSS, n] + ON_NEXT_IN_TIME * doubts[NEXT_IN_TIME, n]
        error = errors[n] + (0.0 if is_stopped[n] else between)
        errors[n] = widened(error, max(absolute, relative * abs(values[-1, n])))
    return errors


@kernel
def widened(error: float, tolerance: float) -> float:
    return error * (1 + UNCONFIRMED * max(min(error, 2 * tolerance) / tolerance - 1, 0.0))


@inner
def divided_difference(axis: Floats, line: Floats, first: int, order: int) -> float:
    total = 0.0
    for a in range(first, first + order + 1):
        term = line[a]
        for b in range(first, first + order + 1):
            term /= axis[a] - axis[b] if a != b else 1.0
        total += term
    return total


@inner
def miss(axis: Floats, line: Floats, cell: int) -> float:
    """By how much a cubic from one side of a cell misses its far node; the less of the two sides.

    It is of fourth order where the line is smooth, or has its kink on a node; but as large as the damage where a
    kink or a step lies inside the cell.
    """
    least = np.inf
    for first, far in ((cell - 3, cell + 1), (cell, cell)):
        if first >= 0 and first + 4 < len(axis):
            size = abs(divided_difference(axis, line, first, 4))
            for a in range(first, first + 5):
                size *= abs(axis[far] - axis[a]) if a != far else 1.0
            least = min(least, size)
    return least if least < np.inf else abs(line[cell + 1] - line[cell])


@inner
def next_term(axis: Floats, line: Floats, x: float) -> float:
    """What one more node would add to the interpolant at x: the larger of the two choices. It is 0 at a node."""
    width = min(4, len(axis) - 1)
    first, size, largest = stencil(axis, x, max(width, 2)), 1.0, 0.0
    if width == 1:
        return abs(line[1] - line[0]) * (axis[0] < x < axis[1])
    for a in range(first, first + width):
        size *= abs(x - axis[a])
    for start in (first - 1, first):
        if start >= 0 and start + width < len(axis):
            largest = max(largest, abs(divided_difference(axis, line, start, width)))
    return size * largest


@allocating
def interpolation_doubts(
    times: Floats, starts: Integers, xs: Floats, ys: Floats, data: Floats, points: Floats
) -> Floats:
    """[(`miss` along the states, `next_term` in time, `miss` in time), point], from the nodes around each point."""
    doubts = np.zeros((3, points.shape[1]))
    for n in range(points.shape[1]):
        t, x, y, layer = points[T, n], points[X, n], points[Y, n], int(points[LAYER, n])
        first, last = segment_of(times, starts, t)
        span = times[first:last]
        k, i, j = cell_of(span, t), cell_of(xs, x), cell_of(ys, y)
        for slot in (k, k + 1):
            if t != span[2 * k + 1 - slot] and len(xs) > 1:
                across = miss(xs, data[first + slot, layer, :, stencil(ys, y, 1)], i)
                across += miss(ys, data[first + slot, layer, stencil(xs, x, 1)], j) if len(ys) > 1 else 0.0
                doubts[MISS_ACROSS, n] = max(doubts[MISS_ACROSS, n], across)
        for column in (i, min(i + 1, len(xs) - 1)) if span[k] != t != span[k + 1] else (-1, -1):
            if column >= 0:
                history = data[first:last, layer, column, stencil(ys, y, 1)]
                doubts[NEXT_IN_TIME, n] = max(doubts[NEXT_IN_TIME, n], next_term(span, history, t))
                doubts[MISS_IN_TIME, n] = max(doubts[MISS_IN_TIME, n], miss(span, history, k))
    return doubts


@kernel
def departure_from_line(x: Floats, lines: Floats, first: int, last: int) -> float:
    """How far any of the lines departs, before node `first` and after node `last`, from going on straight there."""
    largest = 0.0
    for u in lines:
        for i in range(len(x)):
            if not first <= i <= last:
                end, inner = (first, first + 1) if i < first else (last, last - 1)
                straight = u[end] + (u[end] - u[inner]) * (x[i] - x[end]) / (x[end] - x[inner])
                largest = max(largest, abs(u[i] - straight) - ROUNDING * abs(straight))
    return largest
