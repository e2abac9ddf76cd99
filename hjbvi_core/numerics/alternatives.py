"""Formulas under each alternative that a player has. A step whose place depends on the move then shows."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import product

import numpy as np

from hjbvi_core.formulas.expression import STEPS, Expr, call, name, number
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.searching import extremes
from hjbvi_core.model.spec import Event, Model, Options

MOST_COMBINATIONS = 32  # of more, only the first and the last of each list are followed
SAMPLES = 33  # along each state

Lists = Mapping[str, tuple[Expr, ...]]


def coefficients_under_each(problem: Problem, variable: str) -> tuple[Expr, ...]:
    """Those in which a listed move shifts a step along t or a state; and `admissible`."""
    return _of_controls(problem.model, variable) + events_under_each(problem, problem.model.rate_events, variable)


def events_under_each(problem: Problem, events: Iterable[Event], variable: str) -> tuple[Expr, ...]:
    """The same, of these events' formulas. Whole numbers count as listed."""
    found = []
    for event in events:
        if stepping := _stepping(problem.model, event, variable):
            tested = _tested(stepping, variable)
            lists = {word: _values(problem, each.options) for word, each in event.choices.items() if word in tested}
            lists = _listed(problem.model) | {word: values for word, values in lists.items() if values}
            layers = math.prod(len(values) for word, values in problem.layers.values.items() if word in tested)
            dates = len(problem.dates_of(event)) if event.dates is not None and "t" in tested else 1
            found += [each for formula in stepping for each in _under_each(formula, variable, lists, layers * dates)]
    return tuple(found)


@lru_cache(maxsize=512)
def _of_controls(model: Model, variable: str) -> tuple[Expr, ...]:
    found = [each for formula in model.own_coefficients for each in _under_each(formula, variable, _listed(model))]
    return *found, *_conditions(model.origin or model, variable)


@lru_cache(maxsize=1024)
def _stepping(model: Model, event: Event, variable: str) -> tuple[Expr, ...]:
    """Its formulas whose steps such a move shifts, with the conditions that the bounds on whole numbers make."""
    formulas, moves = [*filter(None, (event.rate, *event.formulas))], set(_listed(model))
    for word, choice in event.choices.items():
        moves |= {word} if choice.options.kind != "range" else set()
        if choice.options.kind == "whole":
            formulas += [
                call(op, name(word), bound) for op, bound in zip((">=", "<="), choice.options.values, strict=True)
            ]
    return tuple(formula for formula in formulas if moves & _tested([formula], variable))


def _listed(model: Model) -> dict[str, tuple[Expr, ...]]:
    return {each.name: each.values for each in model.controls.values() if each.discrete}


def _values(problem: Problem, options: Options) -> tuple[Expr, ...]:
    """A range has none. Whole numbers are those that are offered somewhere in view."""
    if options.kind != "whole":
        return options.values if options.kind == "values" else ()
    places = problem.mesh(tuple(np.linspace(*view, SAMPLES) for view in problem.views))
    places["t"] = np.linspace(0, problem.horizon, 3).reshape(-1, 1, 1, 1)
    bounds = np.concatenate([np.ravel(problem.evaluate(bound, places)) for bound in options.values])
    bounds = bounds[np.isfinite(bounds)]
    first, last = (math.floor(bounds.min()), math.ceil(bounds.max())) if bounds.size else (0, 0)
    return tuple(map(number, range(first, last + 1) if last - first < MOST_COMBINATIONS else (first, last)))


def _conditions(model: Model, variable: str) -> list[Expr]:
    """Also under the bounds of the other controls. Those mostly give mere kinks, so only fixed places are followed."""
    condition = model.equation.admissible
    if condition is None or variable not in condition.names:
        return []
    others = {"t", *model.states} - {variable}
    at_bounds = _under_each(condition, variable, {each.name: extremes(model, each) for each in model.controls.values()})
    fixed = (each for each in at_bounds if each.names.isdisjoint(others))
    return [condition, *_under_each(condition, variable, _listed(model)), *fixed]


def _under_each(formula: Expr, variable: str, lists: Lists, cases: int = 1) -> list[Expr]:
    """Each combination has a step in each of so many `cases`."""
    tested = _tested([formula], variable)
    names = [word for word in lists if word in tested]
    values = [lists[word] for word in names]
    if cases * math.prod(map(len, values)) > MOST_COMBINATIONS:
        values = [(each[0], each[-1]) for each in values]
    return [formula.substitute(dict(zip(names, row, strict=True))) for row in product(*values) if names]


def _tested(formulas: Iterable[Expr], variable: str) -> set[str]:
    """The names that share a step with the variable."""
    steps = (part for formula in formulas for part in formula.parts if part.op in STEPS and variable in part.names)
    return {word for step in steps for word in step.names}
