"""Making a `Gathered` matrix, a row at a time, and using it."""

import numpy as np

from hjbvi_core.arrays import CACHE_LINE, Floats
from hjbvi_core.numerics.array_kernels import copy, dot, fill, from_bits, size_bits
from hjbvi_core.numerics.compiling.kernel import inlined, inner, reordering
from hjbvi_core.schemes.accurate.layout import BAND, SWEEP, Gathered, Weights

WORK_OF_ENTRY, WORK_OUTSIDE_CACHE = 0.2, 0.6  # operations
CACHED = 600  # nodes, whose matrix the processor can hold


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
    """Write d2u in terms of u, and move the part near the diagonal into the band."""
    on_d2u, back, ahead = gathered.on_d2u, weights.second[0, 0], weights.second[0, 1]
    row = gathered.matrix[i, : len(on_d2u)]
    for k in range(len(row)):
        row[k] -= on_d2u[k] * (back[k] + ahead[k])
    for k in range(len(row) - 1):
        row[k] += on_d2u[k + 1] * back[k + 1]
    for k in range(len(row) - 1):
        row[k + 1] += on_d2u[k] * ahead[k]
    if len(gathered.band):
        near = row[max(i - BAND, 0) : i + BAND]
        fill(gathered.band[i], 0.0)
        copy(near, gathered.band[i, max(BAND - i, 0) :])
        fill(near, 0.0)
    first, end = 0, len(row)
    while first < end and row[first] == 0:
        first += 1
    while first < end and row[end - 1] == 0:
        end -= 1
    gathered.spans[i, 0], gathered.spans[i, 1] = first, end
    gathered.staleness.rate = max(gathered.staleness.rate, total_size(row[first:end]))


@reordering
def total_size(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += abs(values[k])
    return total


@inner
def add_product(gathered: Gathered, u: Floats, out: Floats) -> float:
    """out += (band + matrix - total) u + constant. The far part is kept if u has hardly moved. Returns the work."""
    staleness, moved, work = gathered.staleness, 0, WORK_OF_ENTRY * gathered.band.size
    for i in range(len(u)):
        moved = max(moved, size_bits(u[i] - gathered.read[i]))
    staleness.error = staleness.rate * from_bits(moved)
    if not staleness.error <= staleness.allowed:
        work += set_far(gathered, u) * (WORK_OF_ENTRY if len(u) <= CACHED else WORK_OUTSIDE_CACHE)
        staleness.error = 0.0
    for i in range(len(u)):
        out[i] += gathered.far[i] - gathered.total[i] * u[i]
    copy(u, gathered.padded[BAND:])
    add_band(gathered, out)
    return work


@reordering
def add_band(gathered: Gathered, out: Floats) -> None:
    for i in range(len(gathered.band)):
        row, nearby, total = gathered.band[i], gathered.padded[i:], 0.0
        for k in range(2 * BAND):
            total += row[k] * nearby[k]
        out[i] += total


@inner
def set_far(gathered: Gathered, u: Floats) -> int:
    """Returns the number of entries."""
    entries, goes_back = 0, gathered.staleness.goes_back
    gathered.staleness.goes_back = not goes_back
    copy(u, gathered.read)
    for n in range(len(u)):
        i = len(u) - 1 - n if goes_back else n
        first, end = gathered.spans[i, 0], gathered.spans[i, 1]
        start = first - first % CACHE_LINE
        count = (end - start + SWEEP - 1) // SWEEP * SWEEP
        gathered.far[i] = dot(gathered.matrix[i, start:], gathered.read[start:], count) + gathered.constant[i]
        entries += end - first
    return entries
