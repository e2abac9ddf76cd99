"""Truths written in the language of model files, so that their slopes come by symbolic differentiation."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks.truth.case import Case
from hjbvi_core import parse_model
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.parser import parse
from hjbvi_core.model.problem import Problem

Known = Callable[[float], Mapping[str, Any]]

ROUNDING = 1e-11  # of a closed form, relative to the scale
HEAT_MODE = "exp(-(pi*sigma)^2*t/2)*cos(pi*x)"  # solves u_t = sigma^2 u_xx/2 between mirrors at 0 and 1
_NEARLY_ZERO = 1e-60


class Formula:
    """u as a formula in t, the states, the model's parameters and the names that `known` gives for each t.

    If those include an array `weights`, u is the weighted sum over the arrays: a series, or a quadrature.
    """

    def __init__(self, text: str, u: str | Expr, known: Known | None = None) -> None:
        problem = Problem.pose(parse_model(text))
        self.text = text
        self.parameters = problem.parameters
        self.states = list(problem.model.all_states)
        # At a price of 0 the formulas hold only as limits.
        self.floors = [_NEARLY_ZERO if low == 0 else -math.inf for low, _ in problem.ranges]
        self.floors += [-math.inf] * len(problem.model.discrete)
        self.known = lru_cache(maxsize=64)(known or (lambda t: {}))
        self.u = parse(u) if isinstance(u, str) else u
        self.slopes = [derivative(self.u, state) for state in problem.model.states]
        self.curvatures = [[derivative(slope, state) for state in problem.model.states] for slope in self.slopes]

    def at(self, formula: Expr, t: float, x: np.ndarray) -> float:
        known = self.known(float(t))
        point = {
            state: float(floor if place == 0 and floor > 0 else place)
            for state, place, floor in zip(self.states, x, self.floors, strict=True)
        }
        terms = evaluate(formula, {"pi": math.pi, **self.parameters, **known, **point, "t": float(t)})
        return float(np.sum(terms * known.get("weights", 1)))

    def value(self, t: float, x: np.ndarray) -> float:
        return self.at(self.u, t, x)

    def gradient(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.array([self.at(slope, t, x) for slope in self.slopes])

    def hessian(self, t: float, x: np.ndarray) -> np.ndarray:
        return np.array([[self.at(entry, t, x) for entry in row] for row in self.curvatures])

    def case(self, scale: float, doubt: float = ROUNDING, **more: Any) -> Case:
        """`doubt` is relative to the scale here. The family is named where it is listed."""
        return Case("", self.text, scale, self.value, doubt * scale, self.gradient, self.hessian, **more)

    def policy(self, **controls: str) -> Callable[[float, np.ndarray], dict[str, float]]:
        """Controls as formulas, which may use slopes such as u_x. One that comes out as NaN is not unique."""
        slopes = {f"u_{state}": slope for state, slope in zip(self.states, self.slopes, strict=False)}
        formulas = {name: parse(text).substitute(slopes) for name, text in controls.items()}

        def best(t: float, x: np.ndarray) -> dict[str, float]:
            chosen = {name: self.at(formula, t, x) for name, formula in formulas.items()}
            return {name: value for name, value in chosen.items() if not math.isnan(value)}

        return best


def cdf(a: str) -> str:
    return f"((1 + erf(({a})/sqrt(2)))/2)"


def pdf(a: str) -> str:
    return f"(exp(-({a})*({a})/2)/sqrt(2*pi))"


def above(forward: str, strike: str, variance: str, tilt: int = -1) -> str:
    """The chance that a lognormal price ends above the strike; with tilt 1, when the price is the unit of account."""
    return cdf(f"(log(({forward})/({strike})) + {tilt}*({variance})/2)/sqrt({variance})")


def black_call(forward: str, strike: str, variance: str) -> str:
    """Black's formula, not discounted."""
    return f"(({forward})*{above(forward, strike, variance, 1)} - ({strike})*{above(forward, strike, variance)})"


def black_put(forward: str, strike: str, variance: str) -> str:
    return black_call(strike, forward, variance)


def mean_excess(power: int, y: str) -> str:
    """E pos(y + Z)^power for a standard normal Z, up to the third power."""
    y = f"({y})"
    first, second = {1: (y, "1"), 2: (f"({y}*{y} + 1)", y), 3: (f"{y}*({y}*{y} + 3)", f"({y}*{y} + 2)")}[power]
    return f"({first}*{cdf(y)} + {second}*{pdf(y)})"


def reflected_below(start: str, level: str, drift: str) -> str:
    """Harrison's chance that a Brownian motion with drift, reflected at 0, is below the level at time t."""
    direct, mirrored = (cdf(f"({sign}{level} - {start} - ({drift})*t)/(sigma*sqrt(t))") for sign in ("", "-"))
    return f"({direct} - exp(2*({drift})*{level}/sigma^2)*{mirrored})"
