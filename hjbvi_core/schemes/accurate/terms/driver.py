"""The driver f(t, x, controls, u, z, k)."""

import math

from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO, Expr, call
from hjbvi_core.model.derived import in_slopes
from hjbvi_core.model.spec import SLOPES
from hjbvi_core.schemes.accurate.terms.total import Total


def add_to(total: Total) -> None:
    """H gains f. Newton's system gains its slopes in u and du, those by way of k included.

    The slope in du acts as a drift. Upwinding takes it at the old u, which keeps H continuous in the iterate.
    """
    row, equation = total.row, total.model.equation
    driver = in_slopes(equation.driver, equation)
    in_k = _slope(driver, "k") if total.model.jumps else ZERO
    old = {"u": row.old_u, **dict(zip(SLOPES, row.old_du, strict=True))}
    total.value += driver
    total.in_u += _slope(driver, "u") + in_k * row.nonlinear.in_u
    for n in total.states:
        in_du = _slope(driver, SLOPES[n])
        total.in_du[n] += in_du + in_k * row.nonlinear.in_du[n]
        total.hidden_drift[n] += in_du.substitute(old)


def _slope(driver: Expr, variable: str) -> Expr:
    """Zero in place of a vertical tangent, which Newton could not step off."""
    slope = derivative(driver, variable)
    return slope if slope.op == "number" else call("where", call("<", call("abs", slope), math.inf), slope, 0)
