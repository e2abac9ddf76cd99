"""Events at a rate, and events at any time."""

import math
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import poisson

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula, black_put
from benchmarks.truth.options import lognormal, market, premium
from benchmarks.truth.writing import Numbers, box, draw, model, price, rounded


def crashes_at_a_rate(random: np.random.Generator) -> Case:
    """Merton's series, for jumps that nothing compensates."""
    p = market(random, rate=(0.2, 2), m=(-0.3, 0.05), s=(0.05, 0.25))
    event = {"rate": "rate", "density": "exp(-((e - m)/s)^2/2)/(s*sqrt(2*pi))", "to": {"S": "S*exp(e)"}}
    state = price(p["S0"], math.sqrt((p["sigma"] ** 2 + p["rate"] * (p["m"] ** 2 + p["s"] ** 2)) * p["T"]))
    put, n = black_put("S*exp((r - q)*t + n*(m + s^2/2))", "K", "sigma^2*t + n*s^2"), np.arange(45.0)
    text = lognormal(p, "pos(K - S)", state, events={"crash": event})
    return Formula(text, f"exp(-r*t)*{put}", lambda t: {"n": n, "weights": poisson.pmf(n, p["rate"] * t)}).case(
        premium(p)
    )


def heat_in_regimes(random: np.random.Generator) -> Case:
    """Between mirrors a cosine keeps its shape, and its heights in the regimes follow a matrix exponential."""
    p = draw(random, s1=(0.1, 0.3), s2=(0.3, 0.6), s3=(0.05, 0.6), T=(0.5, 2))
    p |= {name: rounded(10 ** random.uniform(-0.5, 2)) for name in ("up", "down")}
    events = {
        "rise": {"rate": "up", "where": "i < 3", "to": {"i": "i + 1"}},
        "fall": {"rate": "down", "where": "i > 1", "to": {"i": 1}},
    }
    states = {"x": box(rounded(random.uniform(0, 0.4))), "i": {"values": [1, 2, 3]}}
    text = model(p, states, diffusion=[["pick(i, s1, s2, s3)"]], initial="i*cos(pi*x)", events=events)
    rates = np.array([[0, p["up"], 0], [p["down"], 0, p["up"]], [p["down"], 0, 0]])
    matrix = rates - np.diag(rates.sum(axis=1) + (math.pi * np.array([p["s1"], p["s2"], p["s3"]])) ** 2 / 2)

    def known(t: float) -> Numbers:
        return dict(zip("abc", expm(matrix * t) @ [1, 2, 3], strict=True))

    return Formula(text, "where(i == 1, a, where(i == 2, b, c))*cos(pi*x)", known).case(1)


def pricing_a_stock_of_seats(random: np.random.Generator) -> Case:
    """Gallego and van Ryzin: with n seats left, u is the logarithm of the first n + 1 terms of exp(A t / e)."""
    p = draw(random, A=(5, 40), T=(0.5, 2)) | {"N": int(random.integers(2, 15))}
    event = {"rate": "A*exp(-fare)", "where": "n > 0", "to": {"n": "n - 1"}, "reward": "fare"}
    states = {"n": {"values": {"from": 0, "to": "N"}, "at": "N"}}
    text = model(p, states, controls={"fare": {"range": [0, 8]}}, initial=0, events={"sale": event})

    def value(t: float, x: np.ndarray) -> float:
        return math.log(sum((p["A"] * t / math.e) ** k / math.factorial(k) for k in range(int(x[0]) + 1)))

    def fare(t: float, x: np.ndarray) -> dict[str, float]:
        return {"fare": 1 + value(t, x) - value(t, x - 1)} if x[0] else {}

    return Case("", text, value(p["T"], np.array([p["N"]])), value, 1e-12, controls=fare)


def selling_a_house(random: np.random.Generator) -> Case:
    """Elfving: offers are exponential and seen before they are taken, so u_t = rate m exp(-u / m)."""
    p = draw(random, rate=(1, 20), m=(0.5, 3), T=(0.5, 2))
    offer = {"rate": "rate", "density": "where(e > 0, exp(-e/m)/m, 0)", "optional": True, "where": "owns == 1"}
    events = {"offer": offer | {"to": {"owns": 0}, "reward": "e"}}
    text = model(p, {"owns": {"values": [0, 1], "at": 1}}, initial=0, events=events)
    return Case("", text, p["m"], Formula(text, "owns*m*log(1 + rate*t)").value, 1e-12)


def _surplus(random: np.random.Generator) -> tuple[Numbers, Any]:
    """And the derivatives of the rising solution of the equation between payouts that vanishes at ruin."""
    p = draw(random, mu=(0.3, 1), sigma=(0.6, 1.2), r=(0.05, 0.2), T=(1, 5))
    p["a"], p["b"] = sorted(np.roots([p["sigma"] ** 2 / 2, p["mu"], -p["r"]]).tolist(), reverse=True)
    return p, lambda x, n: p["a"] ** n * math.exp(p["a"] * x) - p["b"] ** n * math.exp(p["b"] * x)


def _payouts(p: Numbers, edge: float, slope: float, cost: float) -> Case:
    """The payoff is the value with no horizon, which therefore stays."""
    p = p | {"edge": edge, "C": 1 / slope, "cost": cost}
    u = "C*(exp(a*min(x, edge)) - exp(b*min(x, edge))) + pos(x - edge)"
    state = {"range": [0, rounded(3 * edge)], "at": rounded(0.6 * edge), "boundary": [{"value": 0}, "linear"]}
    event = {"choose": {"paid": {"range": [0, "x"]}}, "to": {"x": "x - paid"}, "reward": "paid - cost"}
    text = model(p, {"x": state}, drift=["mu"], diffusion=[["sigma"]], driver="-r*u", initial=u, events={"pay": event})
    return Formula(text, u).case(p["mu"] / p["r"], 1e-10, boundary=lambda t: [edge])


def dividends_at_a_barrier(random: np.random.Generator) -> Case:
    """Shreve, Lehoczky and Gaver: with no fixed cost, all is paid out beyond the point of inflection."""
    p, rising = _surplus(random)
    edge = 2 * math.log(-p["b"] / p["a"]) / (p["a"] - p["b"])
    return _payouts(p, edge, rising(edge, 1), 0.0)


def dividends_in_lumps(random: np.random.Generator) -> Case:
    """Jeanblanc and Shiryaev: from the edge down to a target with the same slope. The cost is made to fit."""
    p, rising = _surplus(random)
    inflection = 2 * math.log(-p["b"] / p["a"]) / (p["a"] - p["b"])
    target = inflection * random.uniform(0.55, 0.8)
    edge = brentq(lambda x: rising(x, 1) - rising(target, 1), inflection, 50 * inflection, xtol=1e-14)
    return _payouts(p, edge, rising(edge, 1), edge - target - (rising(edge, 0) - rising(target, 0)) / rising(edge, 1))


FAMILIES = (
    crashes_at_a_rate,
    heat_in_regimes,
    pricing_a_stock_of_seats,
    selling_a_house,
    dividends_at_a_barrier,
    dividends_in_lumps,
)
