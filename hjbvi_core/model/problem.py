"""A model at particular parameter values: everything that a scheme starts from."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError, SolveError, quoted, suggestion
from hjbvi_core.formulas.evaluate import evaluate, forgiving
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.spec import Model, State
from hjbvi_core.numerals import read_number

Interval = tuple[float, float]


class Bounds(NamedTuple):
    """At each node of a grid."""

    lower: Floats  # the obstacles; infinite if absent
    upper: Floats
    prescribed: Floats  # NaN where u is free


@dataclass(frozen=True)
class Problem:
    model: Model
    parameters: dict[str, float]
    horizon: float
    ranges: tuple[Interval, ...]

    @classmethod
    def pose(cls, model: Model, given: Mapping[str, Any] | None = None) -> Problem:
        """Fill in the defaults, and check every value against its bounds and the model's conditions."""
        values = parameter_values(model, given or {})
        for name in values:
            check_bounds(model, values, name)
        for text, condition in model.equation.requires.items():
            if not evaluate(forgiving(condition), values):
                raise _refusal(f"This model requires {text}", condition, values, given)
        horizon = float(evaluate(model.horizon, values))
        if not 0 < horizon < math.inf:
            raise _refusal(f"The horizon must be positive, not {horizon:g}", model.horizon, values, given)
        return cls(model, values, horizon, tuple(_range(state, values) for state in model.states.values()))

    def number(self, formula: Expr) -> float:
        """A formula in the parameters alone."""
        return float(evaluate(formula, self.parameters))

    def evaluate(self, formula: Expr, variables: Mapping[str, Any]) -> Any:
        return evaluate(formula, {**self.parameters, **variables})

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
            )
        return table

    def mesh(self, axes: tuple[Floats, ...]) -> dict[str, Floats]:
        """The states by name, shaped to broadcast to the grid."""
        return dict(zip(self.model.states, np.ix_(*axes), strict=True))

    def held_ends(self, loose: Collection[tuple[int, int]] = ()) -> list[tuple[bool, ...]]:
        """[state][side]: whether u is prescribed at the end itself, which it is not at the `loose` ones."""
        return [
            tuple(end.value is not None and (n, side) not in loose for side, end in enumerate(state.boundary))
            for n, state in enumerate(self.model.states.values())
        ]

    def bounds(self, axes: tuple[Floats, ...], t: float, loose: Collection[tuple[int, int]] = ()) -> Bounds:
        equation, variables, shape = self.model.equation, {"t": t, **self.mesh(axes)}, tuple(map(len, axes))
        lower, upper, prescribed = (np.full(shape, absent) for absent in (-np.inf, np.inf, np.nan))
        if equation.obstacle:
            lower = self.tabulate(equation.obstacle, variables, "obstacle")
        if equation.upper_obstacle:
            upper = self.tabulate(equation.upper_obstacle, variables, "upper obstacle")
        for n, state in reversed(list(enumerate(self.model.states.values()))):
            for end in (0, -1):
                if (value := state.boundary[end].value) is not None and (n, -end) not in loose:
                    edge = self.tabulate(value, {**variables, state.name: axes[n][end]}, "boundary value")
                    prescribed.swapaxes(0, n)[end] = edge.squeeze()
        return Bounds(lower.ravel(), upper.ravel(), prescribed.ravel())

    @property
    def point(self) -> dict[str, float]:
        """The model's own point of interest."""
        return {name: self.number(state.at) for name, state in self.model.states.items()}

    @cached_property
    def views(self) -> tuple[Interval, ...]:
        """The part of each range that is of interest: what plots show, and what grids must resolve."""
        views = []
        for state, (low, high) in zip(self.model.states.values(), self.ranges, strict=True):
            first, last = map(self.number, state.view) if state.view else (low, high)
            first, last = max(low, first), min(high, last)
            views.append((first, last) if first < last else (low, high))
        return tuple(views)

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
            if word not in spans:
                raise InputError(f"{quoted(name)} is not a state or t{suggestion(word, spans)}", f"at.{name}")
            point[word] = read_number(value, word, f"at.{word}")
        for name, value in point.items():
            check_inside(name, value, spans[name])
        return point


def describe(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def check_inside(name: str, values: Any, span: Interval, field: str | None = None) -> None:
    slack = 1e-12 * (span[1] - span[0])
    inside = (values >= span[0] - slack) & (values <= span[1] + slack)
    if not np.all(inside):
        outlier = np.extract(np.logical_not(inside), values)[0]
        raise InputError(
            f"{name} = {outlier:g} is outside the domain; choose a value from {span[0]:g} to {span[1]:g}.",
            field or f"at.{name}",
        )


def parameter_values(model: Model, given: Mapping[str, Any]) -> dict[str, float]:
    """Every parameter's value, in the file's order. A default may follow the parameters above it."""
    chosen = {canonical(str(name)): value for name, value in given.items()}
    for name in chosen:
        if name not in model.parameters:
            raise InputError(
                f"{quoted(name)} is not a parameter of {model.name}{suggestion(name, model.parameters)}", f"set.{name}"
            )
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


def check_bounds(model: Model, values: Mapping[str, float], name: str) -> None:
    low, high = parameter_bounds(model, values, name)
    if not low <= values[name] <= high:
        limits = [f"at least {low:g}"] * (low != -math.inf) + [f"at most {high:g}"] * (high != math.inf)
        raise InputError(
            f"{name} = {values[name]:.10g} is out of range; it must be {' and '.join(limits)}.", f"set.{name}"
        )


def _range(state: State, values: dict[str, float]) -> Interval:
    low, high = (float(evaluate(end, values)) for end in state.range)
    if not -math.inf < low < high < math.inf:
        claim = f"The range of {state.name} must be finite and run upwards, not from {low:g} to {high:g}"
        raise _refusal(claim, state.range[1] - state.range[0], values, None)
    return low, high


def _refusal(claim: str, formula: Expr, values: dict[str, float], given: Mapping[str, Any] | None) -> InputError:
    """An error beside a parameter that the formula uses, preferably one that the user changed."""
    used = {name: value for name, value in values.items() if name in formula.names}
    if not used:
        return InputError(f"{claim}. Correct the model file.")
    blamed = next((name for name in given or () if name in used), next(iter(used)))
    return InputError(f"{claim}; here {describe(used)}. Change {' or '.join(used)}.", f"set.{blamed}")
