"""What the legs of many controls at one node add to the Hamiltonian."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.monotone.plane.cell_kernels import bilinear, blend, clamp, locate
from hjbvi_core.schemes.monotone.plane.layout import (
    CLAMPED,
    Box,
    LegEnds,
)
from hjbvi_core.schemes.monotone.plane.leg_kernels import legs, shortened

# Ramps beat scattered reads for at least so many legs, over at most so many cells.
FEWEST_LEVEL_LEGS, MOST_RAMPS = 32, 5


@inner
def leg_gains(
    box: Box, v: Floats, i: int, j: int, dx: Floats, dy: Floats, both_ways: bool, ends: LegEnds, out: Floats
) -> None:
    """sum over the legs of rate * (I v(end of leg) - v), for each of the vectors (dx, dy)."""
    here, count = v[i * box.ny + j], 1 + both_ways
    for n in range(len(out)):
        out[n] = 0 * (dx[n] + dy[n]) - count * here  # an undefined coefficient stays undefined
    if both_ways or len(out) < FEWEST_LEVEL_LEGS or not add_level_landings(box, v, i, j, dx, dy, ends.along_x, out):
        for way in range(count):
            add_landings(box, v, i, j, dx, dy, 1.0 - 2 * way, ends, out)
    rate = 1 / (count * box.k)
    for n in range(len(out)):
        out[n] *= rate
    for n in range(len(out) if max(box.ends) != CLAMPED else 0):  # legs that may be cut at an end, one by one
        if abs(dx[n]) > min(i, box.nx - 1 - i) or abs(dy[n]) > min(j, box.ny - 1 - j):
            out[n] = 0.0
            along_x, along_y = shortened(box, i, j, dx[n], dy[n], both_ways)
            for share, weight in legs(box, i, j, along_x, along_y, both_ways):
                x, y = i + share * along_x, j + share * along_y
                out[n] += weight * (bilinear(box, v, x, y) - here)


@inner
def add_landings(
    box: Box, v: Floats, i: int, j: int, dx: Floats, dy: Floats, sign: float, ends: LegEnds, out: Floats
) -> None:
    """out += I v at the clamped ends of legs. Locating them first, apart from the scattered reads, vectorizes."""
    corners, s, t = ends
    for n in range(len(out)):
        corners[n], s[n], t[n] = locate(box, i + sign * dx[n], j + sign * dy[n])
    for n in range(len(out)):
        out[n] += blend(box, v, corners[n], s[n], t[n])


@inner
def add_level_landings(box: Box, v: Floats, i: int, j: int, dx: Floats, dy: Floats, x: Floats, out: Floats) -> bool:
    """The same, if the legs differ along one state only and span few cells. Says whether they do.

    I v is then a sum of a few ramps in that state, which needs no scattered reads at all.
    """
    moves_x = moves_y = 0
    for n in range(len(out)):
        moves_x, moves_y = moves_x + (dx[n] != dx[0]), moves_y + (dy[n] != dy[0])
    if (moves_x and moves_y) or box.is_periodic[1 if moves_y else 0]:
        return False
    start, along, top = (j, dy, box.ny - 1.0) if moves_y else (i, dx, box.nx - 1.0)
    low, high = np.int32(top), np.int32(0)
    for n in range(len(out)):
        x[n] = place = clamp(start + along[n], 0.0, top)
        low, high = np.int32(min(low, np.int32(place))), np.int32(max(high, np.int32(place)))
    if high - low > MOST_RAMPS:
        return False
    before = 0.0
    for cell in range(low - 1, high + 1):  # the first ramp is 1 everywhere, and lays down the lowest node's value
        after = bilinear(box, v, i + dx[0], cell + 1.0) if moves_y else bilinear(box, v, cell + 1.0, j + dy[0])
        for n in range(len(out)):
            out[n] += (after - before) * clamp(x[n] - cell, 0.0, 1.0)
        before = after
    return True
