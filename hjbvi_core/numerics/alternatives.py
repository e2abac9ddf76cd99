"""Formulas under each alternative that a player has. A step whose place depends on the move then shows."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import product

from hjbvi_core.formulas.expression import STEPS, Expr
from hjbvi_core.model.searching import extremes
from hjbvi_core.model.spec import Model

MOST_COMBINATIONS = 32  # of more, only the first and the last of each list are followed

Lists = Mapping[str, tuple[Expr, ...]]


@lru_cache(maxsize=512)
def under_alternatives(model: Model, variable: str) -> tuple[Expr, ...]:
    """Those coefficients, and `admissible`, in which a move shifts a step along t or a state."""
    given = model.origin or model
    listed = {each.name: each.values for each in given.controls.values() if each.discrete}
    found = [each for formula in model.own_coefficients for each in _under_each(formula, variable, listed)]
    for event in model.rate_events:
        choices = {each.name: each.options.values for each in event.choices.values() if each.options.kind == "values"}
        for formula in filter(None, (event.rate, *event.formulas)):
            found += _under_each(formula, variable, listed | choices)
    return *found, *_conditions(given, variable, listed)


def _conditions(model: Model, variable: str, listed: Lists) -> list[Expr]:
    """Also under the bounds of the other controls. Those mostly give mere kinks, so only fixed places are followed."""
    condition = model.equation.admissible
    if condition is None or variable not in condition.names:
        return []
    others = {"t", *model.states} - {variable}
    at_bounds = _under_each(condition, variable, {each.name: extremes(model, each) for each in model.controls.values()})
    fixed = (each for each in at_bounds if each.names.isdisjoint(others))
    return [condition, *_under_each(condition, variable, listed), *fixed]


def _under_each(formula: Expr, variable: str, lists: Lists) -> list[Expr]:
    tested = {word for part in formula.parts if part.op in STEPS and variable in part.names for word in part.names}
    names = [word for word in lists if word in tested]
    values = [lists[word] for word in names]
    if math.prod(map(len, values)) > MOST_COMBINATIONS:
        values = [(each[0], each[-1]) for each in values]
    return [formula.substitute(dict(zip(names, row, strict=True))) for row in product(*values) if names]
