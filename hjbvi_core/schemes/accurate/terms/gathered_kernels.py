"""Making a `Gathered` matrix, a row at a time, and using it."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, dot, fill, from_bits, size_bits
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import Gathered, Weights

WORK_OF_ENTRY, WORK_OUTSIDE_CACHE = 0.2, 0.6  # operations
CACHED = 600  # nodes, whose matrix the processor can hold
BAND = 32  # columns to either side of the diagonal


@inlined
def open_row(gathered: Gathered, i: int) -> None:
    fill(gathered.matrix[i], 0.0)
    fill(gathered.on_d2u, 0.0)
    gathered.constant[i], gathered.total[i], gathered.read[i] = 0.0, 0.0, np.inf


@inlined
def add_value(gathered: Gathered, i: int, weight: float, value: float) -> None:
    """Every landing has this part: what is paid, or the value beyond an end, less u."""
    gathered.constant[i] += weight * value
    gathered.total[i] += weight
    gathered.matrix[i, i] -= weight


@inlined
def add_cubic(gathered: Gathered, i: int, weight: float, cell: int, offset: float, bend: float) -> None:
    """u within a cell: linear, plus bend times d2u at a third of the way from the cell's end to the landing."""
    gathered.matrix[i, cell] += weight * (1 - offset)
    if offset != 0:
        gathered.matrix[i, cell + 1] += weight * offset
        gathered.on_d2u[cell] += weight * bend * (2 - offset) / 3
        gathered.on_d2u[cell + 1] += weight * bend * (1 + offset) / 3


@inner
def close_row(gathered: Gathered, i: int, weights: Weights) -> None:
    """Write d2u in terms of u."""
    row, first, last, far_rate = gathered.matrix[i], i, i, 0.0
    for k in range(len(row)):
        for side in range(2):
            entry = gathered.on_d2u[k] * weights.second[0, side, k]
            if entry != 0:
                row[k + 2 * side - 1] += entry
                row[k] -= entry
    for k in range(len(row)):
        if row[k] != 0:
            first, last = min(first, k), max(last, k)
            far_rate += abs(row[k]) if abs(k - i) > BAND else 0.0
    gathered.staleness.rate = max(gathered.staleness.rate, far_rate)
    gathered.spans[i, 0], gathered.spans[i, 1] = first, last + 1


@inner
def add_product(gathered: Gathered, u: Floats, out: Floats) -> float:
    """out += matrix u + constant. The far part is kept from before, if u has hardly moved. Returns the work."""
    staleness, moved, work = gathered.staleness, 0, 2 * BAND * WORK_OF_ENTRY * len(u)
    for i in range(len(u)):
        moved = max(moved, size_bits(u[i] - gathered.read[i]))
    staleness.error = staleness.rate * from_bits(moved)
    if not staleness.error <= staleness.allowed:
        work += set_far(gathered, u) * (WORK_OF_ENTRY if len(u) <= CACHED else WORK_OUTSIDE_CACHE)
        staleness.error = 0.0
    for i in range(len(u)):
        out[i] += row_times(gathered, i, i - BAND, i + BAND + 1, u) + gathered.far[i]
    return work


@inner
def set_far(gathered: Gathered, u: Floats) -> int:
    """Returns the number of entries."""
    entries = 0
    for i in range(len(u)):
        below, above = row_times(gathered, i, 0, i - BAND, u), row_times(gathered, i, i + BAND + 1, len(u), u)
        gathered.far[i] = below + above + gathered.constant[i]
        entries += gathered.spans[i, 1] - gathered.spans[i, 0]
    copy(u, gathered.read)
    return entries


@inlined
def row_times(gathered: Gathered, i: int, first: int, end: int, u: Floats) -> float:
    """Over the columns from `first` up to `end`."""
    first, end = max(first, gathered.spans[i, 0]), min(end, gathered.spans[i, 1])
    return dot(gathered.matrix[i, first:], u[first:], end - first) if first < end else 0.0
