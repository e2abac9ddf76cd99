"""The `cusps` that the equation itself gives u, however smooth the formulas are. They show in the coarsest run.

They lie at a constraint, or at an end where the state stands still, as a price does at 0.
"""

import math
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.searching import STILL
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.grids.stretching import Grading
from hjbvi_core.schemes.accurate.ladder import Ladder

ORDER = 4  # that the nearest cell's error should have, so that extrapolation does not see it
LEAST_POWER = 0.1  # taken for p where no formula gives it, as the coarsest run is too rough to measure it
BESIDE = 1e-3  # of the view: where the motion near a place is sampled
VANISHING = 1e-6  # of a quantity's size there: so little at the place itself counts as none
# Bounds on p as the coarsest run shows it, by how fast its curvature grows towards the end.
SMOOTH_POWER = 1.85  # above this, there is no cusp
MAY_HAVE_SLOPE = 0.6  # above this, u may have a finite slope close up
STEEP_POWER = 0.92  # u itself rises like a lower power from a constraint at which its slope is infinite
ROUNDING = 1e-11  # of a place or of u: what the shortest cells must still tell apart
AT_CONSTRAINT = 1e3 * STILL  # of the view: in shorter cells, the slack of a constraint would rule the policy


class Approach(NamedTuple):
    """How the state moves beside an end: by the horizon, and in units of its distance from there."""

    variance: float
    drift: float  # towards the end
    is_quiet: bool  # at the end itself there is no noise
    is_still: bool  # nor any drift

    @property
    def fading(self) -> float:
        """The beta with variance beta (beta + 1) / 2 + drift beta = 1. An error at the end falls off like d^-beta."""
        linear = self.variance / 2 + self.drift
        return 2 / (linear + math.sqrt(linear**2 + 2 * self.variance) + 1e-300)

    def share_felt(self, ratio: float, is_stationary: bool) -> float:
        """Of an error, at this ratio of its own distance from the end. By a horizon, the state may not get so far."""
        length = math.log(max(ratio, 1.0))
        shortfall = 0.0 if is_stationary else max(length - self.drift - self.variance / 2, 0.0)
        return math.exp(-max(self.fading * length, shortfall**2 / (2 * self.variance + 1e-100)))

    @property
    def crowding(self) -> float:
        """The beta with which the state spends about h^beta of its time within h of an end that it can leave."""
        is_held_up = self.is_quiet and self.variance > 0
        return min(max(-2 * self.drift / self.variance, 0.0), 1.0) if is_held_up else 1.0


def approach_to(ladder: Ladder, end: End, controls: ControlSet | None = None) -> Approach:
    """Under these controls, or else the grid's. With a horizon, rare leaps are left out, as they seldom add up."""
    (n, side), own = end, -end[1]
    x, travel, (low, high) = ladder.stretches[n].probes, ladder.stretches[n].travel, ladder.problem.views[n]
    i = min(max(int(x.searchsorted(x[own] + (1 - 2 * side) * BESIDE * (high - low))), 1), len(x) - 2)
    if controls is not None:
        x, own, i = x[[own, i]], 0, 1
        travel = ladder.motion._replace(controls=controls).along(n, x)
    variance = travel.variance if ladder.problem.model.is_stationary else travel.smoothing
    towards, away = (travel.rise, travel.fall) if side else (travel.fall, travel.rise)
    distance, drift = abs(x.item(i) - x.item(own)), towards.item(i) or -away.item(i)
    is_quiet = variance.item(own) <= (VANISHING * distance) ** 2
    is_still = is_quiet and travel.drift.item(own) <= VANISHING * distance
    return Approach(variance.item(i) / distance**2, drift / distance, is_quiet, is_still)


def steep_end(ladder: Ladder, level: Level, end: End, approach: Approach) -> Grading | None:
    """If the run bends ever more towards the end, and its first cell there leaves more than the iteration may."""
    (n, side), problem = end, ladder.problem
    is_steep_kind = approach.is_still or ends_of(problem.model)[end].kind == "constraint"
    if not (is_steep_kind and LEAST_POWER + approach.fading < ORDER and len(level.axes[n]) >= 4):
        return None
    place = problem.ranges[n][side]
    d = abs(level.axes[n][:: 1 - 2 * side][:4] - place)
    lines = _beside(ladder, level, end, level.values)
    near, far = _curvatures(d, lines) + 1e-100
    power = 2 - math.log(near / far) / math.log(d[2] / d[1])
    error, ratio = near * d[1] * (d[2] - d[1]), abs(ladder.where[1 + n] - place).min() / d[1]

    def is_felt(approach: Approach) -> bool:
        return error * approach.share_felt(ratio, problem.model.is_stationary) > ladder.tolerance

    if not (power < SMOOTH_POWER and is_felt(approach)):
        return None
    if len(level.controls) and not is_felt(approach := _under_policy(ladder, level, end)):
        return None
    depth = _depth(ladder, end, d, lines, power)
    order = LEAST_POWER + approach.fading
    return None if depth is None or order >= ORDER else Grading(place, depth, order / ORDER)


def _beside(ladder: Ladder, level: Level, end: End, data: Floats) -> Floats:
    """[node, line]: data shaped like the values, at the four nodes from an end inwards, on all lines in view."""
    n, side = end
    spans = [(-np.inf, np.inf) if m == n else view for m, view in enumerate(ladder.problem.views)]
    along = np.moveaxis(data[level.within(spans)], level.dimension(n), 0)
    return along[:: 1 - 2 * side][:4].reshape(4, -1)


def _under_policy(ladder: Ladder, level: Level, end: End) -> Approach:
    """The grid serves the liveliest control, but the chosen ones may keep the state away."""
    rows = np.column_stack([_beside(ladder, level, end, control)[1:].ravel() for control in level.controls])
    return approach_to(ladder, end, ControlSet(ladder.search.coarse.names, rows, np.arange(len(rows) + 1)))


def _depth(ladder: Ladder, end: End, d: Floats, lines: Floats, power: float) -> float | None:
    """Below which rounding would swamp the places, or a finite slope.

    None at a constraint where the slope is finite, as its usual nodes serve that.
    """
    (n, side), problem = end, ladder.problem
    first, second = abs(lines[1:3] - lines[0]).max(axis=1) + 1e-300
    for_slope = d[1] * min(ROUNDING * abs(lines[0]).max() / first, 1.0) if power > MAY_HAVE_SLOPE else 0.0
    depth = max(float(for_slope), ROUNDING * abs(problem.ranges[n][side]))
    if ends_of(problem.model)[end].kind != "constraint":
        return depth
    low, high = problem.views[n]
    is_steep = second / first < (d[2] / d[1]) ** STEEP_POWER
    return max(depth, AT_CONSTRAINT * (high - low)) if is_steep else None


def _curvatures(x: Floats, lines: Floats) -> Floats:
    """The largest second divided differences of lines[node, line], at the second and the third of four nodes."""
    slopes = np.diff(lines, axis=0) / np.diff(x)[:, None]
    return abs(np.diff(slopes, axis=0)).max(axis=1, initial=0) / (x[2:] - x[:-2])
