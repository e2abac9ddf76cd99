"""Optimal control and games in one state."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.truth.case import Case
from benchmarks.truth.diffusions import near_target
from benchmarks.truth.formulas import HEAT_MODE, Formula
from benchmarks.truth.options import call_price, lognormal, market, premium, spread
from benchmarks.truth.writing import Numbers, box, draw, line, model, price, rounded


def riccati(x: str, gain: str, q: str = "q") -> str:
    """Kalman's solution of u_t = gain u_x^2/2 + sigma^2 u_xx/2 - q x^2/2 from -final x^2/2.

    It is -(x^2 D'/D + sigma^2 log D)/(2 gain), where D'' = q gain D, D(0) = 1 and D'(0) = gain final.
    """
    w = f"sqrt({q}*({gain}))"
    rising, falling = f"(1 + ({gain})*final/{w})*exp({w}*t)/2", f"(1 - ({gain})*final/{w})*exp(-{w}*t)/2"
    D = f"({rising} + {falling})"
    return f"(-(({x})*({x})*{w}*({rising} - {falling})/{D} + sigma^2*log{D})/(2*({gain})))"


def _regulator(p: Numbers, gain: str, cost: str, **entries: Any) -> Formula:
    state = line(p["x0"], spread(p))
    driver = f"-q*x^2/2 - ({cost})/2"
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver=driver, initial="-final*x^2/2", **entries)
    return Formula(text, riccati("x", gain))


def _costs(random: np.random.Generator, **more: tuple[float, float]) -> Numbers:
    """With gains above 0.5, |u_x| stays below 2 |x|, which is below 15 in the range."""
    return draw(random, q=(0.5, 2), final=(0.2, 2), sigma=(0.2, 0.6), x0=(0.5, 1.5), T=(0.5, 2), **more)


def _steered(random: np.random.Generator, limit: float) -> Case:
    u = _regulator(_costs(random), "1", "a^2", drift=["a"], controls={"a": {"range": [-limit, limit]}})
    return u.case(1, controls=u.policy(a="u_x"))


def regulator(random: np.random.Generator) -> Case:
    """Kalman's linear-quadratic regulator; the best push is u_x."""
    return _steered(random, 25)


def regulator_with_a_wide_range(random: np.random.Generator) -> Case:
    """Kalman's regulator, where the control's range is thousands of times too wide."""
    return _steered(random, rounded(10 ** random.uniform(4, 5.5)))


def correlated_controls(random: np.random.Generator) -> Case:
    """Kalman's regulator with two controls that nearly stand in for each other, so that their cost is a valley."""
    p = _costs(random, rho=(0.95, 0.995))
    p["beta"] = rounded(p["rho"] + random.uniform(-0.15, 0.15) * math.sqrt(1 - p["rho"] ** 2))
    controls = {name: {"range": [-60, 60]} for name in "ab"}
    gain = "(1 - 2*rho*beta + beta^2)/(1 - rho^2)"
    u = _regulator(p, gain, "a^2 + 2*rho*a*b + b^2", drift=["a + beta*b"], controls=controls)
    return u.case(1, controls=u.policy(a="(1 - rho*beta)/(1 - rho^2)*u_x", b="(beta - rho)/(1 - rho^2)*u_x"))


def regulator_against_an_opponent(random: np.random.Generator) -> Case:
    """Isaacs's linear-quadratic game, after Jacobson: the opponent lowers the regulator's gain to 1 - power."""
    controls = {"a": {"range": [-25, 25]}, "b": {"range": [-15, 15], "player": "min"}}
    u = _regulator(_costs(random, power=(0.1, 0.5)), "1 - power", "a^2 - b^2/power", drift=["a + b"], controls=controls)
    return u.case(1, controls=u.policy(a="u_x", b="-power*u_x"))


def _consumer(random: np.random.Generator, most: float) -> Case:
    p = draw(random, r=(0.01, 0.05), sigma=(0.2, 0.35), gamma=(0.4, 0.8), rho=(0.06, 0.15), T=(1, 5))
    share = random.uniform(0.3, 0.9)
    p["excess"] = rounded(share * p["gamma"] * p["sigma"] ** 2)
    text = model(
        p,
        {"x": price(1, share * spread(p), strike=1)},
        controls={"share": {"range": [0, 2]}, "c": {"range": [0, most]}},
        drift=["(r + share*excess - c)*x"],
        diffusion=[["share*sigma*x"]],
        driver="(c*x)^(1 - gamma)/(1 - gamma) - rho*u",
        initial="x^(1 - gamma)/(1 - gamma)",
    )
    nu = "((rho - (1 - gamma)*(r + excess^2/(2*gamma*sigma^2)))/gamma)"
    annuity = f"(exp(-{nu}*t) + (1 - exp(-{nu}*t))/{nu})"
    u = Formula(text, f"{annuity}^gamma*x^(1 - gamma)/(1 - gamma)")
    best = u.policy(share="excess/(gamma*sigma^2)", c=f"1/{annuity}")
    return u.case(u.value(p["T"], np.ones(1)), controls=lambda t, x: best(t, x) if x[0] > 0 else {})


def portfolio_with_consumption(random: np.random.Generator) -> Case:
    """Merton: f^gamma x^(1 - gamma)/(1 - gamma), where f' = 1 - nu f; one consumes wealth at the rate 1/f."""
    return _consumer(random, 3)


def consumption_with_a_wide_range(random: np.random.Generator) -> Case:
    """Merton's problem, where the range of consumption is thousands of times too wide."""
    return _consumer(random, rounded(10 ** random.uniform(3, 4.5)))


def portfolio_without_borrowing(random: np.random.Generator) -> Case:
    """Merton's problem for two stocks whose shares sum to at most 1; Cvitanić and Karatzas's multiplier is positive."""
    p = draw(random, r=(0.01, 0.05), s1=(0.15, 0.3), s2=(0.2, 0.4), gamma=(2, 4), T=(1, 4))
    first, multiplier = random.uniform(0.2, 0.8), random.uniform(0.01, 0.04)
    p["m1"] = rounded(multiplier + p["gamma"] * p["s1"] ** 2 * first)
    p["m2"] = rounded(multiplier + p["gamma"] * p["s2"] ** 2 * (1 - first))
    growth = "r + a*m1 + b*m2 - ((a*s1)^2 + (b*s2)^2)/2"
    state = line(0, 0.3 * math.sqrt(p["T"]), 0.5 * p["T"])
    # The state is the logarithm of wealth, and u that of its certainty equivalent.
    text = model(
        p,
        {"x": state},
        controls={name: {"range": [0, 1]} for name in "ab"},
        admissible="a + b <= 1",
        drift=[growth],
        diffusion=[["a*s1", "b*s2"]],
        driver="(1 - gamma)*(z1^2 + z2^2)/2",
        initial="x",
    )
    a = "((m1 - m2 + gamma*s2^2)/(gamma*(s1^2 + s2^2)))"
    u = Formula(text, f"x + t*(r + {a}*m1 + (1 - {a})*m2 - gamma*(({a}*s1)^2 + ((1 - {a})*s2)^2)/2)")
    return u.case(0.1 * p["T"], controls=u.policy(a=a, b=f"1 - {a}"))


def double_well(random: np.random.Generator) -> Case:
    """u = slope x + t max(slope a - (a^2 - 1)^2), after Hopf; the two peaks are nearly as high as each other."""
    p = draw(random, slope=(0.02, 0.2), sigma=(0.1, 0.5), T=(0.5, 2))
    p["slope"] *= float(random.choice([-1, 1]))
    controls = {"a": {"range": [-rounded(random.uniform(1.3, 4)), rounded(random.uniform(1.3, 4))]}}
    states = {"x": line(0, spread(p), 1.1 * p["T"])}
    text = model(
        p, states, controls=controls, drift=["a"], diffusion=[["sigma"]], driver="-(a^2 - 1)^2", initial="slope*x"
    )
    best = max(np.roots([4, 0, -4, -p["slope"]]).real, key=lambda a: a * p["slope"])
    u = Formula(text, "slope*x + t*(slope*best - (best^2 - 1)^2)", lambda t: {"best": best})
    return u.case(abs(p["slope"]) * p["T"], controls=u.policy(a="best"))


def narrow_peak_in_the_control(random: np.random.Generator) -> Case:
    """One of Fourier's modes, plus t times the greatest reward: a narrow peak on the flank of a broad one."""
    p = draw(random, a0=(0.3, 0.8), w=(0.02, 0.08), height=(0.8, 1.2), sigma=(0.1, 0.4), T=(0.5, 2))
    reward = "height*exp(-((a - a0)/w)^2) - a^2"
    states, controls = {"x": box(rounded(random.uniform(0.1, 0.9)))}, {"a": {"range": [-1, 1]}}
    text = model(p, states, controls=controls, diffusion=[["sigma"]], driver=reward, initial="cos(pi*x)")

    def slope(a: float) -> float:
        return p["height"] * (p["a0"] - a) / p["w"] ** 2 * math.exp(-(((a - p["a0"]) / p["w"]) ** 2)) - a

    best = brentq(slope, p["a0"] - p["w"] / 2, p["a0"], xtol=1e-14)
    u = Formula(text, f"{HEAT_MODE} + t*({reward})", lambda t: {"a": best})
    return u.case(1, controls=u.policy(a="a"))


def switch_beside_a_dial(random: np.random.Generator) -> Case:
    """One of Fourier's modes, plus gain pos(t - t0)^2/2: the switch pays after t0, if the dial moves with it."""
    p = draw(random, a0=(-0.4, 0.4), shift=(-0.5, 0.5), gain=(0.1, 1), t0=(0.2, 0.6), sigma=(0.1, 0.4), T=(1, 2))
    states = {"x": box(rounded(random.uniform(0.1, 0.9)))}
    controls = {"a": {"range": [-1, 1]}, "b": {"values": [0, 1]}}
    driver = "gain*b*(t - t0) - 10*(a - a0 - shift*b)^2"
    text = model(p, states, controls=controls, diffusion=[["sigma"]], driver=driver, initial="cos(pi*x)")
    u = Formula(text, f"{HEAT_MODE} + gain*pos(t - t0)^2/2")
    return u.case(1, controls=u.policy(a="a0 + shift*(t > t0)", b="t > t0"))


def heading(random: np.random.Generator) -> Case:
    """Zermelo's boat in a turning wind: u = x + t sqrt(1 + c^2), and the best angle passes through pi."""
    p = draw(random, c=(0.3, 1.5), start=(-3, 3), turn=(2, 6), sigma=(0.1, 0.5), T=(1, 2))
    text = model(
        p,
        {"x": line(0, spread(p), p["T"])},
        controls={"angle": {"range": ["-pi", "pi"]}},
        drift=["cos(angle - start - turn*t)"],
        diffusion=[["sigma"]],
        driver="c*sin(angle - start - turn*t)",
        initial="x",
    )

    def best(t: float, x: np.ndarray) -> dict[str, float]:
        return {"angle": math.remainder(p["start"] + p["turn"] * t + math.atan(p["c"]), 2 * math.pi)}

    return Formula(text, "x + t*sqrt(1 + c^2)").case(p["T"], controls=best)


def bang_bang(random: np.random.Generator) -> Case:
    """Beneš: to end near a, push towards it at full speed. The distance then follows Harrison's law."""
    p, states, chance = near_target(random)
    controls, initial = {"push": {"range": [-1, 1]}}, "where(abs(x - a) < w, 1, 0)"
    u = Formula(model(p, states, controls=controls, drift=["b*push"], diffusion=[["sigma"]], initial=initial), chance)
    # Where u is flat, any push is as good.
    return u.case(0.5, controls=u.policy(push="where(abs(u_x) > 1e-4, sign(a - x), 0/0)"))


def uncertain_volatility(random: np.random.Generator) -> Case:
    """Avellaneda, Levy and Parás: a convex payoff is worth Black and Scholes's price at the highest volatility."""
    p = market(random)
    controls = {"s": {"range": ["sigma/2", "sigma"]}}
    u = Formula(lognormal(p, "pos(S - K)", controls=controls, diffusion=[["s*S"]]), call_price())

    def best(t: float, x: np.ndarray) -> dict[str, float]:
        return {"s": p["sigma"]} if u.hessian(t, x)[0, 0] > 1e-4 else {}

    return u.case(premium(p), controls=best)


FAMILIES = (
    regulator,
    regulator_with_a_wide_range,
    correlated_controls,
    regulator_against_an_opponent,
    portfolio_with_consumption,
    consumption_with_a_wide_range,
    portfolio_without_borrowing,
    double_well,
    narrow_peak_in_the_control,
    switch_beside_a_dial,
    heading,
    bang_bang,
    uncertain_volatility,
)
