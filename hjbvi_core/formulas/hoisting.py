"""What formulas cost, and taking out of them the costly parts that stay the same throughout a step."""

from collections.abc import Iterable, Set

from hjbvi_core.formulas.expression import Expr, call, is_small_power, name

_NANOSECONDS = {
    "sin": 15,
    "cos": 15,
    "tanh": 20,
    "erf": 20,
    "gammafn": 50,
    "table": 40,
    "exp": 3,
    "log": 4,
    "^": 7,
    "sqrt": 1,
    "/": 1,
}
_SIMPLE = 0.15
WORTH_A_ROW = 3  # nanoseconds


def cost(formulas: Iterable[Expr], constants: Set[str]) -> float:
    """About how many nanoseconds the formulas take at one node."""
    parts = {part for formula in formulas for part in formula.parts if part.args and not part.names <= constants}
    return sum(_SIMPLE if is_small_power(part) else _NANOSECONDS.get(part.op, _SIMPLE) for part in parts)


def fixed_parts(formulas: Iterable[Expr], constants: Set[str], states: Set[str], most: int) -> tuple[Expr, ...]:
    """The costliest of the largest parts that use nothing but the constants and the states."""
    known, formulas = constants | states, tuple(formulas)
    inner = (arg for formula in formulas for part in formula.parts if not part.names <= known for arg in part.args)
    costs = {part: cost([part], constants) for part in dict.fromkeys((*formulas, *inner)) if part.names <= known}
    return tuple(sorted((part for part in costs if costs[part] >= WORTH_A_ROW), key=lambda part: -costs[part])[:most])


def with_names(formula: Expr, names: dict[Expr, str]) -> Expr:
    """The formula with a name in place of each of these parts."""

    def replace(part: Expr, args: list[Expr]) -> Expr:
        return name(names[part]) if part in names else call(part.op, *args) if args else part

    return formula.fold(replace) if names else formula
