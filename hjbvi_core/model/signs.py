"""Models whose u has one sign everywhere, as is usual once wealth has been factored out of an investor's value."""

from functools import lru_cache

from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.extent import discount_of
from hjbvi_core.model.spec import SLOPES, Model


@lru_cache(maxsize=256)
def must_keep_sign(model: Model) -> bool:
    """Whether u has the payoff's sign, and a control chooses the rate at which it decays.

    If u overshot zero, that control would choose the fastest growth instead.
    """
    equation = model.equation
    has_payments = model.events or model.obstacles or model.boundary_values or model.boundary_slopes
    if model.is_stationary or has_payments or discount_of(model).names.isdisjoint(model.controls):
        return False
    is_homogeneous = _vanishes_with(equation.driver, {"u", *SLOPES, *equation.z_names})
    return is_homogeneous and _has_one_sign(equation.initial, set(model.all_states))


def _vanishes_with(formula: Expr, unknowns: set[str]) -> bool:
    if formula.op in ("+", "-", "negate", "abs"):
        return all(_vanishes_with(each, unknowns) for each in formula.args)
    factors = {"*": formula.args, "/": formula.args[:1]}.get(formula.op, ())
    return formula.leaf in unknowns or any(_vanishes_with(each, unknowns) for each in factors)


def _has_one_sign(formula: Expr, states: set[str]) -> bool:
    if formula.op == "exp" or formula.names.isdisjoint(states):
        return True
    return formula.op in ("*", "/", "negate") and all(_has_one_sign(each, states) for each in formula.args)
