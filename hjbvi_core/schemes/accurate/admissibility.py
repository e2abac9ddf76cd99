"""The condition `admissible`, as the runs test it and as the grid must follow it."""

import math
from functools import lru_cache
from itertools import product

from hjbvi_core.formulas.evaluate import forgiving_where
from hjbvi_core.formulas.expression import ONE, Expr
from hjbvi_core.model.searching import extremes
from hjbvi_core.model.spec import Model

MOST_COMBINATIONS = 32  # of the controls' values; of more, only each control's first and last are followed


def is_admitted(model: Model) -> Expr:
    """Rounding is forgiven, but not in a switch in time, which is read a hair to either side."""
    return forgiving_where(
        model.equation.admissible or ONE,
        lambda test: "t" not in test.names or not test.names.isdisjoint(model.controls),
    )


@lru_cache(maxsize=256)
def conditions_along(model: Model, state: str) -> tuple[Expr, ...]:
    """`admissible` itself, and under each listed value or bound of its controls. The Hamiltonian may step with these.

    Where a bound is met, it mostly has just a kink. That is not taken for a step if no node could follow it.
    """
    given = model.origin or model
    condition = given.equation.admissible
    if condition is None or state not in condition.names:
        return ()
    controls = [each for each in given.controls.values() if each.name in condition.names]
    values = [extremes(given, each) for each in controls]
    if math.prod(map(len, values)) > MOST_COMBINATIONS:
        values = [(each[0], each[-1]) for each in values]
    names = [each.name for each in controls]
    found = [condition.substitute(dict(zip(names, row, strict=True))) for row in product(*values)]
    if not all(each.discrete for each in controls):
        found = [each for each in found if each.names.isdisjoint({"t", *model.states} - {state})]
    return condition, *found
