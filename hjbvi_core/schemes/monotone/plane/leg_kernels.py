"""Semi-Lagrangian legs on a uniform two-state grid. Lengths are in cells; u is flat, the second state fastest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner, kernel

CLAMPED, PRESCRIBED, LINEAR = 0, 1, 2

Spare = tuple[NDArray[np.uint32], Floats, Floats]  # room for the corners and offsets of a row of legs


class Box(NamedTuple):
    """The grid's size, what happens beyond its ends (x low, x high, y low, y high), and the stencil's time scale."""

    nx: int
    ny: int
    ends: tuple[int, int, int, int]
    k: float


@inlined
def clamp(x: float, low: float, high: float) -> float:
    """NaN goes to `low`, so that it never becomes an index."""
    x = x if x > low else low
    return x if x < high else high


@inlined
def locate(box: Box, x: float, y: float) -> tuple[np.uint32, float, float]:
    """The first corner of the cell of a point clamped to the domain, and the point's offsets in it."""
    x, y = clamp(x, 0.0, box.nx - 1.0), clamp(y, 0.0, box.ny - 1.0)
    i, j = np.floor(clamp(x, 0.0, box.nx - 2.0)), np.floor(clamp(y, 0.0, box.ny - 2.0))
    return np.uint32(np.int32(i * box.ny + j)), x - i, y - j


@inlined
def blend(box: Box, u: Floats, first: np.uint32, s: float, t: float) -> float:
    corner, one = np.uint64(first), np.uint64(1)
    across = corner + np.uint64(box.ny)
    near = u[corner] + t * (u[corner + one] - u[corner])
    return near + s * (u[across] + t * (u[across + one] - u[across]) - near)


@inlined
def bilinear(box: Box, u: Floats, x: float, y: float) -> float:
    corner, s, t = locate(box, x, y)
    return blend(box, u, corner, s, t)


@inner
def extrapolation(box: Box, u: Floats, x: float, y: float) -> float:
    """What going on straight beyond "linear" ends adds to the clamped value.

    Its weights are negative, so callers use the last step's u. The slope is taken over several cells: over one, it
    would feed on wiggles where a correlated diffusion drifts out through a corner.
    """
    extra, right, top = 0.0, box.nx - 1.0, box.ny - 1.0
    if (x < 0 and box.ends[0] == LINEAR) or (x > right and box.ends[1] == LINEAR):
        beyond, inside = (-x, np.sqrt(right)) if x < 0 else (x - right, right - np.sqrt(right))
        extra += beyond * (bilinear(box, u, x, y) - bilinear(box, u, inside, y)) / np.sqrt(right)
    if (y < 0 and box.ends[2] == LINEAR) or (y > top and box.ends[3] == LINEAR):
        beyond, inside = (-y, np.sqrt(top)) if y < 0 else (y - top, top - np.sqrt(top))
        extra += beyond * (bilinear(box, u, x, y) - bilinear(box, u, x, inside)) / np.sqrt(top)
    return extra


@inlined
def outflow(box: Box, old: Floats, i: int, j: int, dx: float, dy: float) -> float:
    """The explicit part of a drift leg that leaves through a "linear" end."""
    if max(box.ends) != LINEAR:
        return 0.0
    share, rate = legs(box, i, j, dx, dy, False)[0]
    return rate * extrapolation(box, old, i + share * dx, j + share * dy)


@inlined
def reach(box: Box, i: int, j: int, dx: float, dy: float) -> float:
    """The share of a leg that lies before the first prescribed end. A leg cut there keeps first order."""
    share = 1.0
    for end, room, length in ((0, i, -dx), (1, box.nx - 1 - i, dx), (2, j, -dy), (3, box.ny - 1 - j, dy)):
        if box.ends[end] == PRESCRIBED and length * share > room:
            share = room / length
    return share


@inlined
def shortened(box: Box, i: int, j: int, dx: float, dy: float, both_ways: bool) -> tuple[float, float]:
    """A diffusion leg with each part cut, both ways alike, to end within a "linear" end.

    That leaves linear functions alone, as the end asks, and needs no negative weight.
    """
    for end, room in enumerate((i, box.nx - 1 - i, j, box.ny - 1 - j)):
        if both_ways and box.ends[end] == LINEAR and abs(dx if end < 2 else dy) > room:
            dx, dy = (np.sign(dx) * room, dy) if end < 2 else (dx, np.sign(dy) * room)
    return dx, dy


@inlined
def legs(box: Box, i: int, j: int, dx: float, dy: float, both_ways: bool) -> tuple[tuple[float, float], ...]:
    """The signed share and the rate of the forward and the backward leg.

    Uncut, diffusion has rate 1 / (2k) each way and drift has 1 / k forward.
    """
    ahead = reach(box, i, j, dx, dy)
    if not both_ways:
        return (ahead, 1 / (box.k * ahead)), (0.0, 0.0)
    back = reach(box, i, j, -dx, -dy)
    return (ahead, 1 / (box.k * ahead * (ahead + back))), (-back, 1 / (box.k * back * (ahead + back)))


@inner
def add_landings(
    box: Box, v: Floats, i: int, j: int, dx: Floats, dy: Floats, sign: float, spare: Spare, out: Floats
) -> None:
    """out += I v at the clamped ends of legs. Locating them first, apart from the scattered reads, vectorizes."""
    corners, s, t = spare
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
    if moves_x and moves_y:
        return False
    start, along, top = (j, dy, box.ny - 1.0) if moves_y else (i, dx, box.nx - 1.0)
    low, high = np.int32(top), np.int32(0)
    for n in range(len(out)):
        x[n] = place = clamp(start + along[n], 0.0, top)
        low, high = np.int32(min(low, np.int32(place))), np.int32(max(high, np.int32(place)))
    if high - low > 5:
        return False
    before = 0.0
    for cell in range(low - 1, high + 1):  # the first ramp is 1 everywhere, and lays down the lowest node's value
        after = bilinear(box, v, i + dx[0], cell + 1.0) if moves_y else bilinear(box, v, cell + 1.0, j + dy[0])
        for n in range(len(out)):
            out[n] += (after - before) * clamp(x[n] - cell, 0.0, 1.0)
        before = after
    return True


@inner
def leg_gains(
    box: Box, v: Floats, i: int, j: int, dx: Floats, dy: Floats, both_ways: bool, spare: Spare, out: Floats
) -> None:
    """sum over the legs of rate * (I v(end of leg) - v), for each of the vectors (dx, dy)."""
    here, special, count = v[i * box.ny + j], max(box.ends) != CLAMPED, 1 + both_ways
    for n in range(len(out)):
        out[n] = 0 * (dx[n] + dy[n]) - count * here  # an undefined coefficient stays undefined
    if both_ways or len(out) < 32 or not add_level_landings(box, v, i, j, dx, dy, spare[1], out):
        for way in range(count):
            add_landings(box, v, i, j, dx, dy, 1.0 - 2 * way, spare, out)
    rate = 1 / (count * box.k)
    for n in range(len(out)):
        out[n] *= rate
    for n in range(len(out) if special else 0):
        if abs(dx[n]) > min(i, box.nx - 1 - i) or abs(dy[n]) > min(j, box.ny - 1 - j):
            out[n] = 0.0
            along_x, along_y = shortened(box, i, j, dx[n], dy[n], both_ways)
            for share, weight in legs(box, i, j, along_x, along_y, both_ways):
                x, y = i + share * along_x, j + share * along_y
                out[n] += weight * (bilinear(box, v, x, y) - here)


@inner
def write_legs(
    box: Box,
    i: int,
    j: int,
    dx: float,
    dy: float,
    both_ways: bool,
    corners: NDArray[np.uint32],
    rates: Floats,
) -> None:
    """Write one or two legs, each as a cell and the rates to its four corners."""
    dx, dy = shortened(box, i, j, dx, dy, both_ways)
    both = legs(box, i, j, dx, dy, both_ways)
    for n in range(1 + both_ways):
        share, rate = both[n][0], both[n][1] + 0 * (dx + dy)  # an undefined coefficient stays undefined
        x, y = i + share * dx, j + share * dy
        corners[n], s, t = locate(box, x, y)
        rates[n, 0], rates[n, 1] = rate * (1 - s) * (1 - t), rate * (1 - s) * t
        rates[n, 2], rates[n, 3] = rate * s * (1 - t), rate * s * t


@inlined
def row_product(ny: int, corners: NDArray[np.uint32], rates: Floats, v: Floats, node: int) -> float:
    """(A v)[node] = sum of rate * (v[corner] - v[node])."""
    total, here, one = 0.0, v[node], np.uint64(1)
    for leg in range(corners.shape[1]):
        near = np.uint64(corners[node, leg])
        far = near + np.uint64(ny)
        first = rates[node, leg, 0] * (v[near] - here) + rates[node, leg, 1] * (v[near + one] - here)
        total += first + (rates[node, leg, 2] * (v[far] - here) + rates[node, leg, 3] * (v[far + one] - here))
    return total


@kernel
def scaled_product(
    first: int, last: int, ny: int, corners: NDArray[np.uint32], rates: Floats, steps: Floats, v: Floats, out: Floats
) -> None:
    """out = v - steps * A v."""
    for node in range(first, last):
        out[node] = v[node] - steps[node] * row_product(ny, corners, rates, v, node)


@allocating
def leaving_rates(ny: int, corners: NDArray[np.uint32], rates: Floats) -> Floats:
    """Minus the diagonal of A."""
    out = np.zeros(len(corners))
    for node in range(len(corners)):
        for leg in range(corners.shape[1]):
            for n in range(4):
                if corners[node, leg] + (n >> 1) * ny + (n & 1) != node:
                    out[node] += rates[node, leg, n]
    return out
