"""Optimal stopping, and games of stopping."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from benchmarks.truth.american import ExerciseBoundary, put_formula
from benchmarks.truth.bivariate import both_below
from benchmarks.truth.case import Case
from benchmarks.truth.differences import differentiated, price_step
from benchmarks.truth.formulas import HEAT_MODE, Formula, cdf, mean_excess
from benchmarks.truth.options import call_price, lognormal, market, premium, spread
from benchmarks.truth.term_structures import PEAK, PULSE, with_event
from benchmarks.truth.writing import box, draw, line, model, rounded
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.parser import parse

_AMERICAN_DOUBT = 1e-8


def american_put(random: np.random.Generator) -> Case:
    """Kim's integral equation: the European put, plus the interest less the dividends that one earns while stopped."""
    p = market(random, r=(0.03, 0.1), q=(0, 0.02))
    share = ExerciseBoundary(p["r"], p["q"], p["sigma"], p["T"])
    u = Formula(lognormal(p, "pos(K - S)", obstacle="pos(K - S)"), put_formula("S", "K", "r", "q"), share.known)
    return u.case(premium(p), _AMERICAN_DOUBT, boundary=lambda t: [p["K"] * float(share(t))])


def american_call(random: np.random.Generator) -> Case:
    """McDonald and Schroder's symmetry: the put, with price and strike swapped, and interest and dividends too."""
    p = market(random, r=(0, 0.03), q=(0.04, 0.1))
    share = ExerciseBoundary(p["q"], p["r"], p["sigma"], p["T"])
    u = Formula(lognormal(p, "pos(S - K)", obstacle="pos(S - K)"), put_formula("K", "S", "q", "r"), share.known)
    return u.case(premium(p), _AMERICAN_DOUBT, boundary=lambda t: [p["K"] / float(share(t))])


def american_digital(random: np.random.Generator) -> Case:
    """Rubinstein and Reiner's cash at the first touch. The obstacle steps, so there is no smooth fit."""
    p = market(random, S0=(75, 97))
    payoff = "where(S >= K, 1, 0)"
    mu = "((r - q)/sigma^2 - 0.5)"
    root = f"sqrt({mu}^2 + 2*r/sigma^2)"
    touch = " + ".join(
        f"(K/S)^({mu} {sign} {root})*{cdf(f'log(S/K)/(sigma*sqrt(t)) - (0 {sign} {root})*sigma*sqrt(t)')}"
        for sign in "+-"
    )
    u = Formula(lognormal(p, payoff, obstacle=payoff), f"where(S >= K, 1, where(S < 0.01, 0, {touch}))")
    return u.case(0.5, 1e-9, boundary=lambda t: [p["K"]])


def square_root_boundary(random: np.random.Generator) -> Case:
    """Miroshnichenko's problem of when to stop earning x: below -c sigma sqrt(t), where c is about 0.64.

    Above that, u is xt plus a multiple of E pos(-x - sigma W)^3; smooth fit gives the multiple and c.
    """
    p = draw(random, sigma=(0.3, 1.5), T=(0.5, 3))
    state = line(rounded(random.uniform(-0.4, 0.5) * spread(p)), spread(p)) | {"boundary": ["initial", "linear"]}
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="x", initial=0, obstacle=0)
    misfit = parse(f"{mean_excess(3, 'c')} - 3*c*{mean_excess(2, 'c')}")
    c = brentq(lambda c: evaluate(misfit, {"c": c, "pi": math.pi}), 0.1, 2, xtol=1e-15)
    going = f"x*t + sigma*t^1.5*c*{mean_excess(3, '-x/(sigma*sqrt(t))')}/{mean_excess(3, 'c')}"
    u = Formula(text, f"where(x <= -c*sigma*sqrt(t), 0, {going})", lambda t: {"c": c})
    return u.case(0.3 * spread(p) * p["T"], boundary=lambda t: [-c * p["sigma"] * math.sqrt(t)])


def melting_front(random: np.random.Generator) -> Case:
    """Stefan's travelling wave: u = exp(-y) - 1 + y for y = 2 v (x - vt)/sigma^2 > 0, under a constant cost."""
    p = draw(random, v=(0.2, 1), sigma=(0.4, 1), T=(0.5, 2))
    at = rounded(p["v"] * p["T"] + random.uniform(0.3, 1.5) * spread(p))
    state = line(at, spread(p)) | {"boundary": ["initial", "linear"]}
    start, y = "pos(2*v*x/sigma^2)", "pos(2*v*(x - v*t)/sigma^2)"
    initial = f"exp(-{start}) - 1 + {start}"
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="-2*v^2/sigma^2", initial=initial, obstacle=0)
    scale = 2 * p["v"] * spread(p) / p["sigma"] ** 2
    return Formula(text, f"exp(-{y}) - 1 + {y}").case(scale, boundary=lambda t: [p["v"] * t])


def game_of_stopping(random: np.random.Generator) -> Case:
    """Dynkin's game for the income x, which either player ends for a fee h t^1.5; they do where |x| > c sigma sqrt(t).

    Between, u is xt less a multiple of the heat polynomial x^3 + 3 sigma^2 xt; smooth fit gives the multiple and h.
    """
    p = draw(random, sigma=(0.3, 1.5), c=(0.6, 1.8), T=(0.5, 3))
    text = model(
        p,
        {"x": line(rounded(random.uniform(-0.5, 0.5) * spread(p)), spread(p), ends="neumann")},
        definitions={"fee": "2*c^3/(3*(c^2 + 1))*sigma*t^1.5"},
        diffusion=[["sigma"]],
        driver="x",
        initial=0,
        obstacle="-fee",
        upper_obstacle="fee",
    )
    y = "min(max(x, -c*sigma*sqrt(t)), c*sigma*sqrt(t))"
    u = Formula(text, f"{y}*t - {y}*({y}*{y}/sigma^2 + 3*t)/(3*(c^2 + 1))")
    edge = p["c"] * p["sigma"]
    return u.case(0.3 * spread(p) * p["T"], boundary=lambda t: [-edge * math.sqrt(t), edge * math.sqrt(t)])


def _passing_offer(random: np.random.Generator, offer: str, best: str, days: tuple[float, float]) -> Case:
    """The obstacle is a solution of the equation, plus a function of t; Snell's envelope takes its running maximum."""
    p = with_event(random, draw(random, sigma=(0.1, 0.4), bonus=(0.1, 1), T=(0.5, 3)), days)
    obstacle = f"{HEAT_MODE} + bonus*(2*{offer} - 1)"
    states = {"x": box(rounded(random.uniform(0.1, 0.9)))}
    text = model(p, states, diffusion=[["sigma"]], initial="cos(pi*x)", obstacle=obstacle)
    return Formula(text, f"{HEAT_MODE} + bonus*pos(2*{best} - 1)").case(1)


def offer_for_a_day(random: np.random.Generator) -> Case:
    """Snell's envelope: one of Fourier's modes, plus a bonus that stopping pays on just one day."""
    return _passing_offer(random, PULSE.height, "(t > t0)", (1, 1))


def offer_with_a_peak(random: np.random.Generator) -> Case:
    """Snell's envelope: one of Fourier's modes, plus the highest bonus still to come, which has a narrow peak."""
    return _passing_offer(random, PEAK.height, "exp(-(neg(t - t0)/w)^2)", (1, 8))


def exercise_window(random: np.random.Generator) -> Case:
    """Roll, Geske and Whaley's compound formula, for a call that may be exercised at a lower strike L in a window.

    Without dividends one waits for the window's last moment, and exercises then above a critical price.
    """
    p = with_event(random, market(random, L=(88, 97), T=(0.5, 2)) | {"q": 0}, days=(1, 15))
    text = lognormal(p, "pos(S - K)", obstacle="where(t0 < t < t0 + w, pos(S - L), 0)")
    european, r, sigma, t0 = Formula(text, call_price()), p["r"], p["sigma"], p["t0"]

    def gain(S: float) -> float:
        return S - p["L"] - european.value(t0, np.array([S]))

    critical = brentq(gain, 1, 1e6, xtol=1e-12) if gain(1e6) > 0 else 1e100

    def value(t: float, x: np.ndarray) -> float:
        if t <= t0 or x[0] <= 0:
            return european.value(t, np.maximum(x, 0))
        parts = []
        for tilt in (1, -1):
            early, late = (
                (math.log(x[0] / level) + (r + tilt * sigma**2 / 2) * wait) / (sigma * math.sqrt(wait))
                for level, wait in ((critical, t - t0), (p["K"], t))
            )
            parts.append((ndtr(early), both_below(-early, late, -math.sqrt(1 - t0 / t))))
        stock, (cash_early, cash_late) = sum(parts[0]), parts[1]
        return float(x[0] * stock - math.exp(-r * t) * (p["L"] * math.exp(r * t0) * cash_early + p["K"] * cash_late))

    def step(t: float, x: np.ndarray) -> np.ndarray:
        return price_step(t - t0 if t > t0 else t, x, sigma)

    gradient = differentiated(value, step)
    hessian = differentiated(gradient, step)
    return Case("", text, premium(p), value, 1e-10 * premium(p), gradient, hessian)


FAMILIES = (
    american_put,
    american_call,
    american_digital,
    square_root_boundary,
    melting_front,
    game_of_stopping,
    offer_for_a_day,
    offer_with_a_peak,
    exercise_window,
)
