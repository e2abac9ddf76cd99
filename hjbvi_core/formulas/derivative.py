"""Symbolic slopes. At a kink the result is a slope from one side or between, as semismooth Newton allows."""

import math
from collections.abc import Collection
from functools import lru_cache

from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, number
from hjbvi_core.formulas.lookup import Use


@lru_cache(maxsize=1024)
def derivative(formula: Expr, variable: str) -> Expr:
    """d formula / d variable."""

    def visit(node: Expr, slopes: list[Expr]) -> Expr:
        if node.op == "name" and node.leaf == variable:
            return ONE
        return ZERO if all(slope is ZERO for slope in slopes) else _rule(node, slopes)

    return formula.fold(visit)


def is_affine(formula: Expr, variables: Collection[str]) -> bool:
    """Whether it is a + b . variables. A step such as sign(u) has a constant slope too, so look at the operations."""
    touched = (part for part in formula.parts if not part.names.isdisjoint(variables))
    is_rational = all(part.op in ("name", "+", "-", "*", "/", "negate") for part in touched)
    return is_rational and all(derivative(formula, variable).names.isdisjoint(variables) for variable in variables)


def _rule(node: Expr, slopes: list[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "+":
            return da + db
        case "-":
            return da - db
        case "*":
            return da * b + a * db
        case "/":
            return (da - node * db) / b
        case "^":
            lowered = number(b.leaf - 1) if b.op == "number" else b - 1
            return _chain(b * call("^", a, lowered), da) + _chain(node * call("log", a), db)
        case "sqrt":
            return _chain(number(0.5) / node, da)
        case "min" | "max":
            return call("where", call("<=" if node.op == "min" else ">=", a, b), da, db)
        case "where":
            return call("where", a, slopes[1], db)
        case "table":
            use = Use.of(node)
            return sum((use.slope(n) * slope for n, slope in enumerate(slopes[-len(use.arguments) :])), ZERO)
    return _outer_slope(node, a) * da


def _chain(outer: Expr, inner: Expr) -> Expr:
    """outer * inner, but 0 where inner is: sqrt(pos(u)) is flat for u < 0, although sqrt is steep at 0."""
    if inner.op == "number":
        return outer * inner
    return call("where", call("==", inner, 0), 0, outer * inner)


def _outer_slope(node: Expr, a: Expr) -> Expr:
    match node.op:
        case "negate":
            return -ONE
        case "exp":
            return node
        case "log":
            return ONE / a
        case "abs":
            return call("sign", a)
        case "pos":
            return call(">", a, 0)
        case "neg":
            return -call("<=", a, 0)
        case "sin":
            return call("cos", a)
        case "cos":
            return -call("sin", a)
        case "tanh":
            return ONE - node * node
        case "erf":
            return call("exp", -(a * a)) * (2 / math.sqrt(math.pi))
        case "gammafn":  # the language has no digamma
            return (call("gammafn", a + 1e-6) - call("gammafn", a - 1e-6)) / 2e-6
    return ZERO  # sign and the conditions are piecewise constant
