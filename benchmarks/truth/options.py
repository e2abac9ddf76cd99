"""European options on a lognormal price."""

import math
from typing import Any

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula, above, black_call, black_put
from benchmarks.truth.writing import Numbers, Table, draw, model, price, rounded

FORWARD, VARIANCE = "S*exp((r - q)*t)", "sigma^2*t"


def market(random: np.random.Generator, **more: tuple[float, float]) -> Numbers:
    usual = {"S0": (85, 115), "r": (0.01, 0.08), "q": (0, 0.04), "sigma": (0.12, 0.45), "T": (0.25, 2)}
    return {"K": 100, **draw(random, **usual | more)}


def spread(p: Numbers) -> float:
    return p["sigma"] * math.sqrt(p["T"])


def premium(p: Numbers) -> float:
    """About the price of an option at the money."""
    return 0.4 * p["K"] * spread(p)


def lognormal(p: Numbers, initial: str, state: Table | None = None, **changes: Any) -> str:
    """Black and Scholes's model, but for the changes."""
    equation = {"drift": ["(r - q)*S"], "diffusion": [["sigma*S"]], "driver": "-r*u", "initial": initial}
    return model(p, {"S": state or price(p["S0"], spread(p))}, **equation | changes)


def call_price(strike: str = "K") -> str:
    return f"exp(-r*t)*{black_call(FORWARD, strike, VARIANCE)}"


def put_price() -> str:
    return f"exp(-r*t)*{black_put(FORWARD, 'K', VARIANCE)}"


def call(random: np.random.Generator) -> Case:
    """Black, Scholes and Merton: exp(-rt) (F N(d+) - K N(d-))."""
    p = market(random)
    return Formula(lognormal(p, "pos(S - K)"), call_price()).case(premium(p))


def put(random: np.random.Generator) -> Case:
    """Black, Scholes and Merton: exp(-rt) (K N(-d-) - F N(-d+))."""
    p = market(random)
    return Formula(lognormal(p, "pos(K - S)"), put_price()).case(premium(p))


def digital(random: np.random.Generator) -> Case:
    """Rubinstein and Reiner's cash or nothing: exp(-rt) N(d-)."""
    p = market(random)
    return Formula(lognormal(p, "where(S > K, 1, 0)"), f"exp(-r*t)*{above(FORWARD, 'K', VARIANCE)}").case(0.5)


def butterfly(random: np.random.Generator) -> Case:
    """Black and Scholes's calls: C(K - w) - 2 C(K) + C(K + w)."""
    p = market(random, w=(2, 15))
    u = f"{call_price('K - w')} - 2*{call_price()} + {call_price('K + w')}"
    height = min(p["w"], 0.4 * p["w"] ** 2 / (p["K"] * spread(p)))
    return Formula(lognormal(p, "pos(w - abs(S - K))"), u).case(height, doubt=1e-9)


def put_on_a_small_domain(random: np.random.Generator) -> Case:
    """Black and Scholes's put, with the payoff imposed at ends that are too near."""
    p = market(random, S0=(95, 105))
    width = math.exp(random.uniform(1.5, 3) * spread(p))
    state = {"range": [rounded(100 / width), rounded(100 * width)], "at": p["S0"], "boundary": ["initial", "initial"]}
    return Formula(lognormal(p, "pos(K - S)", state), put_price()).case(premium(p))


FAMILIES = (call, put, digital, butterfly, put_on_a_small_domain)
