"""What a file may leave open: where to cut a range, which part of it to show, and how long the future matters.

These are first guesses, from a few samples of the formulas. The accurate scheme measures what each cut does.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, most_dimensions, weighted_sum
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call
from hjbvi_core.model.growth import LARGEST, POWER, Growth
from hjbvi_core.model.searching import extremes, is_steered_freely
from hjbvi_core.model.spec import SLOPES, Model, State, is_infinite

Interval = tuple[float, float]

IN_VIEW = 2.5  # standard deviations to either side of the point
LEAST_VIEW = 0.02  # of the point's distance from a finite end, or from 0
LONGEST_VIEW = 2.0  # of that distance, towards infinity
NEAREST_VIEW = 0.1  # of that distance, if the finite end is open
TO_THE_CUT, FOR_EVER = 5.5, 12  # standard deviations from the view; with no horizon, in the time scale
LEAST_CUT, LEAST_FOR_EVER = 40, 1e4  # times the point, where a range starts at 0 and the state moves in proportion
MOST_FOR_EVER = 1e8  # times the view, at first: the liveliest control says little of the best one
LINGERING = 8  # with no discount, an open end matters for so many times as long as the state takes to cross the view
UPHILL = 30  # a place that a drift holds the state back from with a chance of 1 - exp(-this) is out of reach
WIDEST = 1e36  # times the view
CHOSEN_RATE = 0.02  # of the rate of growth under the extreme controls: a guess of that under the best
SHRINKINGS = 5  # at most, of a view in which u is too steep, each to a tenth
FOLDS_TO_CUT = 25  # of `Growth`, at first

_IN_VIEW = 5  # samples
_OUTWARDS = np.r_[0, np.geomspace(1e-2, 1e13, 90)]  # in widths of the view
_INWARDS = np.geomspace(1, 1e-5, 40)  # of the distance to an open, finite end
_EDGES = np.geomspace(1e-7, 100, 250)
_MARKS, _WIDTHS = np.outer([-1, 1], np.sqrt(_EDGES[1:] * _EDGES[:-1])).ravel(), np.tile(np.diff(_EDGES), 2)
_SQUARES = np.minimum(_MARKS**2, 1)


@dataclass(frozen=True)
class Extent:
    """`known` holds the constants and the model's own point, and `limits` the ranges as the file gives them."""

    model: Model
    known: Mapping[str, Any]
    limits: tuple[Interval, ...]

    def time_scale(self) -> float:
        """With no horizon: one over the rate of discounting and of ending, or else the time to cross the range."""
        known = {**self.known, **_at_rest(self.model)}
        known["u"] = evaluate(self.model.equation.initial, known)
        if (discount := self._largest(discount_of(self.model), known)) > 0:
            return 1 / discount
        rate = sum(self._largest(event.rate or ZERO, known) for event in self.model.rate_events) / 10
        for n, state in enumerate(self.model.states.values()):
            (low, high), at = self.limits[n], known[state.name]
            length = (high - low) / 2 if high - low < math.inf else self._distance(n) or 1.0
            beside = np.array([min(max(at + length * share, low), high) for share in (-0.3, 0, 0.3)])
            variance, drift = map(_largest_size, self._motion(n, {**known, state.name: beside}, length))
            rate += variance / length**2 + drift / length
        rate /= LINGERING if self.model.has_open_end else 1
        return 1 / rate if 0 < rate < math.inf else 1.0

    def view(self, n: int, given: Interval, horizon: float) -> Interval:
        """That `given`, short of any open end. If it is the whole range: about where the state is at the horizon."""
        state, (low, high), distance = self._state(n), self.limits[n], self._distance(n)
        if not state.is_open or given != (low, high):
            gaps = [(given[1] - given[0]) / 100 * end.is_open for end in state.boundary]
            return given[0] + gaps[0] * (given[0] == low), given[1] - gaps[1] * (given[1] == high)
        anchors = [self.known[state.name], *(evaluate(focus, self.known) for focus in state.focus)]
        if high - low < math.inf:
            first, last = low, high
        else:
            reach = self._spread(n, horizon) or distance / 2 or 1.0
            reach = max(
                reach, LONGEST_VIEW * (distance or 0.5) if is_steered_freely(self.model, n) else LEAST_VIEW * distance
            )
            reach = min(reach, LONGEST_VIEW * distance) if distance and (low > -math.inf or high < math.inf) else reach
            reach = self._short_of_growth(n, reach, horizon)
            first, last = max(min(anchors) - reach, low), min(max(anchors) + reach, high)
        at, (is_low_open, is_high_open) = anchors[0], (end.is_open for end in state.boundary)
        if is_low_open and low > -math.inf:
            first = max(first, low + self._nearest_view(n, low) * (at - low))
        if is_high_open and high < math.inf:
            last = min(last, high - self._nearest_view(n, high) * (high - at))
        return first, last

    def range(self, n: int, views: Sequence[Interval], inner: Interval, horizon: float) -> Interval:
        """With each open end cut well beyond the `inner` part."""
        ends = list(self.limits[n])
        for side, end in enumerate(self._state(n).boundary):
            if end.is_open:
                ends[side] = self._cut(n, side, views, inner[side], horizon)
            if (n, side) in growing_ends(self.model):
                ends[side] = self.growth(n, side, views, horizon).limited(inner[side], ends[side], FOLDS_TO_CUT)
        return ends[0], ends[1]

    def wider(self, n: int, side: int, views: Sequence[Interval], cut: float, horizon: float) -> float:
        """The next place for a cut that is felt. Noise alone has thin tails on a whole line, so less will do there."""
        model, limit, view = self.model, self.limits[n][side], views[n]
        place = further(limit, cut, view)
        if self.limits[n] == (-math.inf, math.inf) and not (model.is_stationary or model.jumps or model.events):
            move = max(2 * abs(cut - view[side]), abs(self._cut(n, side, views, cut, horizon) - cut))
            place = cut + (2 * side - 1) * min(move, abs(place - cut))
        if (n, side) not in growing_ends(model):
            return place
        growth = self.growth(n, side, views, horizon)
        return growth.limited(cut, place, max(FOLDS_TO_CUT, float(growth.at(cut))))

    def growth(self, n: int, side: int, views: Sequence[Interval], horizon: float) -> Growth:
        """Towards one of the `growing_ends`: that of the payments, and that from a negative discount."""
        model, state, (first, last) = self.model, self._state(n), views[n]
        x = views[n][side] + (2 * side - 1) * (last - first) * _OUTWARDS
        places = np.r_[np.linspace(first, last, _IN_VIEW), x]
        others = {word: np.array(view)[:, None] for word, view in zip(model.states, views, strict=True)}
        known = self._controlled({**self.known, **_at_rest(model), **others, state.name: places, "u": 0.0})
        sizes = sum(np.minimum(abs(evaluate(formula, known)), LARGEST) for formula in _payments(model))
        sizes = _over_samples(sizes, len(places))
        log_sizes = np.log(np.maximum(sizes[_IN_VIEW:], sizes[:_IN_VIEW].max() or 1.0))
        known = {**known, "u": evaluate(model.equation.initial, known)}
        rates = _over_samples(np.maximum(-evaluate(discount_of(model), known), 0.0), len(places))[_IN_VIEW:]
        if not discount_of(model).names.isdisjoint(model.controls):
            rates = rates * CHOSEN_RATE
        return Growth.of(x, log_sizes + rates * self._memory(n, horizon), last - first)

    def way_out(self, n: int, side: int) -> str | None:
        """How the state may cross a finite end, under some control."""
        state, (low, high) = self._state(n), self.limits[n]
        length = high - low if high - low < math.inf else self._distance(n) or 1.0
        known = self._controlled({**self.known, state.name: self.limits[n][side]})
        equation, hair = self.model.equation, 1e-9 * length
        if np.any(evaluate(equation.variance(n), known) > hair**2):
            return "its diffusion does not vanish"
        outflow = (2 * side - 1) * evaluate(equation.drift[n], known)
        return "its drift may point outwards" if np.any(outflow > hair) else None

    def _cut(self, n: int, side: int, views: Sequence[Interval], start: float, horizon: float) -> float:
        """A place that the state hardly reaches from `start`."""
        state, limit, width = self._state(n), self.limits[n][side], views[n][1] - views[n][0]
        x = start + (2 * side - 1) * width * _OUTWARDS if math.isinf(limit) else limit + (start - limit) * _INWARDS
        others = {word: np.array(view)[:, None] for word, view in zip(self.model.states, views, strict=True)}
        variance, drift = self._motion(n, {**self.known, **others, state.name: x}, width + abs(x))
        far, outflow = FOR_EVER if self.model.is_stationary else TO_THE_CUT, drift if side else -drift
        lengths = _over_samples(far * np.sqrt(variance * horizon) + horizon * np.maximum(outflow, 0.0), len(x))
        if is_steered_freely(self.model, n):
            lengths = np.maximum(
                lengths, far / 3 * (abs(x - limit) if math.isfinite(limit) else width + abs(x - start))
            )
        progress = (abs(x[1:] - x[:-1]) / (lengths[1:] + 1e-9 * width)).cumsum()
        index = min(int(progress.searchsorted(1.0)) + 1, len(x) - 1)
        if math.isinf(limit) and (held := self._held_back(n, x, variance, outflow)) < index:
            return start + (2 * side - 1) * max(abs(x[held] - start), width)
        if math.isfinite(limit):
            return float(x[max(index, len(x) // 2 if self.model.is_stationary else len(x) // 8)])
        distance = max(abs(x[index] - start), width)
        distance = min(distance, MOST_FOR_EVER * width) if self.model.is_stationary else distance
        if self.limits[n][1 - side] == 0 and lengths[-1] >= 1e6 * lengths[0]:
            least = LEAST_FOR_EVER if self.model.is_stationary else LEAST_CUT
            distance = max(distance, least * abs(self.known[state.name]))
        return start + (2 * side - 1) * distance

    def _held_back(self, n: int, x: Floats, variance: Any, outflow: Any) -> int:
        """The first of the places that a drift keeps the state from. Two states have no cells to spare beyond it.

        The chance of getting to x is about exp(integral of 2 outflow / variance), unless the state may leap, or the
        other state acts on it: that may itself be far out of view.
        """
        model = self.model
        if not model.is_stationary or len(model.states) < 2 or model.jumps or is_steered_freely(model, n):
            return len(x)
        is_coupled = self._state(1 - n).name in model.equation.drift[n].names | model.equation.variance(n).names
        if is_coupled or any(self._state(n).name in event.to for event in model.events.values()):
            return len(x)
        slopes = (-2 * outflow / (variance + 1e-100) + np.zeros(len(x))).reshape(-1, len(x)).min(axis=0)
        climb = (abs(np.diff(x)) * np.fmax(np.minimum(slopes[1:], slopes[:-1]), 0.0)).cumsum()
        return int(climb.searchsorted(UPHILL)) + 1

    def _spread(self, n: int, horizon: float) -> float:
        variance, drift = self._motion(n, self.known, self._distance(n) or 1.0)
        time = self._memory(n, horizon)
        spread = IN_VIEW * math.sqrt(_largest_size(variance) * time) + _largest_size(drift) * time
        spread += self._carried(n, horizon) * time
        return spread if spread < math.inf else 0.0

    def _carried(self, n: int, horizon: float) -> float:
        """What a standard deviation of the other state adds to the drift, as a velocity's does to a position's."""
        drift = self.model.equation.drift[n]
        if len(self.model.states) < 2 or (other := self._state(1 - n).name) not in drift.names:
            return 0.0
        variance = _largest_size(self._motion(1 - n, self.known, self._distance(1 - n) or 1.0)[0])
        sway = self._largest(call("abs", derivative(drift, other)), self.known)
        return math.sqrt(variance * self._memory(1 - n, horizon)) * sway

    def _short_of_growth(self, n: int, reach: float, horizon: float) -> float:
        """So much of a reach from the point that u stays of one order of size. A plot would else show a bare wall."""
        ends = [end for end in growing_ends(self.model) if end[0] == n]
        for _ in range(SHRINKINGS if ends else 0):
            views = [(self.known[name], self.known[name]) for name in self.model.states]
            views[n] = views[n][0] - reach, views[n][1] + reach
            excess = reach * max(self.growth(*end, views, horizon).rate for end in ends) / POWER
            if not excess > 10:
                return reach / excess if excess > 1 else reach
            reach /= 10  # it may have overflowed there, or be far steeper than nearer in
        return reach

    def _nearest_view(self, n: int, pole: float) -> float:
        """As a share of the point's distance from a finite, open end. It too stops short of a steep payoff's wall."""
        if self.model.is_stationary:
            return NEAREST_VIEW
        name = self._state(n).name
        places = pole + (self.known[name] - pole) * NEAREST_VIEW ** np.array([1.0, 2.0])
        near, nearer = _over_samples(abs(evaluate(self.model.equation.initial, {**self.known, name: places})), 2)
        if not 0 < near < nearer:
            return NEAREST_VIEW
        return max(NEAREST_VIEW, math.exp(POWER * math.log(NEAREST_VIEW) / math.log(nearer / near)))

    def _memory(self, n: int, horizon: float) -> float:
        """For how long it matters where a state starts. A pull towards the middle shortens that."""
        pull = self._largest(_pull(self.model, n), self.known)
        return min(horizon, 1 / pull) if pull > 0 else horizon

    def _motion(self, n: int, known: Mapping[str, Any], longest: Any) -> tuple[Any, Any]:
        """The variance and the drift, under some controls. No jump counts as longer than `longest`."""
        model, known = self.model, self._controlled(known)
        variance, drift = evaluate(model.equation.variance(n), known), evaluate(model.equation.drift[n], known)
        if model.jumps and model.jumps.size[n] is not ZERO:
            marks, masses = self._jumps
            marks = marks.reshape(-1, *[1] * most_dimensions(known.values()))
            sizes = np.fmin(abs(evaluate(model.jumps.size[n], {**known, "e": marks})), longest) + 0 * marks
            variance = variance + weighted_sum(masses, sizes**2)
        return variance, drift

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        """The marks that matter, and their masses."""
        assert self.model.jumps
        masses = evaluate(self.model.jumps.density, {**self.known, "e": _MARKS}) * _WIDTHS
        activity = np.where(abs(masses) < math.inf, masses, 0.0) * _SQUARES
        matters = activity > 1e-6 * activity.max()
        return _MARKS[matters], masses[matters]

    def _controlled(self, known: Mapping[str, Any]) -> Mapping[str, Any]:
        """With the extremes of each control along a dimension of its own, after [other state, x]."""
        if not self.model.controls:
            return known
        found = dict(known)
        for n, control in enumerate(self.model.controls.values()):
            values = [evaluate(value, known) for value in extremes(self.model, control)]
            ends = [values[0], values[-1]]
            table = np.array(np.broadcast_arrays(*ends) if control.varies else ends, float)
            found[control.name] = table.reshape(len(table), *[1] * (n + 3 - table.ndim), *table.shape[1:])
        return found

    def _largest(self, formula: Expr, known: Mapping[str, Any]) -> float:
        values = evaluate(formula, known if formula.names.isdisjoint(self.model.controls) else self._controlled(known))
        return values if isinstance(values, float) and values < math.inf else float(_over_samples(values, 1).max())

    def _distance(self, n: int) -> float:
        """Of the point from the finite end, or else from 0."""
        finite = [end for end in self.limits[n] if math.isfinite(end)]
        return abs(self.known[self._state(n).name] - (finite[0] if finite else 0.0))

    def _state(self, n: int) -> State:
        return list(self.model.states.values())[n]


def further(limit: float, cut: float, view: Interval, widest: float = WIDEST) -> float:
    """About twice as far from the view, in the logarithm of the distance; but hardly past so many of its widths."""
    middle, width = (view[0] + view[1]) / 2, view[1] - view[0]
    if math.isinf(limit):
        widths = abs(cut - middle) / width
        return middle + math.copysign(width * min(max(4 * widths, widths**2), max(widest, 4 * widths)), limit)
    share, rounding = (cut - limit) / (middle - limit), 1e-12 * abs(limit) / width + 1 / widest
    return limit + (middle - limit) * max(share * min(share, 0.1), min(share / 2, rounding))


def _largest_size(values: Any) -> float:
    return float(abs(values) if isinstance(values, float) else abs(values).max())


def _over_samples(values: Any, count: int) -> Floats:
    """The largest at each of `count` places. What is undefined counts as 0."""
    values = np.where(values < np.inf, values, 0.0) + np.zeros(count)
    return values.reshape(-1, values.shape[-1]).max(axis=0) if values.ndim > 1 else values


@lru_cache(maxsize=256)
def discount_of(model: Model) -> Expr:
    """Minus the driver's slope in u, and the rates of the events that end the problem."""
    endings = (event.rate for event in model.rate_events if event.ends and not event.optional and event.where is ONE)
    return sum(filter(None, endings), -derivative(model.equation.driver, "u"))


def _payments(model: Model) -> tuple[Expr, ...]:
    rewards = (event.reward for event in model.events.values() if not (event.choices or event.density))
    return (model.equation.initial, model.equation.driver, *model.obstacles, *rewards)


@lru_cache(maxsize=256)
def growing_ends(model: Model) -> tuple[tuple[int, int], ...]:
    """The infinite ends of the states that are in an exponent of a payment, or in the discount."""
    exponents = (part.args[-1] for formula in _payments(model) for part in formula.parts if part.op in ("exp", "^"))
    names = discount_of(model).names.union(*(exponent.names for exponent in exponents))
    states = [(n, state) for n, state in enumerate(model.states.values()) if state.name in names]
    return tuple((n, side) for n, state in states for side in (0, 1) if is_infinite(state.range[side]))


@lru_cache(maxsize=256)
def _pull(model: Model, n: int) -> Expr:
    """Minus the slope of a state's drift in that state."""
    return -derivative(model.equation.drift[n], list(model.states)[n])


def _at_rest(model: Model) -> dict[str, float]:
    """The driver's other arguments."""
    return dict.fromkeys((*model.equation.z_names, *SLOPES, *"k" * bool(model.jumps)), 0.0)
