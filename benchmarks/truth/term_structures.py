"""Coefficients that step, pulse, peak or oscillate in time."""

import math
from dataclasses import dataclass

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import HEAT_MODE, Formula, black_call, black_put
from benchmarks.truth.options import FORWARD, VARIANCE, lognormal, market, premium
from benchmarks.truth.writing import Numbers, box, draw, line, model, price, rounded

DAY = 1 / 365


@dataclass(frozen=True)
class Curve:
    """A formula in t, and its integral from 0. Both may use the parameters t0 and w, a time and a width."""

    height: str
    area: str


PULSE = Curve("where(t0 < t < t0 + w, 1, 0)", "min(pos(t - t0), w)")
PEAK = Curve("exp(-((t - t0)/w)^2)", "(w*sqrt(pi)/2*(erf((t - t0)/w) + erf(t0/w)))")


def with_event(random: np.random.Generator, p: Numbers, days: tuple[float, float] = (1, 1)) -> Numbers:
    return p | {"t0": rounded(random.uniform(0.1, 0.9) * p["T"]), "w": rounded(random.uniform(*days) * DAY)}


def _call_with_variance(p: Numbers, volatility: str, total: str, most: float) -> Case:
    """Merton: Black and Scholes's formula holds with the total variance, which is at most `most`."""
    text = lognormal(p, "pos(S - K)", price(p["S0"], math.sqrt(most)), diffusion=[[f"{volatility}*S"]])
    return Formula(text, f"exp(-r*t)*{black_call(FORWARD, 'K', total)}").case(premium(p))


def volatility_steps(random: np.random.Generator) -> Case:
    """Merton's total variance, for three volatilities in turn."""
    p = market(random, sigma1=(0.1, 0.5), sigma2=(0.1, 0.5))
    p |= draw(random, t1=(0.1 * p["T"], 0.45 * p["T"]), t2=(0.55 * p["T"], 0.9 * p["T"]))
    total = "sigma^2*min(t, t1) + sigma1^2*pos(min(t, t2) - t1) + sigma2^2*pos(t - t2)"
    most = max(p["sigma"], p["sigma1"], p["sigma2"]) ** 2 * p["T"]
    return _call_with_variance(p, "where(t < t1, sigma, where(t < t2, sigma1, sigma2))", total, most)


def _volatility_event(p: Numbers, curve: Curve) -> Case:
    most = p["sigma"] ** 2 * p["T"] + 2 * p["w"] * p["extra"]
    return _call_with_variance(p, f"sqrt(sigma^2 + extra*{curve.height})", f"{VARIANCE} + extra*{curve.area}", most)


def volatile_day(random: np.random.Generator) -> Case:
    """Merton's total variance, with one day of earnings news."""
    return _volatility_event(with_event(random, market(random, extra=(0.5, 3))), PULSE)


def volatility_peak(random: np.random.Generator) -> Case:
    """Merton's total variance, with a smooth peak a few days wide."""
    return _volatility_event(with_event(random, market(random, extra=(0.3, 2)), days=(0.5, 4)), PEAK)


def seasonal_volatility(random: np.random.Generator) -> Case:
    """Merton's total variance, where it oscillates each quarter, month or week."""
    p = market(random, depth=(0.3, 0.9)) | {"cycles": float(random.choice([4, 12, 52]))}
    total = "sigma^2*(t + depth*sin(2*pi*cycles*t)/(2*pi*cycles))"
    return _call_with_variance(p, "sigma*sqrt(1 + depth*cos(2*pi*cycles*t))", total, 1.2 * p["sigma"] ** 2 * p["T"])


def dividend_day(random: np.random.Generator) -> Case:
    """Black's put, on a forward that loses a share of the price within one day."""
    p = with_event(random, market(random, share=(0.01, 0.06)))
    text = lognormal(p, "pos(K - S)", drift=[f"(r - q - share/w*{PULSE.height})*S"])
    forward = f"{FORWARD}*exp(-share/w*{PULSE.area})"
    return Formula(text, f"exp(-r*t)*{black_put(forward, 'K', VARIANCE)}").case(premium(p))


def rate_step(random: np.random.Generator) -> Case:
    """Black's put, with the integral of a rate that changes once."""
    p = market(random, r1=(-0.01, 0.12))
    p |= draw(random, t0=(0.1 * p["T"], 0.9 * p["T"]))
    rate, total = "where(t < t0, r, r1)", "(r*min(t, t0) + r1*pos(t - t0))"
    text = lognormal(p, "pos(K - S)", drift=[f"({rate} - q)*S"], driver=f"-{rate}*u")
    return Formula(text, f"exp(-{total})*{black_put(f'S*exp({total} - q*t)', 'K', VARIANCE)}").case(premium(p))


def tide(random: np.random.Generator) -> Case:
    """A Gaussian payoff under the drift b cos(omega t): Fourier's heat kernel, moved by b sin(omega t)/omega."""
    p = draw(random, b=(1, 5), omega=(10, 60), sigma=(0.2, 0.5), width=(0.2, 0.5), T=(0.5, 2))
    state = line(rounded(random.uniform(-0.3, 0.3)), p["sigma"] * math.sqrt(p["T"]) + p["width"], p["b"] / p["omega"])
    text = model(p, {"x": state}, drift=["b*cos(omega*t)"], diffusion=[["sigma"]], initial="exp(-(x/width)^2/2)")
    variance = "(width^2 + sigma^2*t)"
    return Formula(text, f"width/sqrt{variance}*exp(-(x + b*sin(omega*t)/omega)^2/(2*{variance}))").case(0.5)


def seasonal_income(random: np.random.Generator) -> Case:
    """The income 1 + x + a cos(2 pi t) for decades, with x an Ornstein-Uhlenbeck process; by Duhamel's principle."""
    p = draw(random, r=(0.02, 0.1), kappa=(0.3, 2), sigma=(0.1, 0.3), a=(0.3, 1), T=(5, 30))
    state = line(rounded(random.uniform(-0.2, 0.2)), p["sigma"] / math.sqrt(2 * p["kappa"]))
    driver = "1 + x + a*cos(2*pi*t) - r*u"
    text = model(p, {"x": state}, drift=["-kappa*x"], diffusion=[["sigma"]], driver=driver, initial=0)
    seasons = "a*(r*cos(2*pi*t) + 2*pi*sin(2*pi*t) - r*exp(-r*t))/(r^2 + 4*pi^2)"
    u = f"(1 - exp(-r*t))/r + x*(1 - exp(-(r + kappa)*t))/(r + kappa) + {seasons}"
    return Formula(text, u).case(-math.expm1(-p["r"] * p["T"]) / p["r"])


def _payment(random: np.random.Generator, curve: Curve, days: tuple[float, float]) -> Case:
    p = with_event(random, draw(random, sigma=(0.1, 0.4), amount=(0.1, 1), T=(0.5, 3)), days)
    states, driver = {"x": box(rounded(random.uniform(0.1, 0.9)))}, f"amount/w*{curve.height}"
    text = model(p, states, diffusion=[["sigma"]], driver=driver, initial="cos(pi*x)")
    return Formula(text, f"{HEAT_MODE} + amount/w*{curve.area}").case(1)


def payment_day(random: np.random.Generator) -> Case:
    """One of Fourier's modes, plus the integral of a driver that pays for one day."""
    return _payment(random, PULSE, (1, 1))


def payment_peak(random: np.random.Generator) -> Case:
    """One of Fourier's modes, plus the integral of a driver with a narrow, smooth peak."""
    return _payment(random, PEAK, (0.5, 4))


FAMILIES = (
    volatility_steps,
    volatile_day,
    volatility_peak,
    seasonal_volatility,
    dividend_day,
    rate_step,
    tide,
    seasonal_income,
    payment_day,
    payment_peak,
)
