"""Anderson's acceleration of an iteration u -> G(u) that converges slowly.

The next iterate is that mixture of the last few G(u) for which the mixture of the steps G(u) - u is shortest. G is a
pair of iterations here, as two kinds take turns when there are jumps.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.kernel import inlined, inner, reordering
from hjbvi_core.schemes.accurate.layout import DEPTH, STATES, Memory, Table

RIDGE = 1e-10  # of the diagonal: the steps soon are nearly dependent


@inner
def accelerate(table: Table, memory: Memory, room: Floats, remembered: int, count: int, scale: float) -> int:
    """After iteration `count`. Returns how many iterates are remembered, the start of the first pair included."""
    if count % 2:
        return remembered
    if remembered:
        newest, pairs = (remembered - 1) % (DEPTH + 1), min(remembered, DEPTH + 1)
        for i in range(len(table.u)):
            memory.step[newest, i] = (table.u[i] - memory.start[i]) / (scale + abs(table.u[i]))
        for row in range(1 + STATES):
            copy(table.old_d2u[row - 1] if row else table.u, memory.end[newest, row])
        if pairs > 1 and shortest_mixture(memory.step[:pairs], newest, room):
            for row in range(1 + STATES):
                mix(memory, row, newest, pairs, room, table.old_d2u[row - 1] if row else table.u)
    copy(table.u, memory.start)
    return remembered + 1


@inlined
def mix(memory: Memory, row: int, newest: int, pairs: int, shares: Floats, out: Floats) -> None:
    for n in range(pairs - 1):
        other, own = memory.end[n + (n >= newest), row], memory.end[newest, row]
        for i in range(len(out)):
            out[i] += shares[n, pairs - 1] * (other[i] - own[i])


@reordering
def overlap(first: Floats, second: Floats, own: Floats, weight: float) -> float:
    """(first - own) . (weight second - own)"""
    total = 0.0
    for i in range(len(own)):
        total += (first[i] - own[i]) * (weight * second[i] - own[i])
    return total


@inner
def shortest_mixture(steps: Floats, newest: int, system: Floats) -> bool:
    """Least squares for the shares of the other steps, which are left in the column after the normal equations'."""
    count, own = len(steps) - 1, steps[newest]
    for n in range(count):
        first = steps[n + (n >= newest)]
        for m in range(n, count + 1):
            total = overlap(first, steps[min(m + (m >= newest), count)], own, 1.0 if m < count else 0.0)
            system[n, m] = total * (1 + RIDGE * (m == n))
            if m < count:
                system[m, n] = system[n, m]
    for n in range(count):  # Gauss-Jordan
        for other in range(count):
            factor = system[other, n] / system[n, n] if other != n else 0.0
            for m in range(count + 1):
                system[other, m] -= factor * system[n, m]
    is_finite = True
    for n in range(count):
        system[n, count] /= system[n, n]
        is_finite &= np.isfinite(system[n, count])
    return is_finite
