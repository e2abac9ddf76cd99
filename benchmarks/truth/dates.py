"""Events on dates, and tables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from benchmarks.truth.case import Case
from benchmarks.truth.differences import differentiated
from benchmarks.truth.formulas import Formula, black_put, mean_excess
from benchmarks.truth.options import lognormal, market, premium, spread
from benchmarks.truth.writing import Numbers, draw, line, model, price, rounded

Curve = Callable[[Any], Any]  # of the price

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_PANELS = np.linspace(-9, 9, 19)  # standard deviations


def _european(p: Numbers, t: float, spot: Any, sign: int = -1) -> Any:
    """A put, or with the sign 1 a call."""
    forward, deviation = np.maximum(spot, 1e-300) * math.exp((p["r"] - p["q"]) * t), p["sigma"] * math.sqrt(t) + 1e-150
    d = np.log(forward / p["K"]) / deviation + deviation / 2
    return sign * math.exp(-p["r"] * t) * (forward * ndtr(sign * d) - p["K"] * ndtr(sign * (d - deviation)))


def _market(random: np.random.Generator, **more: tuple[float, float]) -> Numbers:
    """`date` is when the event comes, and `left` the time left then."""
    p = market(random, **more)
    date = rounded(p["T"] * random.uniform(0.1, 0.8))
    return p | {"date": date, "left": p["T"] - date}


def _across_a_date(p: Numbers, text: str, on_date: Curve, kinks: list[float], after: Callable[..., Any]) -> Case:
    """u is `after`(t, S) after the date; before, the discounted mean of `on_date`, by Gauss's rule between kinks."""

    def value(t: float, x: np.ndarray) -> float:
        wait, spot = t - p["left"], max(x[0], 1e-12)
        if wait <= 0:
            return float(on_date(spot) if wait == 0 else after(t, spot, *x[1:]))
        deviation, centre = (
            p["sigma"] * math.sqrt(wait),
            spot * math.exp((p["r"] - p["q"] - p["sigma"] ** 2 / 2) * wait),
        )
        edges = np.union1d(_PANELS, np.clip(np.log(np.array(kinks) / centre) / deviation, -9, 9))
        half = np.diff(edges)[:, None] / 2
        z = edges[:-1, None] + half * (1 + _NODES)
        weights = half * _WEIGHTS * np.exp(-z * z / 2 - p["r"] * wait) / math.sqrt(2 * math.pi)
        return float((weights * on_date(centre * np.exp(deviation * z))).sum())

    def step(t: float, x: np.ndarray) -> np.ndarray:
        return 0.01 * p["sigma"] * math.sqrt(t - p["left"] if t > p["left"] else t) * np.maximum(x, 1)

    gradient = differentiated(value, step)
    return Case("", text, premium(p), value, 1e-9 * premium(p), gradient, differentiated(gradient, step))


def put_with_one_early_date(random: np.random.Generator) -> Case:
    """On the date, the better of exercise and the European put."""
    p = _market(random, r=(0.04, 0.1), q=(0, 0))
    event = {"dates": ["date"], "optional": True, "ends": True, "reward": "K - S"}
    edge = brentq(lambda spot: p["K"] - spot - _european(p, p["left"], spot), 1e-6, p["K"])
    text = lognormal(p, "pos(K - S)", events={"exercise": event})
    return _across_a_date(
        p, text, lambda s: np.maximum(p["K"] - s, _european(p, p["left"], s)), [edge], lambda t, s: _european(p, t, s)
    )


def cash_dividend(random: np.random.Generator) -> Case:
    """Haug, Haug and Lewis: the mean of Black and Scholes's price at what the dividend leaves."""
    p = _market(random, D=(1, 12))
    text = lognormal(p, "pos(K - S)", events={"dividend": {"dates": ["date"], "to": {"S": "pos(S - D)"}}})
    return _across_a_date(
        p, text, lambda s: _european(p, p["left"], s - p["D"]), [p["D"]], lambda t, s: _european(p, t, s)
    )


def barrier_on_a_date(random: np.random.Generator) -> Case:
    """A call that is knocked out if the price is above B on one date, so that u steps there."""
    p = _market(random, B=(105, 135))
    text = lognormal(p, "pos(S - K)", events={"knock": {"dates": ["date"], "where": "S > B", "ends": True}})
    return _across_a_date(
        p, text, lambda s: (s <= p["B"]) * _european(p, p["left"], s, 1), [p["B"]], lambda t, s: _european(p, t, s, 1)
    )


def issuer_who_picks(random: np.random.Generator) -> Case:
    """On the date, the min player turns the claim into the cheaper of a call and a put."""
    p = _market(random)
    event = {"dates": ["date"], "player": "min", "choose": {"c": {"values": [-1, 1]}}, "to": {"kind": "c"}}
    states = {"S": price(p["S0"], spread(p)), "kind": {"values": [-1, 1]}}
    terms = {"drift": ["(r - q)*S"], "diffusion": [["sigma*S"]], "driver": "-r*u", "initial": "pos(kind*(S - K))"}
    case = _across_a_date(
        p,
        model(p, states, events={"settle": event}, **terms),
        lambda s: np.minimum(_european(p, p["left"], s), _european(p, p["left"], s, 1)),
        [p["K"] * math.exp((p["q"] - p["r"]) * p["left"])],
        lambda t, s, kind: _european(p, t, s, kind),
    )
    return Case("", case.text, case.scale / 2, case.value, case.doubt)


def mean_of_fixings(random: np.random.Generator) -> Case:
    """Bachelier's formula, since the sum of a Brownian motion's fixings is normal."""
    p = draw(random, sigma=(0.3, 1), T=(0.5, 2), K=(-0.2, 0.2)) | {"n": int(random.integers(2, 7))}
    states = {"x": line(0, spread(p)), "y": line(0, spread(p) / 2)}
    event = {"dates": {"every": "T/n"}, "to": {"y": "y + x/n"}}
    text = model(p, states, diffusion=[["sigma"], [0]], initial="pos(y - K)", events={"fixing": event})

    def known(t: float) -> Numbers:
        waits = t - p["T"] * np.arange(p["n"]) / p["n"]
        waits = waits[waits >= 0]
        return {
            "share": len(waits) / p["n"],
            "width": p["sigma"] * math.sqrt(np.minimum.outer(waits, waits).sum()) / p["n"],
        }

    return Formula(text, f"width*{mean_excess(1, '(y + share*x - K)/width')}", known).case(0.25 * spread(p))


def curves_in_tables(random: np.random.Generator) -> Case:
    """Merton: Black's formula with the integrals of a rate that is piecewise linear, and of a variance that steps."""
    p, count = market(random), int(random.integers(3, 9))
    points = np.round(np.cumsum(random.uniform(0.1, 1, count)) * 2 * p["T"] / count, 3)
    rates, vols = np.round(random.uniform(0, 0.1, count), 3), np.round(p["sigma"] * random.uniform(0.4, 1.3, count), 3)
    tables = {
        "rate": {"points": points.tolist(), "values": rates.tolist()},
        "vol": {"points": points.tolist(), "values": vols.tolist(), "between": "step"},
    }
    terms = {"drift": ["rate(elapsed)*S"], "diffusion": [["vol(elapsed)*S"]], "driver": "-rate(elapsed)*u"}

    def known(t: float) -> Numbers:
        edges = np.unique(np.clip(np.r_[0, points, p["T"]], p["T"] - t, p["T"]))
        middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        steps = vols[np.maximum(np.searchsorted(points, middles) - 1, 0)]
        return {"growth": math.exp(lengths @ np.interp(middles, points, rates)), "variance": lengths @ steps**2}

    text = lognormal(p, "pos(K - S)", None, tables=tables, **terms)
    return Formula(text, f"{black_put('S*growth', 'K', 'variance')}/growth", known).case(premium(p))


FAMILIES = (
    put_with_one_early_date,
    cash_dividend,
    barrier_on_a_date,
    issuer_who_picks,
    mean_of_fixings,
    curves_in_tables,
)
