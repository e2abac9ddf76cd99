"""Where the policy changes abruptly on a line, and stays so: with no horizon, or a long one.

Nodes gather there, as such a place's position in its cell costs accuracy in the same way at every step.
"""

from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.numerics.features import NO_WISHES, Wishes
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.ladder import Ladder
from hjbvi_core.schemes.accurate.threshold_kernels import still_steps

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
    x, edges, switches = level.axes[0], set[int](), set[int]()
    slot = -1 if model.is_stationary else level.times.searchsorted(level.times[-1] / 2)

    def cells_with_steps(history: Any, least: float) -> list[int]:
        is_stepped = still_steps(history[-1].reshape(-1, len(x)), history[slot].reshape(-1, len(x)), least)
        return [cell for cell in is_stepped.nonzero()[0].tolist() if 0 < cell < len(x) - 2]

    if model.constraints:
        edges.update(cells_with_steps(level.stop if level.taken is None else level.stop + 3.0 * level.taken, 0.0))
    (low, high), offered = ladder.problem.views[0], ladder.search.coarse.values.T.tolist()
    for chosen, values in zip(level.controls, offered, strict=True):
        found = cells_with_steps(chosen, JUMP * (max(values) - min(values)))
        switches.update(cell for cell in found if low < x[cell + 1] and x[cell] < high)
    switches = switches if len(edges | switches) <= MOST_THRESHOLDS else set()
    cells = np.array(sorted(edges | switches))
    if not (0 < len(cells) <= MOST_THRESHOLDS and (model.is_stationary or _has_time_to_settle(ladder))):
        return Thresholds()
    return Thresholds(Wishes((x[cells] + x[cells + 1]) / 2, x[cells + 1] - x[cells]), bool(switches))


def _has_time_to_settle(ladder: Ladder) -> bool:
    """Discounting sets one time scale. A drift sets another, variance / drift^2, as it holds u in a layer."""
    problem = ladder.problem
    return ladder.stretches[0].courant ** 2 >= SETTLED or problem.horizon >= SETTLED * problem.extent().time_scale()
