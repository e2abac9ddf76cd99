"""Keeping a travelling step from overshooting.

Behind one, BDF2 and the limiter overshoot by the same amount on every grid, and a control would keep the gain.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.accurate.layout import (
    EXIT,
    INSIDE,
    LINEAR,
    OLD_M,
    RATES,
    SLOPE,
    SOURCE,
    UPWIND,
    Grid,
    March,
)


@inner
def limit_base(grid: Grid, march: March, dt: float) -> None:
    """Where drift outweighs diffusion, keep the explicit part of a step within the values that the drift can reach.

    That part is base - dt UPWIND OLD_M. The bounds give way by what the driver and the jumps add.
    """
    table, rows, u, base = grid.table, march.rows, march.history[0], march.history[2]
    for i in range(len(u)):
        is_carried, sharpening, lowest, highest = False, 0.0, u[i], u[i]
        for state in range(1 + (len(grid.y) > 1)):
            rate = abs(rows[RATES + 2 * state, i]) + abs(rows[RATES + 2 * state + 1, i])
            if table[INSIDE + state, i] == 0 or rows[UPWIND + state, i] == 0:  # a new control may upwind, unforeseen
                table[OLD_M + state, i] = 0.0
            is_upwinded = rows[UPWIND + state, i] > 0
            is_carried |= is_upwinded or rate == 0
            sharpening -= dt * rows[UPWIND + state, i] * table[OLD_M + state, i]
            low, high = extremes(grid, u, i, state, 1 + int(min(dt * rate, len(u))) * is_upwinded)
            lowest, highest = min(lowest, low), max(highest, high)
        if is_carried and (len(grid.y) == 1 or not diffuses(rows, i)):
            added = 0.0 if table[EXIT, i] == rows[SOURCE, i] else dt * (rows[SOURCE, i] + rows[SLOPE, i] * u[i])
            base[i] = min(max(base[i] + sharpening, lowest + min(added, 0.0)), highest + max(added, 0.0)) - sharpening


@inner
def diffuses(rows: Floats, i: int) -> bool:
    """Along either of two states. That spreads a step further than the drift's reach, and damps an overshoot."""
    for state in range(2):
        if rows[UPWIND + state, i] == 0 and rows[RATES + 2 * state, i] * rows[RATES + 2 * state + 1, i] != 0:
            return True
    return False


@inner
def extremes(grid: Grid, u: Floats, node: int, state: int, reach: int) -> tuple[float, float]:
    """Of u within so many nodes along one state. Beyond a "linear" end it may be anything."""
    ny = len(grid.y)
    place, count, stride = (node % ny, ny, 1) if state else (node // ny, len(grid.x), ny)
    if (place < reach and grid.ends[2 * state] == LINEAR) or (
        place + reach >= count and grid.ends[2 * state + 1] == LINEAR
    ):
        return -np.inf, np.inf
    lowest = highest = u[node]
    for offset in range(-min(reach, place), min(reach, count - 1 - place) + 1):
        lowest, highest = min(lowest, u[node + offset * stride]), max(highest, u[node + offset * stride])
    return lowest, highest
