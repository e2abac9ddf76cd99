"""The entries of a time grid with several segments."""

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating
from hjbvi_core.schemes.accurate.layout import STAGE

WATCHED_SLICES = 12  # at least, in a segment that ends at a time of interest


@allocating
def lay_out_steps(
    edges: Floats, counts: Integers, date_at_edge: Integers, given: Floats, stages: int, hair: float, eve: float
) -> tuple[Floats, Floats, Floats, Integers, Integers, Integers]:
    """The arrays of `Steps`, and each segment's last entry. Unless the times are `given`, steps grow like n^2."""
    size = len(counts) + stages * sum(counts)
    times, clock, labels = np.empty(size), np.empty(size), np.empty(size)
    ages, dates, lasts = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(len(counts), np.int64)
    first = taken = 0
    for segment, count in enumerate(counts):
        start, end, last = edges[segment], edges[segment + 1], first + stages * count
        for step in range(count + 1):
            n = first + stages * step
            times[n] = given[taken + step] if len(given) else start + (end - start) * (step / count) ** 2
            times[n] = end if step == count else times[n]
            if step and stages > 1:
                times[n - 1] = times[n - 2] + STAGE * (times[n] - times[n - 2])
        for n in range(first, last + 1):
            clock[n] = max(times[n] - hair / 2 * (n == last), start + hair) if n else 0.0
            labels[n], ages[n], dates[n] = times[n], n - first, -1 if n > first else date_at_edge[segment]
        if segment and dates[first] < 0:
            labels[first] += min(hair, (times[first + 1] - start) / 2)
        if date_at_edge[segment + 1] >= 0:
            labels[last] -= min(eve, (end - times[last - 1]) / 2)
        lasts[segment], first, taken = last, last + 1, taken + count + 1
    return times, clock, labels, ages, dates, lasts


@allocating
def kept_slots(ages: Integers, watched: Integers, stages: int, thinning: float) -> Integers:
    """Keep both ends of each segment, and every so many steps: a power of two, so that runs keep the same times.

    Many dates leave few slices for each segment. One that ends at a time of interest needs more, for the estimate.
    That also compares the runs one coarsest step before the end, where a large grid would else have no slice.
    """
    slots, stride, count = np.empty(len(ages), np.int64), stages, 0
    while stride < thinning:
        stride *= 2
    for n, age in enumerate(ages):
        slots[n] = age % stride == 0 or n == len(ages) - 1 or ages[n + 1] == 0
    for back in (stages, 2 * stages, 4 * stages):
        slots[len(ages) - 1 - min(back, ages[-1])] = 1
    for last in watched:
        stride = stages
        while 2 * stride * WATCHED_SLICES <= ages[last]:
            stride *= 2
        for n in range(last - ages[last], last, stride):
            slots[n] = 1
    for n in range(len(slots)):
        slots[n], count = count if slots[n] else -1, count + int(slots[n])
    return slots
