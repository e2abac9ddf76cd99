"""Semi-Lagrangian legs from a node, and how the ends cut them."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined
from hjbvi_core.schemes.monotone.plane.cell_kernels import extrapolation
from hjbvi_core.schemes.monotone.plane.layout import (
    LINEAR,
    PRESCRIBED,
    Box,
)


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
def outflow(box: Box, old: Floats, i: int, j: int, dx: float, dy: float) -> float:
    """The explicit part of a drift leg that leaves through a "linear" end."""
    if max(box.ends) != LINEAR:
        return 0.0
    share, rate = legs(box, i, j, dx, dy, False)[0]
    return rate * extrapolation(box, old, i + share * dx, j + share * dy)
