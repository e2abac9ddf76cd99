"""Drivers that depend on z, or are not linear in u."""

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.diffusions import near_target
from benchmarks.truth.formulas import Formula, black_call, cdf, mean_excess
from benchmarks.truth.options import VARIANCE, lognormal, market, premium, spread
from benchmarks.truth.writing import draw, line, model, rounded


def quadratic_driver(random: np.random.Generator) -> Case:
    """Cole and Hopf: exp(theta u) solves the heat equation."""
    p = draw(random, theta=(0.5, 3), sigma=(0.3, 0.8), T=(0.5, 2))
    state = line(rounded(random.uniform(-0.5, 0.5)), spread(p), p["theta"] * spread(p) ** 2)
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="theta*z1^2/2", initial="pos(x)")
    s = "(sigma*sqrt(t))"
    u = f"log({cdf(f'-x/{s}')} + exp(theta*x + (theta*{s})^2/2)*{cdf(f'x/{s} + theta*{s}')})/theta"
    return Formula(text, u).case(spread(p))


def ambiguous_drift(random: np.random.Generator) -> Case:
    """Chen and Epstein's driver |z|, whose sign changes at the target: the chance under Beneš's bang-bang drift."""
    p, states, u = near_target(random)
    text = model(p, states, diffusion=[["sigma"]], driver="b/sigma*abs(z1)", initial="where(abs(x - a) < w, 1, 0)")
    return Formula(text, u).case(0.5)


def drift_in_the_driver_on_a_small_domain(random: np.random.Generator) -> Case:
    """Girsanov: the driver theta z is a drift, so Bachelier's formula holds. The range allows for the noise alone."""
    p = draw(random, theta=(3, 6), sigma=(0.2, 0.5), T=(0.8, 1.5))
    state = line(0, spread(p), ends="initial")
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="theta*z1", initial="pos(x)")
    u = f"sigma*sqrt(t)*{mean_excess(1, '(x + theta*sigma*t)/(sigma*sqrt(t))')}"
    return Formula(text, u).case(p["theta"] * p["sigma"] * p["T"])


def dearer_borrowing(random: np.random.Generator) -> Case:
    """Bergman: the hedge of a call always borrows, so Black and Scholes's formula holds at the borrowing rate."""
    p = market(random, R=(0.09, 0.15))
    text = lognormal(p, "pos(S - K)", driver="-r*u + (R - r)*pos(z1/sigma - u)")
    return Formula(text, f"exp(-R*t)*{black_call('S*exp((R - q)*t)', 'K', VARIANCE)}").case(premium(p))


def travelling_front(random: np.random.Generator) -> Case:
    """Ablowitz and Zeppetella's front for Fisher's equation: (1 + exp(x sqrt(g/3)/sigma - 5 g t/6))^-2."""
    p = draw(random, g=(1, 4), sigma=(0.2, 0.8), T=(0.5, 2))
    width = p["sigma"] * (3 / p["g"]) ** 0.5
    state = line(rounded(5 * p["g"] * p["T"] / 6 * width), spread(p) + width, ends="neumann")
    u = "(1 + exp(x*sqrt(g/3)/sigma - 5*g*t/6))^(-2)"
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="g*u*(1 - u)", initial=u.replace(" - 5*g*t/6", ""))
    return Formula(text, u).case(0.5)


FAMILIES = (
    quadratic_driver,
    ambiguous_drift,
    drift_in_the_driver_on_a_small_domain,
    dearer_borrowing,
    travelling_front,
)
