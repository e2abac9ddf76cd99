"""Formulas evaluated with NumPy, for set-up and checks. The inner loops use `native` instead."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hjbvi_core.formulas.expression import COMPARISONS, Expr, call

ROUNDING = 1e-9


def _gamma(a: float) -> float:
    """SciPy has this and erf for arrays, but importing it would double the time to a first solve."""
    try:
        return math.gamma(a)
    except (ValueError, OverflowError):
        return math.nan if a < 0 else math.inf


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative},
    **{"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign},
    **{"floor": np.floor, "sin": np.sin, "cos": np.cos, "tanh": np.tanh, "min": np.minimum, "max": np.maximum},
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
    "table": lambda table, _, *rest: table.at(rest[: len(rest) // 2], rest[len(rest) // 2 :]),
    "erf": np.vectorize(math.erf, otypes=[float]),
    "gammafn": np.vectorize(_gamma, otypes=[float]),
}


# On plain numbers these give what NumPy gives, ten times as fast, or else raise.
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
    "^": math.pow,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
}
Operation = tuple[int, str, list[int]]  # the slot of its result, its name, and the slots of its arguments
Steps = tuple[list[Any], list[tuple[int, str]], list[Operation]]


@lru_cache(maxsize=4096)
def _steps(formula: Expr) -> Steps:
    """A slot for each part, with the numbers filled in; the slots of the names; and the operations in order."""
    slot = {part: n for n, part in enumerate(formula.parts)}
    names = [(n, part.leaf) for part, n in slot.items() if part.op == "name"]
    operations = [(n, part.op, [slot[arg] for arg in part.args]) for part, n in slot.items() if part.args]
    return [part.leaf for part in slot], names, operations


def evaluate(formula: Expr, values: Mapping[str, Any]) -> Any:
    """The formula's value, broadcast over any arrays in `values`. Undefined results are NaN or infinite."""
    if not formula.args:
        return values[formula.leaf] if formula.op == "name" else formula.leaf
    blank, names, operations = _steps(formula)
    slots, are_numbers = blank.copy(), True
    for n, word in names:
        slots[n] = values[word]
        are_numbers &= type(slots[n]) is float
    if are_numbers:
        try:
            return _carry_out(operations, _ON_NUMBERS, slots)
        except (KeyError, ArithmeticError, ValueError):
            pass
    return _carry_out_quietly(operations, _OPERATIONS, slots)


def _carry_out(operations: list[Operation], meanings: Mapping[str, Callable[..., Any]], slots: list[Any]) -> Any:
    for n, op, args in operations:
        if len(args) == 2:  # most are, and this spares them a list
            slots[n] = meanings[op](slots[args[0]], slots[args[1]])
        else:
            slots[n] = meanings[op](*[slots[arg] for arg in args])
    return slots[-1]


_carry_out_quietly = np.errstate(all="ignore")(_carry_out)


@lru_cache(maxsize=256)
def forgiving(condition: Expr) -> Expr:
    """The condition with sides that differ only by rounding taken as equal, so 0.95 + 0.05 <= 1 holds."""
    return forgiving_where(condition, bool)


def forgiving_where(condition: Expr, applies: Callable[[Expr], bool]) -> Expr:
    """The same, for the comparisons that `applies` accepts."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op not in COMPARISONS or not applies(node):
            return call(node.op, *args) if args else node
        left, right = args
        slack = call("min", call("abs", left), call("abs", right)) * ROUNDING + 1e-15
        gap = call("-", left, right)
        return call(node.op, call("where", call("<=", call("abs", gap), slack), 0, gap), 0)

    return condition.fold(visit)
