"""What the formulas ask of a grid along one variable, be it time or a state.

Three runs cannot see what all of them step over. So kinks and steps are taken from the formulas' structure, and
peaks, bands and oscillation from dense samples of their parts, before any grid exists.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.derivative import derivative, is_affine
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import STEPS, Expr
from hjbvi_core.formulas.lookup import Use, uses_in
from hjbvi_core.formulas.roots import Values, branch_switch, kinks, landmarks, table_arguments
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.numerics.alternatives import coefficients_under_each, events_under_each

SAMPLES = 1024  # across the view, and as many across the whole range
MOST_KINKS = 4000
MOST_SWITCHES = 40_000  # in time
HAIR = 1e-10  # of the horizon: how far to either side of a switch its formulas are read
MOST_KNOTS = 150  # of one table, along a state
MOST_CASES = 64  # of the discrete states and the dates, each of which has its own features
MOST_PLACES = 40_000
NEGLIGIBLE = 1e-9  # of the view's width: places this close are one, and a change across such a gap is a step
CELL_TO_SCALE = 2.5  # an unrefined cell over a feature's scale; the coarsest run then has five nodes to a wave
CELL_TO_BAND = 2.0  # the same, over the width of a band that is not between two nodes

_WAVES, _FRONTS = ("sin", "cos"), ("tanh", "erf")
_CURVES = (*_WAVES, *_FRONTS, "exp", "log", "sqrt", "^", "/", "gammafn")
_UNEVEN = np.linspace(0, 1, SAMPLES) + 0.3 / SAMPLES * np.sin(np.pi * np.arange(SAMPLES) ** 2 / (SAMPLES - 1))
_CLOSING_IN = np.outer([-1, 1], 1.3 ** -np.arange(16, 76)).ravel()  # from 1.5% of the view down to NEGLIGIBLE
_NOTHING = np.zeros(0)


@dataclass(frozen=True)
class Wishes:
    """Cells of at most these `sizes` at these `places`, on the unrefined grid."""

    places: Floats
    sizes: Floats

    def __len__(self) -> int:
        return len(self.places)

    def __add__(self, other: "Wishes") -> "Wishes":
        if not (len(self) and len(other)):
            return self if len(self) else other
        return Wishes(np.concatenate((self.places, other.places)), np.concatenate((self.sizes, other.sizes)))


NO_WISHES = Wishes(_NOTHING, _NOTHING)


@dataclass(frozen=True)
class _Anatomy:
    """The parts of some formulas that can have features in one variable. A *mixed* part has another variable too."""

    names: frozenset[str]  # all that those parts use
    switch_names: frozenset[str]  # all that the switches in the variable alone use
    has_moving_switches: bool
    stepping: tuple[Expr, ...]  # the largest parts in the variable alone that may jump
    curves: tuple[Expr, ...]
    mixed_curves: tuple[Expr, ...]
    mixed_stepping: tuple[Expr, ...]
    banded: tuple[Expr, ...]  # the largest mixed parts with two switches or more
    fixed_bands: tuple[Expr, ...]  # the same, in the variable alone


class Features:
    """The features of some formulas along `variable`, which is t or a state.

    They are sought in each *case*: each value of the discrete states, and of t if it is only one of some `dates`.
    Of many cases a few are sampled, and a feature is taken to pass through all that lies between its places in those.
    """

    def __init__(
        self, problem: Problem, formulas: tuple[Expr, ...], variable: str, dates: Floats | None = None
    ) -> None:
        self.problem, self.formulas, self.variable = problem, formulas, variable
        self.variables = (*("t",) * (dates is None), *problem.model.states)
        self.known = frozenset((*problem.constants, *problem.model.discrete, *("t",) * (dates is not None)))
        self.anatomy = _anatomy(formulas, variable, self.known, self.variables)
        self.span, self.view = _extent(problem, variable)
        self.width = self.view[1] - self.view[0]
        self.cases, self.has_every_case = _cases(problem, self.anatomy.names, dates)

    def kinks(self, most: int = MOST_KINKS) -> Floats:
        """Every place inside the range where a branch changes, whatever the other variables are."""
        if not self.anatomy.switch_names:
            return _NOTHING
        samples, knots = _samples(self.span, self.view), most if self.variable == "t" else MOST_KNOTS
        cases = self.cases
        if self.variable == "t" and not self.has_every_case:  # a step in time cannot be averaged over
            cases = _cases(self.problem, self.anatomy.switch_names, None, self.problem.layers.count)[0]
        found = [kinks(self.formulas, self.variable, case, samples, most, knots) for case in cases]
        return found[0] if len(found) == 1 else np.unique(np.concatenate(found))

    def has_every_knot(self) -> bool:
        """Whether `kinks` has all the points that matter of the tables along a state."""
        if not self.problem.model.tables:
            return True
        arguments = table_arguments(self.formulas, self.variable, self.known)
        return all(self.problem.constants[table].knots(n, MOST_KNOTS)[1] for table, n, _ in arguments)

    def steps(self, places: Floats) -> Floats:
        """Those of the places across which a formula jumps."""
        if not (self.anatomy.stepping and places.size):
            return _NOTHING
        jumps = [self._jumps(part, line, places) for part in self.anatomy.stepping for line in self._lines(part)]
        return places[np.any(jumps, axis=0)]

    def may_hide_steps(self) -> bool:
        """Whether a formula may jump, in a case that was not sampled, at a place that `kinks` does not have."""
        fixed = {self.variable, *self.problem.constants}
        return not self.has_every_case and any(part.names - fixed for part in self.anatomy.stepping)

    def has_moving_step(self) -> bool:
        """Whether a formula jumps along a curve that no grid line follows, as at x > t or x > y."""
        if self.may_hide_steps():
            return True
        for part in self.anatomy.mixed_stepping:
            for case in self.cases:
                fixed = kinks([part], self.variable, case, _samples(self.span, self.view))
                for line in self._lines(part, [case]):
                    places = np.setdiff1d(kinks([part], self.variable, line, _samples(self.span, self.view)), fixed)
                    if self._jumps(part, line, places).any():
                        return True
        return False

    def _jumps(self, part: Expr, line: Values, places: Floats) -> Flags:
        """Whether the part changes as much within a hair of each place as within a hundred."""
        around = places + NEGLIGIBLE * self.width * np.array([-100.0, -1, 1, 100])[:, None]
        far_left, left, right, far_right = evaluate(part, {**line, self.variable: around})
        with np.errstate(invalid="ignore"):
            return abs(right - left) > 0.5 * abs(far_right - far_left) + 1e-6 * (abs(left) + abs(right))

    def wishes(self) -> Wishes:
        """Small cells wherever a part has a peak, a front or a wave, and wherever a narrow band passes."""
        wishes = NO_WISHES
        for part in self.anatomy.curves:
            wishes += self._joined([self._curve(part, [case])[0] for case in self._cases_of(part)])
        for part in self.anatomy.mixed_curves:
            lines = (list(self._lines(part, [case])) for case in self._cases_of(part))
            wishes += self._joined([_swept(self._curve(part, each)) for each in lines])
        for part in self.anatomy.banded:
            lines = (list(self._lines(part, [case])) for case in self._cases_of(part))
            wishes += self._joined([_swept([self._band(part, line) for line in each]) for each in lines])
        if self.variable != "t" and not self.has_every_case:  # or the kinks have every band's edges
            for part in self.anatomy.fixed_bands:
                if len(cases := self._cases_of(part)) > 1:
                    wishes += _swept([self._band(part, case) for case in cases])
        return wishes

    def _joined(self, by_case: list[Wishes]) -> Wishes:
        is_sample = not self.has_every_case and len(by_case) > 1
        return sum(by_case, _swept(by_case) if is_sample else NO_WISHES)

    def _cases_of(self, part: Expr) -> list[Values]:
        return self.cases if part.names & self.known - self.problem.constants.keys() else self.cases[:1]

    def _lines(self, part: Expr, cases: list[Values] | None = None) -> Iterator[Values]:
        """Values of the other variables: evenly spread, and at the part's own landmarks in them."""
        others = [name for name in self.variables if name in part.names and name != self.variable]
        for case in cases or self._cases_of(part):
            choices = []
            for name in others:
                span, view = _extent(self.problem, name)
                marks = landmarks([part], name, case, _samples(span, view), 2)
                choices.append([*np.linspace(*view, 5 if len(others) == 1 else 3), *marks[:2]])
            for values in itertools.product(*choices):
                yield {**case, **dict(zip(others, map(float, values), strict=True))}

    def _curve(self, part: Expr, lines: list[Values]) -> list[Wishes]:
        """For each line. The part's scale is sqrt(amplitude / |f''|), which evens out the error of interpolation."""
        slope = derivative(part, self.variable)
        formulas, tables = (part, slope, derivative(slope, self.variable)), []
        for line in lines:
            x = _samples(self.span, self.view)
            if part.op not in _WAVES:
                marks = np.append(
                    landmarks([part], self.variable, line, x), self.view if self.variable == "t" else self.span
                )
                closer = np.r_[marks, (marks[:, None] + self.width * _CLOSING_IN).ravel()]
                x = np.union1d(x, closer[(closer > x[0]) & (closer < x[-1])])
            table = np.array([x, *(evaluate(formula, {**line, self.variable: x}) + 0 * x for formula in formulas)])
            tables.append(table[:, np.isfinite(table).all(axis=0)])
        amplitude = max((float(np.ptp(table[1])) for table in tables if table.size), default=0.0)
        return [self._equidistributed(x, slopes, bends, amplitude) for x, _, slopes, bends in tables]

    def _equidistributed(self, x: Floats, slopes: Floats, bends: Floats, amplitude: float) -> Wishes:
        turns = np.diff(slopes)
        is_convex = self.variable != "t" and (not (turns > 0).any() or not (turns < 0).any())
        if amplitude == 0 or len(x) < 2 or is_convex:  # a power or an exponential has nothing to step over
            return NO_WISHES
        density = np.sqrt(abs(bends) / amplitude)
        scales = np.r_[0, np.cumsum(np.minimum(density[1:], density[:-1]) * np.diff(x))]
        count = int(min(2 * scales[-1], MOST_PLACES))
        if count < 2:
            return NO_WISHES
        places = np.interp((np.arange(count + 1) + 0.5) * scales[-1] / (count + 1), scales, x)
        gaps = np.diff(places) * (count + 1) / scales[-1]
        return Wishes((places[1:] + places[:-1]) / 2, CELL_TO_SCALE * np.maximum(gaps, 10 * NEGLIGIBLE * self.width))

    def _band(self, part: Expr, line: Values) -> Wishes:
        """The narrowest gap between two switches on a line in which the part departs from its level on both sides."""
        places = kinks([part], self.variable, line, _samples(self.span, self.view))
        gaps, middles = np.diff(places), (places[1:] + places[:-1]) / 2
        before, inside, after = (evaluate(part, {**line, self.variable: middles + n * gaps}) for n in (-1, 0, 1))
        with np.errstate(invalid="ignore"):
            is_band = abs(2 * inside - before - after) > 3 * abs(after - before) + 1e-9 * abs(inside)
        gaps = np.where(is_band & (gaps > 10 * NEGLIGIBLE * self.width), gaps, np.inf)
        if not np.isfinite(gaps).any():
            return NO_WISHES
        narrowest = gaps.argmin()
        return Wishes(places[narrowest : narrowest + 2], np.full(2, CELL_TO_BAND * gaps[narrowest]))


def features_in_time(problem: Problem) -> Features | None:
    model = problem.model
    if not (formulas := tuple(formula for formula in model.formulas if "t" in formula.names)):
        return None
    formulas += coefficients_under_each(problem, "t") + events_under_each(problem, model.free_events, "t")
    return Features(problem, formulas, "t")


def has_moving_switch(problem: Problem) -> bool:
    """Whether a formula changes branch along a curve that no grid line follows, be it only with a kink."""
    model = problem.model
    known, variables = frozenset((*problem.constants, *model.discrete)), ("t", *model.states)
    return any(_anatomy(model.formulas, state, known, variables).has_moving_switches for state in model.states)


def _cases(
    problem: Problem, used: frozenset[str], dates: Floats | None, most: int = MOST_CASES
) -> tuple[list[Values], bool]:
    """The values of all that is known, for the cases that differ in the `used` names; and whether those are all."""
    layers = problem.layers
    if not layers.values and dates is None:
        return [problem.constants], True
    times = [{}] if dates is None else [{"t": t} for t in (dates if "t" in used else dates[:1]).tolist()]
    count = math.prod(len(values) for name, values in layers.values.items() if name in used)
    is_whole = count * len(times) <= most
    columns = layers.spread(most if is_whole else math.isqrt(most), used)
    rows = [dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True)] or [{}]
    times = times if is_whole else times[:: len(times) // math.isqrt(most) + 1]
    return [{**problem.constants, **row, **time} for row in rows for time in times], is_whole


def _swept(lines: list[Wishes]) -> Wishes:
    """A feature that moves from line to line needs its small cells all along the way."""
    lines = [line for line in lines if len(line)]
    if not lines:
        return NO_WISHES
    size = float(np.median([line.sizes.min() for line in lines]))
    finest = np.concatenate([line.places[line.sizes <= 2 * line.sizes.min()] for line in lines])
    places = np.linspace(finest.min(), finest.max(), int(min(2 * np.ptp(finest) / size + 2, MOST_PLACES)))
    return Wishes(places, np.full(len(places), size))


def _extent(problem: Problem, variable: str) -> tuple[Interval, Interval]:
    """The range and the view. Time's range is a hair wider, so that a switch at the horizon is found."""
    if variable == "t":
        return (0.0, problem.horizon * (1 + NEGLIGIBLE)), (0.0, problem.horizon)
    n = list(problem.model.states).index(variable)
    return problem.ranges[n], problem.views[n]


@lru_cache(maxsize=16)
def _samples(span: Interval, view: Interval) -> Floats:
    """Uneven, so that no wave can hide by keeping time with them."""
    places = np.sort([low + (high - low) * _UNEVEN for low, high in {span, view}], axis=None)
    return places[np.diff(places, prepend=-np.inf) > 0]  # np.unique would import masked arrays, which is slow


@lru_cache(maxsize=512)
def _anatomy(formulas: tuple[Expr, ...], variable: str, known: frozenset[str], variables: tuple[str, ...]) -> _Anatomy:
    def is_pure(part: Expr) -> bool:
        return part.names - known == {variable}

    def is_mixed(part: Expr) -> bool:
        return variable in part.names and not is_pure(part) and part.names <= known.union(variables)

    def is_curve(part: Expr) -> bool:
        return part.op in _CURVES and variable in part.args[-1 if part.op == "/" else 0].names | part.args[-1].names

    def is_plain(curve: Expr) -> bool:
        """A power, logarithm or exponential of something affine. In time, even that may be a brief burst."""
        is_monotone = curve.op not in (*_WAVES, *_FRONTS) and all(is_affine(arg, [variable]) for arg in curve.args)
        return is_monotone and variable != "t"

    def switches(formula: Expr) -> list[Expr]:
        looked_up = (argument for use in uses_in([formula]) for argument in use.arguments)
        every = dict.fromkeys((*map(branch_switch, formula.parts), *looked_up))
        return [switch for switch in every if switch is not None and variable in switch.names]

    def is_stepped_table(part: Expr) -> bool:
        return part.op == "table" and Use.of(part).degree == 0 and variable in part.names

    def is_featured(whole: Expr) -> bool:
        """Even a plain curve makes a peak once it is cut off, as exp(-x/w) is in where(x > 0, exp(-x/w), 0)."""
        curves = [part for part in whole.parts if is_curve(part)]
        return bool(curves) and (len(curves) > 1 or not is_plain(curves[0]) or bool(switches(whole)))

    def may_jump(whole: Expr) -> bool:
        ops = (*STEPS, "/", *_FRONTS)
        has_front = any(part.op in ops and variable in part.args[-1].names | part.args[0].names for part in whole.parts)
        return has_front or any(map(is_stepped_table, whole.parts))

    def jumps_on_a_curve(part: Expr) -> bool:
        if is_stepped_table(part):
            return any(map(is_mixed, Use.of(part).arguments))
        return part.op in STEPS and is_mixed(part)

    parts = list(dict.fromkeys(part for formula in formulas for part in formula.parts))

    def largest(is_kind: Callable[[Expr], bool]) -> list[Expr]:
        inner = (arg for part in parts if not is_kind(part) for arg in part.args)
        return list(dict.fromkeys(filter(is_kind, (*formulas, *inner))))

    wholes = largest(is_pure)
    moving = [whole for whole in largest(is_mixed) if any(map(is_mixed, switches(whole)))]
    curves = [part for part in parts if is_curve(part) and not is_plain(part)]
    telling = (*curves, *filter(is_featured, wholes), *(switch for formula in formulas for switch in switches(formula)))
    surfaces = [part for part in parts if is_stepped_table(part) and is_mixed(part)]
    stepping = (*filter(may_jump, wholes), *surfaces)
    return _Anatomy(
        names=frozenset().union(*(part.names for part in (*telling, *stepping) if variable in part.names)),
        switch_names=frozenset().union(*(s.names for formula in formulas for s in switches(formula) if is_pure(s))),
        has_moving_switches=bool(moving),
        stepping=stepping,
        curves=tuple(dict.fromkeys((*filter(is_featured, wholes), *filter(is_pure, curves)))),
        mixed_curves=tuple(filter(is_mixed, curves)),
        mixed_stepping=tuple(w for w in moving if any(map(jumps_on_a_curve, w.parts))),
        banded=tuple(whole for whole in moving if len(switches(whole)) > 1),
        fixed_bands=tuple(whole for whole in wholes if len(switches(whole)) > 1),
    )
