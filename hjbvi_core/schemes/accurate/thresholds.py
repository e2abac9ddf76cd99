"""Where the policy changes abruptly on a line, and stays so: with no horizon, or a long one.

Nodes gather there, as such a place's position in its cell costs accuracy in the same way at every step.
"""

from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags
from hjbvi_core.numerics.features import NO_WISHES, Wishes
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.ladder import Ladder

MOST_THRESHOLDS = 8
SETTLED = 3  # time scales, after which thresholds hardly move
JUMP = 0.1  # of a control's range, from one node to the next


class Thresholds(NamedTuple):
    cells: Wishes = NO_WISHES  # their middles and their widths
    has_switch: bool = False  # a control jumps in one of them


def still_thresholds(ladder: Ladder, level: Level) -> Thresholds:
    """The edges of where one stops or acts; and, if they are few, the controls' switches in view."""
    model = ladder.problem.model
    if len(level.axes) != 1 or not (model.constraints or model.controls):
        return Thresholds()
    x, slots = level.axes[0], [-1] if model.is_stationary else [-1, level.times.searchsorted(level.times[-1] / 2)]
    edges, switches = (_if_still([find(ladder, level, slot) for slot in slots]) for find in (_edges, _switches))
    for is_wanted, has_switch in ((edges | switches, bool(switches.any())), (edges, False)):
        cells = 1 + is_wanted[1:-1].nonzero()[0]
        if 0 < len(cells) <= MOST_THRESHOLDS and (model.is_stationary or _has_time_to_settle(ladder)):
            return Thresholds(Wishes((x[cells] + x[cells + 1]) / 2, x[cells + 1] - x[cells]), has_switch)
    return Thresholds()


def _if_still(found: list[Flags]) -> Flags:
    return found[0] if np.array_equal(found[0], found[-1]) else np.zeros_like(found[0])


def _edges(ladder: Ladder, level: Level, slot: int) -> Flags:
    decisions = level.stop[slot] if level.taken is None else level.stop[slot] + 3 * level.taken[slot].astype(int)
    lines = decisions.reshape(-1, len(level.axes[0]))
    return (lines[:, 1:] != lines[:, :-1]).any(axis=0)


def _switches(ladder: Ladder, level: Level, slot: int) -> Flags:
    x, (low, high), offered = level.axes[0], ladder.problem.views[0], ladder.search.coarse.values
    lines = level.controls[:, slot].reshape(len(level.controls), level.layers, len(x))
    jumps = abs(lines[..., 1:] - lines[..., :-1]) > JUMP * np.ptp(offered, axis=0)[:, None, None]
    return jumps.any(axis=(0, 1)) & (x[1:] > low) & (x[:-1] < high)


def _has_time_to_settle(ladder: Ladder) -> bool:
    """Discounting sets one time scale. A drift sets another, variance / drift^2, as it holds u in a layer."""
    problem = ladder.problem
    return ladder.stretches[0].courant ** 2 >= SETTLED or problem.horizon >= SETTLED * problem.extent().time_scale()
