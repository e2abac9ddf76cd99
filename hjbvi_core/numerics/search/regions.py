"""One player's controls as a search takes them: the regions in each of which it climbs a peak, and what it scans."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, compress, product
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.problem import Interval
from hjbvi_core.numerics.controls import MAX_SCAN
from hjbvi_core.numerics.search.layout import Climb, Cursor, Player

# By a player's number of continuous controls, for each effort: the parts and the scanned points of each range.
# No count divides the next, so that an auditor looks where its search did not.
EFFORTS = {
    1: ((1, 7), (5, 36), (17, 122), (53, 426), (149, 1500)),
    2: ((1, 5), (2, 10), (5, 24), (11, 60)),
    3: ((1, 3), (2, 6), (3, 12)),
    4: ((1, 3), (2, 4), (3, 6)),
}
FEWEST_MAGNITUDES = 11  # scanned in a share of an infinite range, which spans many
OUTWARDS = 8.0  # beyond the part of a range that is in use, each part is this much wider than the last

Row = tuple[float, ...]  # a value for each control

_NO_INDICES, _NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 0))


class Axis(NamedTuple):
    """One control."""

    values: tuple[float, ...]  # those listed, or the ends of its range
    is_free: bool  # it has a range, of more than one point
    is_infinite: bool
    in_use: Interval | None  # if the range is far too wide, the part that matters
    marks: tuple[float, ...]  # where a formula has a narrow peak or a step in this control alone
    has_steps: bool
    has_plateau: bool  # on which the corners lie, so that a scan of those alone could strand a search there

    def spread(self, count: int) -> list[float]:
        """Evenly over the range; or over the part in use, and ever more thinly beyond it."""
        low, high = self.in_use or self.values
        points = [low + (high - low) * k / (count - 1) for k in range(count)]
        if not self.in_use:
            return points
        beyond = [(high - low) * OUTWARDS**k for k in range(8)]
        return _within(
            self.values[0], self.values[1], [*points, *(low - d for d in beyond), *(high + d for d in beyond)]
        )

    def scanned(self, count: int) -> list[float]:
        """So many, the marks, and a hair to each side of a step."""
        if not self.is_free:
            return [*self.values]
        points = self.spread(max(count, FEWEST_MAGNITUDES * self.is_infinite))
        low, high = points[0], points[-1]
        hairs = [1e-12 * (high - low) * side for side in ((-1, 0, 1) if self.has_steps else (0,))]
        return _within(low, high, [*points, *(mark + hair for mark in self.marks for hair in hairs)])


class Condition(NamedTuple):
    """What is known beforehand of the admissible set."""

    test: Expr | None  # if some part of it depends on this player's controls alone
    names: tuple[str, ...]  # of all controls
    known: tuple[tuple[str, Any], ...]  # the constants in that test
    fallback: tuple[Row, ...]  # admissible controls, in case a scan meets none


class _Region(NamedTuple):
    lowest: Row
    highest: Row
    rows: list[Row]  # that are scanned


@dataclass(frozen=True, eq=False)
class Regions:
    """One player's part of the control set. Each combination of its discrete controls has regions of its own."""

    sign: float
    own: Integers
    free: Integers
    lowest: Floats  # [region, control]
    highest: Floats
    scan: Floats  # [row, control], region by region
    starts: Integers  # the first row of each region, and the end
    directions: int
    corners: Integers

    def player(self, nodes: int) -> Player:
        """A kernel must `set_out` with it."""
        count, controls = self.lowest.shape
        return Player(
            sign=self.sign,
            own=self.own,
            free=self.free,
            lowest=self.lowest,
            highest=self.highest,
            scan=self.scan,
            starts=self.starts,
            corners=self.corners,
            peaks=np.empty((count, controls, nodes)),
            steps=np.empty((count, self.directions, nodes)),
            climb=Climb.zeros(nodes, controls),
            cursor=Cursor.zeros(),
            is_better=np.zeros(nodes, bool),
        )


NO_PLAYER = Regions(
    1.0, _NO_INDICES, _NO_INDICES, _NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(1, np.int64), 0, _NO_INDICES
).player(0)


def efforts_for(controls: int) -> tuple[tuple[int, int], ...]:
    return EFFORTS[min(max(controls, 1), max(EFFORTS))]


@lru_cache(maxsize=16)
def regions_of(sign: float, axes: tuple[Axis | None, ...], effort: int, condition: Condition | None) -> Regions:
    """The other player's controls have no axis, and stay at zero.

    Most changes of a parameter leave all this as it was, so the last few are kept.
    """
    free = {n: axis for n, axis in enumerate(axes) if axis and axis.is_free}
    efforts = efforts_for(len(free))
    parts, points = efforts[min(effort, len(efforts) - 1)]
    cuts = {n: axis.spread(parts + 1) if parts > 1 else [*axis.values] for n, axis in free.items()}
    rows = _combinations([axis.scanned(points) if axis else [0.0] for axis in axes])
    rows = _admitted(rows, condition, effort) if condition else rows
    is_brief = effort == 0 and free and not any(axis.has_plateau for axis in free.values())
    corners = _corners(rows, [*free]) if is_brief else None
    regions = _by_region(sorted(rows, key=lambda row: row not in corners) if corners else rows, cuts)
    return Regions(
        sign=sign,
        own=np.array([n for n, axis in enumerate(axes) if axis], np.int64),
        free=np.array([*free], np.int64),
        lowest=np.array([region.lowest for region in regions]),
        highest=np.array([region.highest for region in regions]),
        scan=np.array([row for region in regions for row in region.rows]),
        starts=np.array([0, *accumulate(len(region.rows) for region in regions)], np.int64),
        directions=len(free) + (len(free) - 1 if free and condition else 0),
        corners=np.array([] if corners is None else [len(corners & {*each.rows}) for each in regions], np.int64),
    )


def _admitted(rows: list[Row], condition: Condition, effort: int) -> list[Row]:
    if condition.test:
        controls = zip(condition.names, np.array(rows).T, strict=True)
        verdict = evaluate(condition.test, dict((*condition.known, *controls)))
        rows = list(compress(rows, np.broadcast_to(verdict != 0, len(rows)).tolist()))
    return sorted({*rows, *condition.fallback}) if condition.fallback and (effort == 0 or not rows) else rows


def _within(low: float, high: float, points: list[float]) -> list[float]:
    return sorted({min(max(point, low), high) for point in points})


def _combinations(axes: list[list[float]]) -> list[Row]:
    """All, or an even choice of them."""
    shape = [*map(len, axes)]
    if math.prod(shape) <= MAX_SCAN:
        return list(product(*axes))
    picked = np.unravel_index(np.random.default_rng(0).integers(math.prod(shape), size=MAX_SCAN), shape)
    return list(zip(*(np.take(axis, index).tolist() for axis, index in zip(axes, picked, strict=True)), strict=True))


def _corners(rows: list[Row], free: list[int]) -> set[Row]:
    """Those with every continuous control at an extreme."""
    extremes = [(min(column), max(column)) for column in zip(*rows, strict=True)]
    return {row for row in rows if all(row[n] in extremes[n] for n in free)}


def _by_region(rows: list[Row], cuts: dict[int, list[float]]) -> list[_Region]:
    """`cuts` part the range of each continuous control. Discrete controls alone make one region."""
    if not cuts:
        return [_Region(rows[0], rows[0], rows)]
    lows, highs = [*zip(*rows, strict=True)], [*zip(*rows, strict=True)]
    for n, places in cuts.items():
        parts = [bisect_left(places, value, 1, len(places) - 1) for value in lows[n]]
        lows[n], highs[n] = tuple(places[k - 1] for k in parts), tuple(places[k] for k in parts)
    members: dict[tuple[Row, Row], list[Row]] = {}
    for row, lowest, highest in zip(rows, zip(*lows, strict=True), zip(*highs, strict=True), strict=True):
        members.setdefault((lowest, highest), []).append(row)
    return [_Region(*box, members[box]) for box in sorted(members)]
