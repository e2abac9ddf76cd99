"""Ends that belong to the problem: barriers, mirrors, prescribed values and ruin."""

import math
from collections.abc import Callable

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula, above, black_call, cdf, reflected_below
from benchmarks.truth.options import VARIANCE, lognormal, market, premium, spread
from benchmarks.truth.term_structures import PULSE, with_event
from benchmarks.truth.writing import REACH, Numbers, Table, draw, model, price, rounded


def _knocked_out(european: Callable[[str], str]) -> str:
    """The method of images, for a claim that pays nothing beyond the barrier H; `european` takes the forward."""
    direct, image = european("S*exp((r - q)*t)"), european("H^2/S*exp((r - q)*t)")
    return f"exp(-r*t)*({direct} - (H/S)^(2*(r - q)/sigma^2 - 1)*{image})"


def down_and_out_call(random: np.random.Generator) -> Case:
    """Merton: C(S) - (H/S)^(2(r - q)/sigma^2 - 1) C(H^2/S), for a barrier below the strike."""
    p = market(random, H=(70, 92), S0=(95, 115))
    state = price(p["S0"], spread(p))
    state |= {"boundary": [{"value": 0}, "linear"], "exact": [True, False]}
    state["range"][0] = state["view"][0] = "H"
    u = _knocked_out(lambda forward: black_call(forward, "K", VARIANCE))
    return Formula(lognormal(p, "pos(S - K)", state), u).case(premium(p), 1e-10)


def up_and_out_call(random: np.random.Generator) -> Case:
    """Rubinstein and Reiner: the images of a call cut off at the barrier, where the payoff steps down to 0."""
    p = market(random, H=(120, 160), sigma=(0.15, 0.35))
    state = {"range": [0, "H"], "view": [50, "H"], "at": p["S0"], "boundary": ["equation", {"value": 0}]}

    def cut_off(forward: str) -> str:
        def between(tilt: int) -> str:
            return f"({above(forward, 'K', VARIANCE, tilt)} - {above(forward, 'H', VARIANCE, tilt)})"

        return f"({forward}*{between(1)} - K*{between(-1)})"

    text = lognormal(p, "pos(S - K)", state | {"exact": [False, True]})
    u = f"where(S < 0.01, 0, {_knocked_out(cut_off)})"
    return Formula(text, u).case(0.1 * (p["H"] - p["K"]), 5e-9)


def survival_in_a_strip(random: np.random.Generator) -> Case:
    """The chance that a Brownian motion stays in (0, 1), by Kelvin's images."""
    p = draw(random, sigma=(0.2, 0.5), T=(0.3, 1.5))
    at = rounded(random.uniform(0.1, 0.9))
    state = {"range": [0, 1], "at": at, "boundary": [{"value": 0}, {"value": 0}], "exact": [True, True]}
    text = model(p, {"x": state}, diffusion=[["sigma"]], initial=1)
    n = np.arange(-8, 9)
    u = f"{cdf('(n + 1 - x)/(sigma*sqrt(t))')} - {cdf('(n - x)/(sigma*sqrt(t))')}"
    return Formula(text, u, lambda t: {"n": n, "weights": (-1.0) ** n}).case(0.5)


def _half_line(random: np.random.Generator, p: Numbers, end: str | Table, depth: float) -> dict[str, Table]:
    """A real end at 0 and a distant cut; what matters lies within `depth` of the real end."""
    top = rounded(2 * depth + abs(p.get("b", 0)) * p["T"] + REACH * spread(p))
    at = rounded(random.uniform(0.1, 1) * depth)
    view = [0, rounded(3 * depth)]
    return {"x": {"range": [0, top], "view": view, "at": at, "boundary": [end, "neumann"], "exact": [True, False]}}


def reflected_brownian_motion(random: np.random.Generator) -> Case:
    """Harrison's law for the content of a queue: the chance that it ends below a."""
    p = draw(random, b=(-0.6, 0.3), sigma=(0.4, 1), a=(0.2, 0.8), T=(0.5, 2))
    states = _half_line(random, p, "neumann", spread(p))
    text = model(p, states, drift=["b"], diffusion=[["sigma"]], initial="where(x < a, 1, 0)")
    return Formula(text, reflected_below("x", "a", "b")).case(0.5)


def wave_at_an_end(random: np.random.Generator) -> Case:
    """Stokes's layer, exp(-x/depth) cos(omega t - x/depth), with depth = sigma/sqrt(omega)."""
    p = draw(random, sigma=(0.3, 1), omega=(6, 60), T=(1, 3))
    states = _half_line(random, p, {"value": "cos(omega*t)"}, 2 * p["sigma"] / math.sqrt(p["omega"]))
    y = "x*sqrt(omega)/sigma"
    text = model(p, states, diffusion=[["sigma"]], initial=f"exp(-{y})*cos({y})")
    return Formula(text, f"exp(-{y})*cos(omega*t - {y})").case(0.5)


def pulse_at_an_end(random: np.random.Generator) -> Case:
    """Bachelier and Lévy's law of the first passage: the chance of reaching 0 within a window of some days."""
    p = with_event(random, draw(random, sigma=(0.3, 1), T=(0.5, 2)), days=(1, 10))
    since = p["T"] - p["t0"]
    states = _half_line(random, p, {"value": PULSE.height}, 2 * p["sigma"] * math.sqrt(since))
    text = model(p, states, diffusion=[["sigma"]], initial=0)
    opened, closed = (f"where(t > {s}, 2*{cdf(f'-x/(sigma*sqrt(t - {s}))')}, 0)" for s in ("t0", "(t0 + w)"))
    return Formula(text, f"{opened} - {closed}").case(0.2 * p["w"] / since, 1e-10)


def ruin(random: np.random.Generator) -> Case:
    """Cramér and Lundberg's insurer with exponential claims, by the integral over an angle in Asmussen's book.

    Only a jump crosses 0, so u(0) is less than the 1 that holds beyond.
    """
    p = draw(random, rate=(2, 30), mean=(0.1, 1), loading=(0.1, 0.5), T=(0.5, 2))
    top = rounded(p["mean"] * (20 + REACH * math.sqrt(2 * p["rate"] * p["T"])))
    state = {"range": [0, top], "view": [0, "10*mean"], "at": rounded(random.uniform(0.5, 4) * p["mean"])}
    state |= {"boundary": [{"value": 1}, {"value": 0}], "exact": [True, False]}
    jumps = {"density": "where(e > 0, rate/mean*exp(-e/mean), 0)", "size": ["-e"]}
    # The jumps are compensated, so the drift is the premium less the mean claims.
    text = model(p, {"x": state}, drift=["loading*rate*mean"], initial=0, jumps=jumps)
    nodes, root = 600, 1 / math.sqrt(1 + p["loading"])
    angle = (np.arange(nodes) + 0.5) * math.pi / nodes
    known = {"angle": angle, "root": root, "decay": 1 + root**2 - 2 * root * np.cos(angle)}
    phase = "x/mean*root*sin(angle)"
    size = "exp(x/mean*(root*cos(angle) - 1) - decay*rate*t/root^2)"
    u = f"root^2*(exp((root^2 - 1)*x/mean) - {size}*(cos({phase}) - cos({phase} + 2*angle))/decay)"
    return Formula(text, u, lambda t: known | {"weights": np.full(nodes, 1 / nodes)}).case(0.3)


FAMILIES = (
    down_and_out_call,
    up_and_out_call,
    survival_in_a_strip,
    reflected_brownian_motion,
    wave_at_an_end,
    pulse_at_an_end,
    ruin,
)
