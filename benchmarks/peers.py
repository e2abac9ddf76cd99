"""QuantLib's prices, and closed forms, for the gallery's models."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import QuantLib as ql
from scipy.special import ndtr
from scipy.stats import poisson

Values = Mapping[str, float]
_TODAY = ql.Date(1, 1, 2020)


def curves(p: Values) -> tuple[Any, Any]:
    """The expiry is always a year, with rates and variances scaled by T: a date cannot hold a few hours."""
    ql.Settings.instance().evaluationDate = _TODAY
    r, q = (ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, p[key] * p["T"], ql.Actual365Fixed())) for key in "rq")
    return r, q


def _price(engine: Any, strike: float, call: bool) -> float:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if call else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(_TODAY, _TODAY + 365))
    option.setPricingEngine(engine)
    return option.NPV()


def lognormal(p: Values, spot: float) -> Any:
    r, q = curves(p)
    volatility = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), p["sigma"] * math.sqrt(p["T"]), ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)), q, r, ql.BlackVolTermStructureHandle(volatility)
    )


def american(p: Values, spot: float, call: bool = False, quick: bool = False) -> float:
    """Andersen, Lake and Offengenden's method: for one exercise boundary only, and very accurate."""
    scheme = ql.QdFpAmericanEngine.accurateScheme() if quick else ql.QdFpAmericanEngine.highPrecisionScheme()
    engine = ql.QdFpAmericanEngine(lognormal(p, spot), scheme)
    return _price(engine, p["K"], call)


def put_by_differences(p: Values, spot: float, steps: int, nodes: int) -> float:
    return _price(ql.FdBlackScholesVanillaEngine(lognormal(p, spot), steps, nodes), p["K"], call=False)


def _heston(p: Values, spot: float, v: float) -> Any:
    T, quote = p["T"], ql.QuoteHandle(ql.SimpleQuote(spot))
    return ql.HestonModel(
        ql.HestonProcess(*curves(p), quote, v * T, p["kappa"] * T, p["theta"] * T, p["xi"] * T, p["rho"])
    )


def heston_by_differences(p: Values, spot: float, v: float, steps: int, spots: int, variances: int) -> float:
    return _price(ql.FdHestonVanillaEngine(_heston(p, spot, v), steps, spots, variances), p["K"], call=False)


def european(engine: Any, strike: float) -> float:
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(_TODAY + 365))
    option.setPricingEngine(engine)
    return option.NPV()


def european_heston_put(p: Values, spot: float, v: float) -> float:
    return european(ql.AnalyticHestonEngine(_heston(p, spot, v), 1e-10, 100_000), p["K"])


def european_put(p: Values, spot: float) -> float:
    """Black and Scholes's formula; with lambda, Merton's sum of them over the number of jumps."""
    rate, mean, spread, T = p.get("lambda", 0), p.get("mu_J", 0), p.get("sigma_J", 0), p["T"]
    n, growth = np.arange(int(rate * T * 2 + 60)), mean + spread**2 / 2
    forward = spot * np.exp((p["r"] - p["q"] - rate * math.expm1(growth)) * T + n * growth)
    deviation = np.sqrt(p["sigma"] ** 2 * T + n * spread**2) + 1e-100
    d = np.log(forward / p["K"]) / deviation + deviation / 2
    return float(math.exp(-p["r"] * T) * poisson.pmf(n, rate * T) @ (p["K"] * ndtr(deviation - d) - forward * ndtr(-d)))


def merton_portfolio(p: Values, wealth: float) -> tuple[float, float]:
    """The value and the best share."""
    share = min(max((p["mu"] - p["r"]) / (p["gamma"] * p["sigma"] ** 2), 0), p["L"])
    growth = (p["r"] + share * (p["mu"] - p["r"]) - p["gamma"] * (share * p["sigma"]) ** 2 / 2) * p["T"]
    if p["gamma"] == 1:
        return math.log(wealth) + growth, share
    return (wealth * math.exp(growth)) ** (1 - p["gamma"]) / (1 - p["gamma"]), share


def bermudan_by_differences(p: Values, spot: float, steps: int, nodes: int) -> float:
    """For a year with twelve dates, which are whole days if it has 360."""
    ql.Settings.instance().evaluationDate, days = _TODAY, ql.Actual360()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, p["r"], days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(_TODAY, ql.NullCalendar(), p["sigma"], days)),
    )
    dates = ql.BermudanExercise([_TODAY + 30 * n for n in range(1, 13)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, p["K"]), dates)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, nodes))
    return option.NPV()
