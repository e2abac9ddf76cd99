"""Where a steered state on a line comes to rest, for want of noise.

On a grid it rests at the nearest node instead, which costs the square of that node's distance for all the time left.
Finer runs often have the same nearest node, so they do not show this. Nodes therefore close in on such a *sink*.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Interval
from hjbvi_core.numerics.features import Wishes
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution
from hjbvi_core.schemes.accurate.run import Run

ROUNDS = 4  # each makes the cells there about six times as short
WIDEST = 3  # cells; if the noise outweighs the drift over more, it spreads the state enough
SLOWER = 0.8  # beside a sink, the drift is less than this share of that two nodes further out
MOST_SINKS = 4
HIDDEN = 1 / 32  # of the damping beside a sink: the most that a node costs which is the nearest in three runs
HARMLESS = 2  # of the iteration's tolerance: so small a cost joins that error


def close_in_on_sinks(ladder: Ladder, pilot: Resolution) -> None:
    for _ in range(ROUNDS):
        costs, harmless = _costs(ladder, ladder.run(pilot)), HARMLESS * ladder.tolerance
        ladder.cost_of_rest = min(max(costs.values(), default=0.0), harmless)
        gaps = sorted(gap for gap, cost in costs.items() if cost > harmless)
        if not 0 < len(gaps) <= MOST_SINKS:
            return
        first, last = np.array(gaps).T
        ladder.gather_at(Wishes((first + last) / 2, last - first))
        ladder.has_switch = True


def _costs(ladder: Ladder, run: Run) -> dict[Interval, float]:
    """What each sink that is reached from the view may hide, by the gap in which it lies."""
    if run.heading is None:
        return {}
    x, costs = run.level.axes[0], dict[Interval, float]()
    for heading, u in zip(run.heading, run.level.values[-1].reshape(-1, len(x)), strict=True):
        first, last = _reached(x, heading, ladder.problem.views[0])
        for below, above in _gaps(heading):
            if first <= above and below <= last and _slows_down(x, heading, below, above):
                gap, damping = (x[below], x[above]), max(_damping(x, u, heading, i) for i in (below, above))
                costs[gap] = max(costs.get(gap, 0.0), HIDDEN * damping * ladder.problem.horizon)
    return costs


def _reached(x: Floats, heading: Floats, view: Interval) -> tuple[int, int]:
    """The outermost nodes to which the drift carries the state from the view."""
    first, last = int(x.searchsorted(view[0], "right")) - 1, int(x.searchsorted(view[1]))
    while first > 0 and heading[first] < 0:
        first -= 1
    while last < len(x) - 1 and heading[last] > 0:
        last += 1
    return first, last


def _gaps(heading: Floats) -> list[tuple[int, int]]:
    """The pairs of inner nodes between which the state is carried from both sides."""
    moving = heading[1:-1].nonzero()[0] + 1
    below, above = moving[:-1], moving[1:]
    is_sink = (heading[below] > 0) & (heading[above] < 0) & (above - below <= WIDEST)
    return list(zip(below[is_sink].tolist(), above[is_sink].tolist(), strict=True))


def _slows_down(x: Floats, heading: Floats, below: int, above: int) -> bool:
    """Or does the state arrive at full speed? Then u overshoots there, the more so the shorter the cells are."""
    if below < 2 or above > len(x) - 3:
        return False
    inner, outer = (_speed(x, heading, below - away, 1) + _speed(x, heading, above + away, -1) for away in (0, 2))
    return inner < SLOWER * outer


def _speed(x: Floats, heading: Floats, i: int, way: int) -> float:
    """The added diffusion over the next cell in this way: half the drift, if there is no noise."""
    return float(abs(heading[i] / (x[i + way] - x[i])))


def _damping(x: Floats, u: Floats, heading: Floats, i: int) -> float:
    """The added diffusion times |u''| at a node."""
    back, ahead = (u[i] - u[i - 1]) / (x[i] - x[i - 1]), (u[i + 1] - u[i]) / (x[i + 1] - x[i])
    return float(abs(heading[i] * 2 * (ahead - back) / (x[i + 1] - x[i - 1])))
