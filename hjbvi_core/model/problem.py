"""A model at particular parameter values: everything that a scheme starts from."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.errors import InputError, SolveError, quoted, suggestion
from hjbvi_core.formulas.evaluate import evaluate, forgiving
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.lookup import Lookup
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.calendar import Calendar
from hjbvi_core.model.extent import Extent, growing_ends
from hjbvi_core.model.growth import Growth
from hjbvi_core.model.layers import NO_LAYERS, Layers
from hjbvi_core.model.lookups import lookup_from, lookup_of
from hjbvi_core.model.searching import searched
from hjbvi_core.model.spec import Event, Model, State, is_infinite
from hjbvi_core.numerals import read_number

Interval = tuple[float, float]


class Bounds(NamedTuple):
    """At each node of a grid."""

    lower: Floats  # the obstacles; infinite if absent
    upper: Floats
    prescribed: Floats  # NaN where u is free


@dataclass(frozen=True)
class Problem:
    """All is finite here: `ranges` are cut short of open ends, and with no horizon, `horizon` is the time scale."""

    model: Model
    parameters: dict[str, float]
    horizon: float
    limits: tuple[Interval, ...]  # the ranges as the file gives them
    ranges: tuple[Interval, ...]
    views: tuple[Interval, ...]  # the part of each that is of interest: what plots show, and what grids must resolve
    constants: dict[str, Any]  # the parameters and the tables
    layers: Layers
    calendar: Calendar
    replaced: dict[str, Lookup] = field(default_factory=dict)  # the tables that were given in place of the file's

    @classmethod
    def pose(cls, model: Model, given: Mapping[str, Any] | None = None) -> Problem:
        """Fill in the defaults, and check every value against its bounds and the model's conditions."""
        values = parameter_values(model, given or {})
        for name in values:
            check_bounds(model, values, name)
        tables = {canonical(str(name)): each for name, each in (given or {}).items()}
        replaced = {name: lookup_from(model.tables[name], tables[name]) for name in model.tables if name in tables}
        known = {**values, **{name: replaced.get(name) or lookup_of(t, values) for name, t in model.tables.items()}}
        for text, condition in model.equation.requires.items():
            if not evaluate(forgiving(condition), known):
                raise _refusal(f"This model requires {text}", condition, values, given)
        horizon = float(evaluate(model.horizon, known))
        if not 0 < horizon < math.inf and not model.is_stationary:
            raise _refusal(f"The horizon must be positive, not {horizon:g}", model.horizon, values, given)
        limits = tuple(_range(state, values, known) for state in model.states.values())
        layers, calendar = Layers.of(model, known), Calendar.of(model, known, horizon)
        views = tuple(within_span(s.view, known, span) for s, span in zip(model.states.values(), limits, strict=True))
        problem = cls(model, values, horizon, limits, limits, views, known, layers, calendar, replaced)
        return problem._made_finite() if model.is_stationary or model.has_open_end else problem

    def _made_finite(self) -> Problem:
        extent = self.extent()
        for state, span in zip(self.model.states.values(), self.reachable, strict=True):
            if state.is_open:
                check_inside(state.name, extent.known[state.name], span)
        horizon = extent.time_scale() if self.model.is_stationary else self.horizon
        views = tuple(extent.view(n, given, horizon) for n, given in enumerate(self.views))
        ranges = tuple(extent.range(n, views, view, horizon) for n, view in enumerate(views))
        return replace(self, horizon=horizon, ranges=ranges, views=views)

    def constants_in(self, formula: Expr) -> tuple[tuple[str, Any], ...]:
        """The constants that a formula reads, as pairs that can key a cache."""
        return tuple((name, value) for name, value in self.constants.items() if name in formula.names)

    def extent(self) -> Extent:
        ahead = [1] * (2 + len(self.model.controls))
        layers = {name: column.reshape(-1, *ahead) for name, column in self.layers.spread(8).items()}
        return Extent(self.model, {**self.constants, **self.point, **layers, "t": self.horizon / 2}, self.limits)

    @cached_property
    def growth(self) -> dict[tuple[int, int], Growth]:
        """By the ends towards which it may be exponential."""
        return {end: self.extent().growth(*end, self.views, self.horizon) for end in growing_ends(self.model)}

    @property
    def searched(self) -> Problem:
        """As a scheme solves it."""
        return self if (model := searched(self.model)) is self.model else replace(self, model=model)

    @property
    def reachable(self) -> tuple[Interval, ...]:
        """Where a point of interest may lie."""
        return tuple(map(_short_of_open_ends, self.model.states.values(), self.limits))

    @cached_property
    def widths(self) -> list[float]:
        """Each state's range, as a measure of what is small. An open end is cut too far out to serve as one."""
        spans = zip(self.ranges, self.views, self.limits, strict=True)
        return [
            high - low if limits == (low, high) else min(high - low, 100 * (last - first))
            for (low, high), (first, last), limits in spans
        ]

    def wrapped(self, n: int, x: Any) -> Any:
        """A periodic state, brought back into its range."""
        low, high = self.ranges[n]
        with np.errstate(invalid="ignore"):
            return np.where((x < low) | (x > high), low + (x - low) % (high - low), x)

    def number_of(self, event: Event) -> int:
        return list(self.model.events).index(event.name)

    def dates_of(self, event: Event) -> Floats:
        """Those within the horizon, as rising times left."""
        return self.calendar.times[self.calendar.dates_of(self.number_of(event))]

    def within(self, layer: int) -> Problem:
        """The problem of one layer between events: its discrete states are constants."""
        values = {name: float(column[layer]) for name, column in self.layers.columns.items()}
        return replace(self, constants={**self.constants, **values}, layers=NO_LAYERS)

    def number(self, formula: Expr) -> float:
        """A formula in the parameters alone."""
        return float(evaluate(formula, self.constants))

    def evaluate(self, formula: Expr, variables: Mapping[str, Any]) -> Any:
        return evaluate(formula, {**self.constants, **variables})

    def tabulate(self, formula: Expr, variables: Mapping[str, Any], what: str) -> Floats:
        """The formula at every combination of the broadcast variables; it must be finite at them all."""
        shape = np.broadcast_shapes(*(np.shape(value) for value in variables.values()))
        table = np.empty(shape)
        table[...] = self.evaluate(formula, variables)
        if not np.isfinite(table).all():
            worst = tuple(np.argwhere(~np.isfinite(table))[0])
            used = {n: np.broadcast_to(v, shape)[worst] for n, v in variables.items() if n in formula.names}
            raise SolveError(
                f"The {what} is {table[worst]} at {describe(used) or 'these parameters'}. "
                "Change the parameters, or keep the range away from where the formula is undefined."
                + self.open_hint(variables, ~np.isfinite(table))
                + pick_hint(formula)
            )
        return table

    def open_hint(self, variables: Mapping[str, Any], is_undefined: Flags) -> str:
        """For a formula that is undefined just at one end of a range, as a utility is at zero wealth."""
        for name, limits in zip(self.model.states, self.limits, strict=True):
            places = np.broadcast_to(variables.get(name, math.nan), is_undefined.shape)[is_undefined]
            if np.size(variables.get(name, 0)) > 1 and np.isin(places, limits).all():
                return f' If {name} never gets there, give that end the boundary "open".'
        return ""

    def mesh(self, axes: tuple[Floats, ...]) -> dict[str, Floats]:
        """The states by name, shaped to broadcast to the grid."""
        discrete = {name: column.reshape(-1, *[1] * len(axes)) for name, column in self.layers.columns.items()}
        crossed = (axes[0][:, None], axes[1][None]) if len(axes) > 1 else axes
        return dict(zip(self.model.states, crossed, strict=True)) | discrete

    def shape(self, axes: tuple[Floats, ...]) -> tuple[int, ...]:
        """Of the grid: the layers, if there are discrete states, and then the nodes of each continuous one."""
        return (*[self.layers.count] * bool(self.layers.values), *map(len, axes))

    def as_points(self, at: Mapping[str, Any], shape: tuple[int, ...] | None = None) -> Floats:
        """Rows of t, x, y and the layer, from all the states and t. They broadcast to `shape`, by default t's."""
        points = np.zeros((4, *(np.shape(at["t"]) if shape is None else shape)))
        for row, name in enumerate(("t", *self.model.states)):
            points[row] = at[name]
        if self.layers.values:
            points[3] = self.layers.index(at)
        return points.reshape(4, -1)

    def at_points(self, points: Floats) -> dict[str, Floats]:
        """The reverse."""
        discrete = {name: column[points[3].astype(int)] for name, column in self.layers.columns.items()}
        return dict(zip(("t", *self.model.states), points, strict=False)) | discrete

    def bounds(self, axes: tuple[Floats, ...], t: float, loose: Collection[tuple[int, int]] = ()) -> Bounds:
        equation, shape = self.model.equation, self.shape(axes)
        variables: dict[str, Any] = {"t": t, **self.mesh(axes)}
        lower, upper, prescribed = (np.full(shape, absent) for absent in (-np.inf, np.inf, np.nan))
        if equation.obstacle:
            lower = self.tabulate(equation.obstacle, variables, "obstacle")
        if equation.upper_obstacle:
            upper = self.tabulate(equation.upper_obstacle, variables, "upper obstacle")
        for n, state in reversed(list(enumerate(self.model.states.values()))):
            for end in (0, -1):
                if (value := state.boundary[end].value) is not None and (n, -end) not in loose:
                    edge = self.tabulate(
                        value, {**variables, state.name: variables[state.name].take([end], n)}, "boundary value"
                    )
                    np.moveaxis(prescribed, n - len(axes), 0)[end] = edge.squeeze(n - len(axes))
        return Bounds(lower.ravel(), upper.ravel(), prescribed.ravel())

    @property
    def point(self) -> dict[str, float]:
        """The model's own point of interest."""
        point = {name: self.number(state.at) for name, state in self.model.states.items()}
        for name, state in self.model.discrete.items():
            point[name] = self.number(state.at) if state.at else float(self.layers.values[name][0])
        return point

    def timed(self, at: Mapping[str, float]) -> dict[str, float]:
        """A place as it is printed: after its t, by default the horizon, unless there is none."""
        if self.model.is_stationary:
            return {name: value for name, value in at.items() if name != "t"}
        return {"t": self.horizon, **at}

    def stretched(self, factor: float) -> tuple[Interval, ...]:
        """The ranges at `factor` times their width. Ends at zero and exact ends stay; none crosses zero."""
        if factor == 1:
            return self.ranges
        ranges = []
        for state, (low, high) in zip(self.model.states.values(), self.ranges, strict=True):
            free = [end != 0 and not b.exact for end, b in zip((low, high), state.boundary, strict=True)]
            extra = (factor - 1) * (high - low) / max(sum(free), 1)
            wider = low - extra * free[0], high + extra * free[1]
            ranges.append(
                (low / factor if wider[0] <= 0 < low else wider[0], high / factor if high < 0 <= wider[1] else wider[1])
            )
        return tuple(ranges)

    def locate(self, at: Mapping[str, Any], ranges: tuple[Interval, ...]) -> dict[str, float]:
        """All the states, from the given coordinates and the model's own, and then t if it is given."""
        point, spans = self.point, {**dict(zip(self.model.states, ranges, strict=True)), "t": (0.0, self.horizon)}
        for name, value in at.items():
            word = canonical(name)
            if word not in spans and word not in point:
                raise InputError(f"{quoted(name)} is not a state or t{suggestion(word, [*point, 't'])}", f"at.{name}")
            if word != "t" or not self.model.is_stationary:
                point[word] = read_number(self.layers.unlabelled(word, value), word, f"at.{word}")
        for name, value in point.items():
            if name in self.model.states and self.model.states[name].is_periodic:
                point[name] = float(self.wrapped(list(self.model.states).index(name), value))
            elif name in spans:
                check_inside(name, value, spans[name])
            else:
                point[name] = float(self.layers.values[name][self.layers.position(name, value)])
        return point


def pick_hint(*formulas: Expr) -> str:
    """For a message about an undefined formula. Only pick puts NaN into one."""
    has_pick = any(part.leaf != part.leaf for formula in formulas for part in formula.parts)
    return " Note that pick counts from 1, and is undefined for any number that it does not list." * has_pick


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def check_inside(name: str, values: Any, span: Interval, field: str | None = None, further: str = "") -> None:
    low, high = span
    slack = [1e-12 * min(high - low, 1e6 * (abs(end) + 1)) if high - low < math.inf else 0.0 for end in span]
    if isinstance(values, np.ndarray) and values.size == 1:  # a plain number is compared many times as fast
        values = values.item()
    inside = (values >= low - slack[0]) & (values <= high + slack[1])
    if inside is not True and np.count_nonzero(inside) < np.size(inside):
        outlier = np.extract(np.logical_not(inside), values)[0]
        raise InputError(
            f"{name} = {outlier:g} is outside the domain; choose a value from {span[0]:g} to {span[1]:g}.{further}",
            field or f"at.{name}",
        )


def parameter_values(model: Model, given: Mapping[str, Any]) -> dict[str, float]:
    """Every parameter's value, in the file's order. A default may follow the parameters above it."""
    chosen = {canonical(str(name)): value for name, value in given.items()}
    for name in chosen:
        if name not in model.parameters and name not in model.tables:
            remedy = suggestion(name, [*model.parameters, *model.tables])
            raise InputError(f"{quoted(name)} is not a parameter of {model.name}{remedy}", f"set.{name}")
    values: dict[str, float] = {}
    for name, parameter in model.parameters.items():
        value = chosen[name] if name in chosen else evaluate(parameter.default, values)
        values[name] = read_number(value, name, f"set.{name}")
    return values


def parameter_bounds(model: Model, values: Mapping[str, float], name: str) -> Interval:
    parameter = model.parameters[name]
    return (
        -math.inf if parameter.min is None else float(evaluate(parameter.min, values)),
        math.inf if parameter.max is None else float(evaluate(parameter.max, values)),
    )


def slider_span(model: Model, values: Mapping[str, float], name: str) -> Interval:
    """The file's `slider`, or else the bounds."""
    if span := model.parameters[name].slider:
        return float(evaluate(span[0], values)), float(evaluate(span[1], values))
    return parameter_bounds(model, values, name)


def check_bounds(model: Model, values: Mapping[str, float], name: str) -> None:
    low, high = parameter_bounds(model, values, name)
    if model.parameters[name].whole and not values[name].is_integer():
        raise InputError(f"{name} must be a whole number, not {values[name]:.10g}.", f"set.{name}")
    if not low <= values[name] <= high:
        limits = [f"at least {low:g}"] * (low != -math.inf) + [f"at most {high:g}"] * (high != math.inf)
        raise InputError(
            f"{name} = {values[name]:.10g} is out of range; it must be {' and '.join(limits)}.", f"set.{name}"
        )


def _range(state: State, values: dict[str, float], constants: dict[str, Any]) -> Interval:
    low, high = (float(evaluate(end, constants)) for end in state.range)
    is_finite = all(math.isfinite(end) or is_infinite(f) for end, f in zip((low, high), state.range, strict=True))
    if not (is_finite and low < high):
        claim = f"The range of {state.name} must be finite and run upwards, not from {low:g} to {high:g}"
        raise _refusal(claim, state.range[1] - state.range[0], values, None)
    return low, high


def within_span(view: tuple[Expr, ...] | None, constants: dict[str, Any], span: Interval) -> Interval:
    """The part of the span that is in view; all of it, if that is none or infinite."""
    first, last = (float(evaluate(end, constants)) for end in view) if view else span
    first, last = max(span[0], first), min(span[1], last)
    return (first, last) if 0 < last - first < math.inf else span


def _short_of_open_ends(state: State, span: Interval) -> Interval:
    low, high = span
    return (
        low + max(1e-9 * abs(low), 1e-30) if state.boundary[0].is_open and low > -math.inf else low,
        high - max(1e-9 * abs(high), 1e-30) if state.boundary[1].is_open and high < math.inf else high,
    )


def _refusal(claim: str, formula: Expr, values: dict[str, float], given: Mapping[str, Any] | None) -> InputError:
    """An error beside a parameter that the formula uses, preferably one that the user changed."""
    used = {name: value for name, value in values.items() if name in formula.names}
    if not used:
        return InputError(f"{claim}. Correct the model file.")
    blamed = next((name for name in given or () if name in used), next(iter(used)))
    return InputError(f"{claim}; here {describe(used)}. Change {' or '.join(used)}.", f"set.{blamed}")
