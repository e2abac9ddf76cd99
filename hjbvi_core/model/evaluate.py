"""Formulas evaluated with NumPy, for set-up and checks. The inner loops use `native` instead."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from hjbvi_core.model.expression import COMPARISONS, Expr, call

ROUNDING = 1e-9


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative},
    **{"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign},
    **{"sin": np.sin, "cos": np.cos, "tanh": np.tanh, "min": np.minimum, "max": np.maximum},
    "<": _indicator(np.less),
    "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater),
    ">=": _indicator(np.greater_equal),
    "==": _indicator(np.equal),
    "!=": _indicator(np.not_equal),
    "and": _indicator(np.logical_and),
    "or": _indicator(np.logical_or),
    "not": _indicator(np.logical_not),
    "pos": lambda a: np.maximum(a, 0.0),
    "neg": lambda a: np.maximum(-a, 0.0),
    "where": lambda test, a, b: np.where(test != 0, a, b),
    "erf": special.erf,
    "gammafn": special.gamma,
}


def evaluate(formula: Expr, values: Mapping[str, Any]) -> Any:
    """The formula's value, broadcast over any arrays in `values`. Undefined results are NaN or infinite."""

    def visit(node: Expr, args: list[Any]) -> Any:
        if args:
            return _OPERATIONS[node.op](*args)
        return values[node.leaf] if node.op == "name" else node.leaf

    if not formula.args:
        return visit(formula, [])
    with np.errstate(all="ignore"):
        return formula.fold(visit)


def forgiving(condition: Expr) -> Expr:
    """The condition with sides that differ only by rounding taken as equal, so 0.95 + 0.05 <= 1 holds."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op not in COMPARISONS:
            return call(node.op, *args) if args else node
        left, right = args
        slack = call("min", call("abs", left), call("abs", right)) * ROUNDING + 1e-15
        gap = call("-", left, right)
        return call(node.op, call("where", call("<=", call("abs", gap), slack), 0, gap), 0)

    return condition.fold(visit)
