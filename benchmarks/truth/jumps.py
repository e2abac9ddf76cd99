"""Puts on prices that jump."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma
from scipy.stats import poisson

from benchmarks.truth import fourier
from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula, black_put
from benchmarks.truth.options import lognormal, market
from benchmarks.truth.writing import Numbers, price, rounded

Exponent = Callable[[np.ndarray], np.ndarray]


def _jump_model(p: Numbers, density: str, variance: float, tail: float) -> tuple[str, float]:
    """The model and its scale. `variance` is the jumps' in a year, and `tail` the length of a long one."""
    spread = math.sqrt((p["sigma"] ** 2 + variance) * p["T"])
    state = price(p["S0"], spread)
    state["range"][1] = round(state["range"][1] * math.exp(4 * tail))
    jumps = {"density": density, "size": ["S*(exp(e) - 1)"]}
    return lognormal(p, "pos(K - S)", state, jumps=jumps), 0.4 * p["K"] * spread


def _poisson_mixture(p: Numbers, density: str, width: float) -> Case:
    """Black's put given the number of jumps, which are normal with this width."""
    text, scale = _jump_model(p, density, p["rate"] * (p["mean"] ** 2 + width**2), width)
    n, growth = np.arange(60), p["mean"] + width**2 / 2

    def known(t: float) -> dict[str, np.ndarray]:
        factor = np.exp(n * growth + (p["r"] - p["q"] - p["rate"] * math.expm1(growth)) * t)
        variance = p["sigma"] ** 2 * t + n * width**2
        return {"factor": factor, "variance": variance, "weights": poisson.pmf(n, p["rate"] * t)}

    return Formula(text, f"exp(-r*t)*{black_put('S*factor', 'K', 'variance')}", known).case(scale)


def normal_jumps(random: np.random.Generator) -> Case:
    """Merton's series: Black and Scholes's puts, weighted by the Poisson law of the number of jumps."""
    p = market(random, sigma=(0.1, 0.3), rate=(0.1, 5), mean=(-0.25, 0.1), width=(0.05, 0.25))
    return _poisson_mixture(p, "rate*exp(-((e - mean)/width)^2/2)/(width*sqrt(2*pi))", p["width"])


def jumps_of_one_size(random: np.random.Generator) -> Case:
    """Merton's series for crashes that all take the same share."""
    p = market(random, sigma=(0.1, 0.3), rate=(0.1, 2), mean=(-0.4, -0.05))
    case = _poisson_mixture(p, "where(0 < e < 1, rate, 0)", 0)
    return replace(case, text=case.text.replace("exp(e)", "exp(mean)"))


@dataclass(frozen=True)
class LevyPut:
    """`exponent(p)` is the integral of exp(pe) - 1 against the density, up to a multiple of p."""

    p: Numbers
    exponent: Exponent
    can_bend: bool = True

    def slopes(self, t: float, x: np.ndarray) -> list[float]:
        """The value, and its first two derivatives."""
        p, S = self.p, float(x[0])
        discount, growth = math.exp(-p["r"] * t), math.exp((p["r"] - p["q"]) * t)
        if fourier.NEGLIGIBLE * p["K"] > S:
            return [discount * (p["K"] - S * growth), -discount * growth, 0]
        drift = -(p["sigma"] ** 2) / 2 - self.exponent(np.ones(1, complex))[0].real
        moneyness = math.log(S * growth / p["K"]) + drift * t
        contour = fourier.bent(moneyness) if self.can_bend else fourier.straight(p["sigma"] ** 2 * t)
        power = contour.p
        exponent = t * (drift * power + (p["sigma"] * power) ** 2 / 2 + self.exponent(power))
        terms = discount * fourier.put_terms(contour, S * growth, p["K"], exponent)
        value = discount * p["K"] + terms.sum().real
        return [value, (terms * power).sum().real / S, (terms * power * (power - 1)).sum().real / S**2]

    def case(self, density: str, variance: float, tail: float) -> Case:
        text, scale = _jump_model(self.p, density, variance, tail)
        return Case(
            "",
            text,
            scale,
            value=lambda t, x: float(self.slopes(t, x)[0]),
            doubt=1e-9 * scale,
            gradient=lambda t, x: np.array([self.slopes(t, x)[1]]),
            hessian=lambda t, x: np.array([[self.slopes(t, x)[2]]]),
        )


def double_exponential_jumps(random: np.random.Generator) -> Case:
    """Kou's model, by Lewis's integral."""
    p = market(random, sigma=(0.1, 0.3), ups=(0.1, 2), downs=(0.3, 3), G=(4, 15), M=(10, 30))
    density = "where(e > 0, ups*M*exp(-M*e), downs*G*exp(G*e))"
    put = LevyPut(p, lambda z: p["ups"] * z / (p["M"] - z) - p["downs"] * z / (p["G"] + z))
    return put.case(density, 2 * p["ups"] / p["M"] ** 2 + 2 * p["downs"] / p["G"] ** 2, 1 / p["G"])


def variance_gamma(random: np.random.Generator) -> Case:
    """Madan, Carr and Chang's model, which has no Brownian motion, by Lewis's integral."""
    p = market(random, C=(3, 10), G=(7, 18), M=(15, 35), T=(0.5, 2)) | {"sigma": 0}
    put = LevyPut(p, lambda z: -p["C"] * (np.log(1 - z / p["M"]) + np.log(1 + z / p["G"])))
    return put.case("C*exp(-where(e > 0, M, G)*abs(e))/abs(e)", p["C"] * (p["G"] ** -2 + p["M"] ** -2), 1 / p["G"])


def tempered_stable_jumps(random: np.random.Generator) -> Case:
    """Carr, Geman, Madan and Yor's model, of finite or infinite variation, by Lewis's integral."""
    p = market(random, G=(4, 10), M=(10, 20), Y=(0.3, 0.8) if random.random() < 0.5 else (1.2, 1.7)) | {"sigma": 0}
    G, M, Y = p["G"], p["M"], p["Y"]
    unit_variance = gamma(2 - Y) * (G ** (Y - 2) + M ** (Y - 2))
    p["C"] = rounded(random.uniform(0.03, 0.12) / unit_variance)
    put = LevyPut(p, lambda z: p["C"] * gamma(-Y) * ((M - z) ** Y - M**Y + (G + z) ** Y - G**Y))
    return put.case("C*exp(-where(e > 0, M, G)*abs(e))/abs(e)^(1 + Y)", p["C"] * unit_variance, 1 / G)


def one_sided_stable_jumps(random: np.random.Generator) -> Case:
    """Carr and Wu's model, in which the price jumps only down, by Lewis's integral.

    The tail is so heavy that a put is worth something at any price, and the cut has to be very far.
    """
    p = market(random, C=(0.005, 0.03), alpha=(1.4, 1.8)) | {"sigma": 0}
    put = LevyPut(p, lambda z: p["C"] * gamma(-p["alpha"]) * z ** p["alpha"])
    return put.case("where(e < 0, C/abs(e)^(1 + alpha), 0)", p["C"] / (2 - p["alpha"]), 0.3)


def jumps_with_a_gap(random: np.random.Generator) -> Case:
    """Crashes that are never small: a least size plus an exponential one. By Lewis's integral."""
    p = market(random, sigma=(0.15, 0.3), rate=(0.2, 2), least=(0.05, 0.3), G=(5, 30))
    put = LevyPut(p, lambda z: p["rate"] * (np.exp(-z * p["least"]) * p["G"] / (p["G"] + z) - 1), can_bend=False)
    variance = p["rate"] * ((p["least"] + 1 / p["G"]) ** 2 + p["G"] ** -2)
    return put.case("where(e < -least, rate*G*exp(G*(e + least)), 0)", variance, 1 / p["G"])


FAMILIES = (
    normal_jumps,
    jumps_of_one_size,
    double_exponential_jumps,
    variance_gamma,
    tempered_stable_jumps,
    one_sided_stable_jumps,
    jumps_with_a_gap,
)
