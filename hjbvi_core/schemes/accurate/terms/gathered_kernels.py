"""Making a `Gathered` matrix, a row at a time, and using it."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, fill, from_bits, size_bits
from hjbvi_core.numerics.compiling.kernel import inlined, inner, reordering
from hjbvi_core.numerics.compiling.strips import HEIGHT, add_strip_product
from hjbvi_core.schemes.accurate.layout import Gathered, Weights

WORK_OF_ENTRY, WORK_OUTSIDE_CACHE = 0.2, 0.6  # operations
CACHED = 600  # nodes, whose matrix the processor can hold
NEGLECTED = 0.02  # of the allowed error: what columns that have hardly moved may leave
MOSTLY = 0.9  # of the columns: if u has moved in more, all are read


@inlined
def open_row(gathered: Gathered) -> None:
    fill(gathered.on_u, 0.0)
    fill(gathered.on_d2u, 0.0)


@inlined
def add_value(gathered: Gathered, i: int, weight: float, value: float) -> None:
    """Every landing has this part: what is paid, or the value beyond an end, less u."""
    gathered.constant[i] += weight * value
    gathered.total[i] += weight


@inlined
def add_cubic(gathered: Gathered, i: int, weight: float, cell: int, offset: float, bend: float) -> None:
    """u within a cell: linear, plus bend times d2u at a third of the way from the cell's end to the landing."""
    gathered.on_u[cell] += weight * (1 - offset)
    if offset != 0:
        gathered.on_u[cell + 1] += weight * offset
        third = weight * bend * (1 / 3)
        gathered.on_d2u[cell] += third * (2 - offset)
        gathered.on_d2u[cell + 1] += third * (1 + offset)


@inner
def close_row(gathered: Gathered, i: int, weights: Weights) -> None:
    """Write d2u in terms of u, and put the row into the matrix."""
    row, on_d2u, back, ahead = gathered.on_u, gathered.on_d2u, weights.second[0, 0], weights.second[0, 1]
    for k in range(len(row)):
        row[k] -= on_d2u[k] * (back[k] + ahead[k])
    for k in range(len(row) - 1):
        row[k] += on_d2u[k + 1] * back[k + 1]
    for k in range(len(row) - 1):
        row[k + 1] += on_d2u[k] * ahead[k]
    keep_row(gathered, i, row)
    gathered.far[i] = gathered.constant[i]  # `read` starts at 0


@inlined
def keep_row(gathered: Gathered, i: int, row: Floats) -> None:
    strip, own = divmod(i, HEIGHT)
    first, end = span_beyond(row, 0.0)
    for k in range(np.uint64(first), np.uint64(end)):
        gathered.matrix[strip, k, np.uint64(own)] = row[k]
    if first < end:
        span = gathered.spans[strip]
        span[0], span[1] = min(span[0], first), max(span[1], end)
    low, high = near_columns(gathered, strip)
    gathered.staleness.rate = max(gathered.staleness.rate, total_size(row[:low]) + total_size(row[high:]))


@inlined
def span_beyond(values: Floats, least: float) -> tuple[int, int]:
    """The first and one past the last of those whose size is above the least."""
    first, end = 0, len(values)
    while first < end and abs(values[first]) <= least:
        first += 1
    while first < end and abs(values[end - 1]) <= least:
        end -= 1
    return first, end


@inlined
def near_columns(gathered: Gathered, strip: int) -> tuple[int, int]:
    if not gathered.band:
        return 0, 0
    return max(strip * HEIGHT - gathered.band, 0), min((strip + 1) * HEIGHT + gathered.band, len(gathered.total))


@reordering
def total_size(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += abs(values[k])
    return total


@inner
def add_product(gathered: Gathered, u: Floats, out: Floats) -> float:
    """out += (matrix - total) u + constant. The far part is kept if u has hardly moved. Returns the work."""
    staleness, sums, work = gathered.staleness, gathered.sums, 0.0
    moved = set_change(gathered, u)
    if not staleness.rate * moved <= staleness.allowed:
        work += update_far(gathered, u, moved) * (WORK_OF_ENTRY if len(u) <= CACHED else WORK_OUTSIDE_CACHE)
        moved = set_change(gathered, u)
    staleness.error = staleness.rate * moved
    copy(gathered.far, sums)
    for strip in range(len(gathered.matrix)):
        low, high = near_columns(gathered, strip)
        work += WORK_OF_ENTRY * add_columns(gathered, strip, u, low, high, sums)
    for i in range(len(u)):
        out[i] += sums[i] - gathered.total[i] * u[i]
    return work


@inner
def set_change(gathered: Gathered, u: Floats) -> float:
    """Since u was read. Returns the largest."""
    for i in range(len(u)):
        gathered.change[i] = u[i] - gathered.read[i]
    return largest_size(gathered.change)


@inner
def update_far(gathered: Gathered, u: Floats, moved: float) -> int:
    """By the columns in which u has moved: where an obstacle binds, it mostly stands still. Returns the entries.

    The sum starts afresh if little would be saved, or once the moves are so large that their rounding would show.
    """
    staleness, strips, entries = gathered.staleness, len(gathered.matrix), 0
    first, end = span_beyond(gathered.change, NEGLECTED * staleness.allowed / staleness.rate)
    staleness.travelled += moved
    if end - first > MOSTLY * len(u) or not staleness.travelled < largest_size(u) < np.inf:
        first, end, staleness.travelled = 0, len(u), 0.0
        copy(u, gathered.change)
        copy(gathered.constant, gathered.far)
    copy(u[first:end], gathered.read[first:])
    staleness.goes_back = not staleness.goes_back
    for n in range(strips):
        strip = strips - 1 - n if staleness.goes_back else n
        low, high = near_columns(gathered, strip)
        entries += add_columns(gathered, strip, gathered.change, first, min(low, end), gathered.far)
        entries += add_columns(gathered, strip, gathered.change, max(high, first), end, gathered.far)
    return entries


@inner
def largest_size(values: Floats) -> float:
    largest = 0
    for i in range(len(values)):
        largest = max(largest, size_bits(values[i]))
    return from_bits(largest)


@inlined
def add_columns(gathered: Gathered, strip: int, vector: Floats, low: int, high: int, out: Floats) -> int:
    """One strip's, from `low` up to `high`, times the vector. Returns the entries."""
    first, end = max(gathered.spans[strip, 0], low), min(gathered.spans[strip, 1], high)
    if first >= end:
        return 0
    add_strip_product(gathered.matrix[strip], vector, first, end, out[strip * HEIGHT :])
    return HEIGHT * (end - first)
