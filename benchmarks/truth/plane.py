"""Two states."""

import math
from functools import partial

import numpy as np

from benchmarks.truth.bivariate import both_below
from benchmarks.truth.case import Case
from benchmarks.truth.controls import riccati
from benchmarks.truth.differences import differentiated, price_step
from benchmarks.truth.formulas import Formula, black_call, black_put, cdf
from benchmarks.truth.heston import HestonPut
from benchmarks.truth.options import spread
from benchmarks.truth.writing import Numbers, draw, line, model, price, rounded

_RATIO_VARIANCE = "(s1^2 - 2*rho*s1*s2 + s2^2)*t"


def _two_stocks(random: np.random.Generator, rho: tuple[float, float], initial: str) -> tuple[Numbers, str]:
    p = draw(
        random, x0=(90, 110), y0=(90, 110), r=(0.01, 0.08), s1=(0.15, 0.35), s2=(0.15, 0.35), rho=rho, T=(0.3, 1.5)
    )
    states = {name: price(p[f"{name}0"], max(p["s1"], p["s2"]) * math.sqrt(p["T"])) for name in "xy"}
    diffusion = [["s1*x", 0], ["rho*s2*y", "sqrt(1 - rho^2)*s2*y"]]
    return p, model(p, states, drift=["r*x", "r*y"], diffusion=diffusion, driver="-r*u", initial=initial)


def _ratio_volatility(p: Numbers) -> float:
    return math.sqrt(p["s1"] ** 2 - 2 * p["rho"] * p["s1"] * p["s2"] + p["s2"] ** 2)


def _exchange(random: np.random.Generator, rho: tuple[float, float]) -> Case:
    p, text = _two_stocks(random, rho, "pos(x - y)")
    return Formula(text, black_call("x", "y", _RATIO_VARIANCE)).case(40 * _ratio_volatility(p) * math.sqrt(p["T"]))


def exchange(random: np.random.Generator) -> Case:
    """Margrabe: Black's call on x with the strike y, at the volatility of their ratio."""
    return _exchange(random, (-0.9, 0.7))


def exchange_of_close_substitutes(random: np.random.Generator) -> Case:
    """Margrabe's formula at a high correlation, where the kink hardly spreads."""
    return _exchange(random, (0.8, 0.95))


def call_on_the_better_stock(random: np.random.Generator) -> Case:
    """Stulz's formula: each stock where it is the better and above the strike, less the strike where either is."""
    p, text = _two_stocks(random, (-0.7, 0.8), "pos(max(x, y) - 100)")
    sigma, s = _ratio_volatility(p), np.array([p["s1"], p["s2"]])

    def parts(t: float, x: np.ndarray) -> tuple[np.ndarray, float]:
        logs, root = np.log(np.maximum(x, 1e-60) / 100), math.sqrt(t)
        over = (logs + p["r"] * t) / (s * root) + s * root / 2
        better = (logs - logs[::-1]) / (sigma * root) + sigma * root / 2
        shares = [both_below(*args) for args in zip(over, better, (s - p["rho"] * s[::-1]) / sigma, strict=True)]
        first, second = s * root - over
        return np.array(shares), 100 * math.exp(-p["r"] * t) * (1 - both_below(first, second, p["rho"]))

    def value(t: float, x: np.ndarray) -> float:
        shares, cash = parts(t, x)
        return float(shares @ x - cash)

    def gradient(t: float, x: np.ndarray) -> np.ndarray:
        return parts(t, x)[0]

    hessian = differentiated(gradient, partial(price_step, sigma=min(sigma, *s)))
    scale = 60 * s.max() * math.sqrt(p["T"])
    return Case("", text, scale, value, 1e-11 * scale, gradient, hessian)


def stochastic_volatility(random: np.random.Generator) -> Case:
    """Heston's European put, by Lewis's integral. Some draws break Feller's condition."""
    p = draw(random, r=(0.01, 0.08), kappa=(1, 4), theta=(0.03, 0.12), xi=(0.2, 0.7), rho=(-0.8, 0.2), T=(0.25, 1.5))
    p |= draw(random, S0=(90, 110), v0=(0.03, 0.12)) | {"K": 100}
    level, tail = max(p["theta"], p["v0"]), p["xi"] ** 2 * -math.expm1(-p["kappa"] * p["T"]) / (2 * p["kappa"])
    variance = {"range": [0, rounded(4 * level + 12 * tail)], "view": [0, rounded(2.5 * level)], "at": p["v0"]}
    text = model(
        p,
        {"S": price(p["S0"], math.sqrt((level + tail) * p["T"])), "v": variance | {"boundary": ["equation", "linear"]}},
        drift=["r*S", "kappa*(theta - v)"],
        diffusion=[["sqrt(v)*S", 0], ["rho*xi*sqrt(v)", "sqrt(1 - rho^2)*xi*sqrt(v)"]],
        driver="-r*u",
        initial="pos(K - S)",
    )
    put, scale = HestonPut(p), 40 * math.sqrt(level * p["T"])
    return Case(
        "",
        text,
        scale,
        value=lambda t, x: put.slopes(t, x)[0],
        doubt=1e-9 * scale,
        gradient=lambda t, x: put.slopes(t, x)[1],
        hessian=lambda t, x: put.slopes(t, x)[2],
    )


def geometric_asian(random: np.random.Generator) -> Case:
    """Kemna and Vorst's put: the mean of the log price x is normal. It gathers in y, which has no noise of its own."""
    p = {"K": 100, **draw(random, S0=(95, 105), r=(0.01, 0.08), sigma=(0.15, 0.4), T=(0.5, 1.5))}
    states = {"x": line(0, spread(p), 0.1 * p["T"]), "y": line(0, 0.6 * spread(p), 0.1)}
    text = model(
        p,
        states,
        drift=["r - sigma^2/2", "x/T"],
        diffusion=[["sigma"], [0]],
        driver="-r*u",
        initial="pos(K - S0*exp(y))",
    )
    variance = "sigma^2*t^3/(3*T^2)"
    forward = f"S0*exp(y + x*t/T + (r - sigma^2/2)*t^2/(2*T) + {variance}/2)"
    return Formula(text, f"exp(-r*t)*{black_put(forward, 'K', variance)}").case(23 * spread(p))


def noisy_oscillator(random: np.random.Generator) -> Case:
    """The mean position of Kramers's oscillator without friction: x cos(omega t) + y sin(omega t)."""
    p = draw(random, omega=(2, 8), sigma=(0.05, 0.3), T=(1, 6))
    states = {"x": line(1, 0.3 + spread(p)), "y": line(0, 0.3 + spread(p), 1)}
    text = model(p, states, drift=["omega*y", "-omega*x"], diffusion=[[0], ["sigma"]], initial="x")
    return Formula(text, "x*cos(omega*t) + y*sin(omega*t)").case(1)


def rotating_bump(random: np.random.Generator) -> Case:
    """Molenkamp and Crowley's test: a Gaussian that is carried round the origin while the heat kernel widens it."""
    p = draw(random, omega=(1, 5), sigma=(0.15, 0.4), w=(0.3, 0.5), T=(0.5, 2))
    angle, width = p["omega"] * p["T"], math.hypot(p["w"], spread(p))
    centre = {"x": rounded(math.cos(angle)), "y": rounded(math.sin(angle))}
    states = {name: line(at, width, 1 - abs(at), "neumann") | {"view": [-2, 2]} for name, at in centre.items()}
    initial = "exp(-((x - 1)^2 + y^2)/(2*w^2))"
    text = model(p, states, drift=["omega*y", "-omega*x"], diffusion=[["sigma", 0], [0, "sigma"]], initial=initial)
    distance, variance = "((x - cos(omega*t))^2 + (y - sin(omega*t))^2)", "(w^2 + sigma^2*t)"
    return Formula(text, f"w^2/{variance}*exp(-{distance}/(2*{variance}))").case(0.5)


def product_of_two_stocks(random: np.random.Generator) -> Case:
    """Itô's product rule: xy exp((r + rho s1 s2) t). It is linear in each state, so the linear ends are no cut."""
    _, text = _two_stocks(random, (-0.9, 0.9), "x*y/100")
    return Formula(text, "x*y/100*exp((r + rho*s1*s2)*t)").case(100)


def _two_walks(random: np.random.Generator, initial: str, ends: str) -> tuple[Numbers, str]:
    p = draw(random, s1=(0.3, 1), s2=(0.3, 1), rho=(-0.9, 0.9), T=(0.5, 2))
    spreads = {"x": p["s1"] * math.sqrt(p["T"]), "y": p["s2"] * math.sqrt(p["T"])}
    states = {name: line(rounded(random.uniform(-0.5, 0.5) * s), s, ends=ends) for name, s in spreads.items()}
    return p, model(p, states, diffusion=[["s1", 0], ["rho*s2", "sqrt(1 - rho^2)*s2"]], initial=initial)


def covariance(random: np.random.Generator) -> Case:
    """Itô's product rule for two Brownian motions: xy + rho s1 s2 t."""
    p, text = _two_walks(random, "x*y", "linear")
    return Formula(text, "x*y + rho*s1*s2*t").case(p["s1"] * p["s2"] * p["T"])


def slanted_digital(random: np.random.Generator) -> Case:
    """Bachelier's chance that x ends above y, whose step crosses the grid at a slant."""
    _, text = _two_walks(random, "where(x > y, 1, 0)", "linear")
    return Formula(text, cdf(f"(x - y)/sqrt({_RATIO_VARIANCE})")).case(0.5)


def regulator_in_the_plane(random: np.random.Generator) -> Case:
    """Kalman's regulator with a cost on tilted axes, along which it splits into two problems of one state."""
    p = draw(random, q1=(1, 3), q2=(0.2, 0.8), tilt=(0.3, 1.2), final=(0.2, 1.5), sigma=(0.2, 0.6), T=(0.5, 1.5))
    along, across = "(x*cos(tilt) + y*sin(tilt))", "(y*cos(tilt) - x*sin(tilt))"
    text = model(
        p,
        {name: line(rounded(random.uniform(-1, 1)), spread(p), 0.3) for name in "xy"},
        controls={name: {"range": [-25, 25]} for name in "ab"},
        drift=["a", "b"],
        diffusion=[["sigma", 0], [0, "sigma"]],
        driver=f"-(q1*{along}^2 + q2*{across}^2 + a^2 + b^2)/2",
        initial="-final*(x^2 + y^2)/2",
    )
    u = Formula(text, f"{riccati(along, '1', 'q1')} + {riccati(across, '1', 'q2')}")
    return u.case(1, controls=u.policy(a="u_x", b="u_y"))


FAMILIES = (
    exchange,
    exchange_of_close_substitutes,
    call_on_the_better_stock,
    stochastic_volatility,
    geometric_asian,
    noisy_oscillator,
    rotating_bump,
    product_of_two_stocks,
    covariance,
    slanted_digital,
    regulator_in_the_plane,
)
