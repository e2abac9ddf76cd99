"""The American put, from the integral equation of Kim, Jacka, and Carr, Jarrow and Myneni."""

import math
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, ndtr

from benchmarks.truth.formulas import above, black_put

_DEGREE = 48


def _double_exponential_rule(step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Takahasi and Mori's nodes in (0, 1), their distances from 1, and their weights, which sum to 1."""
    y = np.arange(-3.1, 3.1, step)
    nodes, rests = expit(math.pi * np.sinh(y)), expit(-math.pi * np.sinh(y))
    weights = np.cosh(y) * nodes * rests
    return nodes, rests, weights / weights.sum()


def put_formula(S: str, K: str, r: str, q: str) -> str:
    """The European put plus what one earns while stopped, in the names that `ExerciseBoundary.known` gives."""
    european = f"exp(-{r}*t)*{black_put(f'{S}*exp(({r} - {q})*t)', K, 'sigma^2*t')}"
    cash, stock = (above(f"{K}*later", f"{S}*exp(({r} - {q})*wait)", "sigma^2*wait", tilt) for tilt in (1, -1))
    earnings = f"{r}*{K}*exp(-{r}*wait)*{cash} - {q}*{S}*exp(-{q}*wait)*{stock}"
    return f"where({S} <= {K}*now, {K} - {S}, {european} + t*({earnings}))"


class ExerciseBoundary:
    """As a share of the strike, for 0 <= q < r. Found by Andersen, Lake and Offengenden's fixed-point iteration.

    Its squared logarithm is like t log t at first, so it is interpolated in the fourth root of t.
    """

    def __init__(self, r: float, q: float, sigma: float, horizon: float, degree: int = _DEGREE) -> None:
        self.r, self.q, self.sigma, self.horizon, self.degree = r, q, sigma, horizon, degree
        self.rule = _double_exponential_rule(1 / 48)

    def __call__(self, t: np.ndarray | float) -> np.ndarray:
        return _from_squared_log(chebyshev.chebval(self._place(t), self._coefficients))

    def known(self, t: float) -> dict[str, np.ndarray]:
        """The boundary now, and later, after each wait of a quadrature over the time left."""
        nodes, rests, weights = self.rule
        return {"now": self(t), "later": self(t * rests), "wait": t * nodes, "weights": weights}

    def _place(self, t: np.ndarray | float) -> np.ndarray:
        return 2 * np.power(t / self.horizon, 0.25) - 1

    @cached_property
    def _coefficients(self) -> np.ndarray:
        places = -np.cos(np.linspace(0, math.pi, self.degree + 1))
        t = self.horizon * ((places[1:] + 1) / 2) ** 4
        fit = np.linalg.inv(chebyshev.chebvander(places, self.degree))[:, 1:]  # the squared logarithm starts at 0
        nodes, rests, weights = _double_exponential_rule(1 / 16)
        basis = chebyshev.chebvander(self._place(np.outer(t, rests)), self.degree)
        wait, now = np.outer(t, nodes), np.exp(-self.sigma * np.sqrt(t))
        for _ in range(1000):
            ratio = now[:, None] / _from_squared_log(basis @ (fit @ np.log(now) ** 2))
            cash, stock = (
                self._held(now, t, rate, tilt) + rate * t * (self._held(ratio, wait, rate, tilt) @ weights)
                for rate, tilt in ((self.r, -1), (self.q, 1))
            )
            now, before = cash / stock, now
            if np.abs(now - before).max() < 1e-11:
                return fit @ np.log(now) ** 2
        raise ArithmeticError("The exercise boundary did not converge.")

    def _held(self, ratio: np.ndarray, wait: np.ndarray, rate: float, tilt: int) -> np.ndarray:
        """The discounted chance of being above a level, from `ratio` times that level."""
        mean = np.log(ratio) + (self.r - self.q + tilt * self.sigma**2 / 2) * wait
        return np.exp(-rate * wait) * ndtr(mean / (self.sigma * np.sqrt(wait)))


def _from_squared_log(square: np.ndarray) -> np.ndarray:
    return np.exp(-np.sqrt(np.maximum(square, 0)))
