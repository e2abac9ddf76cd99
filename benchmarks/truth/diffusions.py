"""Linear equations in one state: narrow features, steps in the coefficients, strong drift and interest rates."""

import math

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula, cdf, mean_excess, reflected_below
from benchmarks.truth.options import spread
from benchmarks.truth.writing import Numbers, Table, draw, line, model, rounded


def _narrow(random: np.random.Generator) -> tuple[Numbers, dict[str, Table]]:
    """A feature of width w at a, which is within reach of the point of interest."""
    p = draw(random, sigma=(0.3, 1), T=(0.5, 2))
    p |= draw(random, a=(-spread(p), spread(p)), w=(0.005 * spread(p), 0.05 * spread(p)))
    return p, {"x": line(0, spread(p), p["a"], "neumann")}


def band_in_the_driver(random: np.random.Generator) -> Case:
    """The mean time in a band, after Lévy: above a it is t E pos(y + Z)^2 for y = (x - a)/(sigma sqrt t) < 0."""
    p, states = _narrow(random)
    text = model(p, states, diffusion=[["sigma"]], driver="where(a < x < a + w, 1, 0)", initial=0)

    def time_above(level: str) -> str:
        y = f"(x - ({level}))/(sigma*sqrt(t))"
        return f"t*where(x < {level}, {mean_excess(2, y)}, 1 - {mean_excess(2, f'-{y}')})"

    return Formula(text, f"{time_above('a')} - {time_above('a + w')}").case(0.5 * p["w"] * p["T"] / spread(p), 1e-10)


def bump_in_the_driver(random: np.random.Generator) -> Case:
    """Duhamel's integral of the heat kernel: twice the rise in Bachelier's call price, over sigma^2."""
    p, states = _narrow(random)
    text = model(p, states, diffusion=[["sigma"]], driver="exp(-((x - a)/w)^2/2)/(w*sqrt(2*pi))", initial=0)
    late, early = (f"{s}*{mean_excess(1, f'(x - a)/{s}')}" for s in ("sqrt(w^2 + sigma^2*t)", "w"))
    return Formula(text, f"2*({late} - {early})/sigma^2").case(0.5 * p["T"] / spread(p))


def bump_in_the_payoff(random: np.random.Generator) -> Case:
    """A narrow Gaussian, which Fourier's heat kernel widens."""
    p, states = _narrow(random)
    text = model(p, states, diffusion=[["sigma"]], initial="exp(-((x - a)/w)^2/2)")
    u = "w/sqrt(w^2 + sigma^2*t)*exp(-(x - a)^2/(2*(w^2 + sigma^2*t)))"
    return Formula(text, u).case(p["w"] / spread(p))


def step_in_the_diffusion(random: np.random.Generator) -> Case:
    """Keilson and Wellner's oscillating Brownian motion: a multiple of Bachelier's time value on each side of a."""
    p = draw(random, left=(0.15, 0.4), right=(0.5, 1), a=(-0.3, 0.3), T=(0.5, 2))
    state = line(0, p["right"] * math.sqrt(p["T"]), p["a"])
    text = model(p, {"x": state}, diffusion=[["where(x < a, left, right)"]], initial="pos(x - a)")
    below, over = mean_excess(1, "(x - a)/(left*sqrt(t))"), mean_excess(1, "(a - x)/(right*sqrt(t))")
    height = "2*left*right/(left + right)*sqrt(t)"
    return Formula(text, f"where(x < a, {height}*{below}, x - a + {height}*{over})").case(0.2 * math.sqrt(p["T"]))


def near_target(random: np.random.Generator) -> tuple[Numbers, dict[str, Table], str]:
    """The chance of ending within w of a, when pushed towards it at the speed b; |x - a| is then reflected."""
    p = draw(random, sigma=(0.4, 1), b=(0.2, 1), a=(-0.3, 0.3), w=(0.2, 0.6), T=(0.5, 2))
    over, below = reflected_below("(x - a)", "w", "-b"), reflected_below("(a - x)", "w", "-b")
    return p, {"x": line(0, spread(p), abs(p["a"]) + p["w"], "neumann")}, f"where(x < a, {below}, {over})"


def step_in_the_drift(random: np.random.Generator) -> Case:
    """Brownian motion with dry friction, after Karatzas and Shreve; its distance from a follows Harrison's law."""
    p, states, u = near_target(random)
    text = model(p, states, drift=["-b*sign(x - a)"], diffusion=[["sigma"]], initial="where(abs(x - a) < w, 1, 0)")
    return Formula(text, u).case(0.5)


def fast_drift(random: np.random.Generator) -> Case:
    """Bachelier's call, s E pos((x + bt)/s + Z), whose kink travels 10 to 40 times as far as it spreads."""
    p = draw(random, sigma=(0.05, 0.2), T=(0.5, 2))
    p["b"] = rounded(random.uniform(10, 40) * spread(p) / p["T"])
    at = rounded(random.uniform(-1, 1) * spread(p) - p["b"] * p["T"])
    state = line(at, spread(p))
    state["range"][1], state["view"][1] = rounded(8 * spread(p)), rounded(2 * spread(p))
    text = model(p, {"x": state}, drift=["b"], diffusion=[["sigma"]], initial="pos(x)")
    return Formula(text, f"sigma*sqrt(t)*{mean_excess(1, '(x + b*t)/(sigma*sqrt(t))')}").case(spread(p))


def mean_reverting_digital(random: np.random.Generator) -> Case:
    """Uhlenbeck and Ornstein's normal law, whose mean x exp(-kappa t) decays and whose variance settles."""
    p = draw(random, kappa=(0.5, 8), sigma=(0.3, 1), T=(0.3, 2))
    settled = p["sigma"] / math.sqrt(2 * p["kappa"])
    p |= draw(random, a=(-settled, settled))
    state = line(rounded(random.uniform(-2, 2) * settled), settled, ends="neumann")
    text = model(p, {"x": state}, drift=["-kappa*x"], diffusion=[["sigma"]], initial="where(x > a, 1, 0)")
    return Formula(text, cdf("(x*exp(-kappa*t) - a)/(sigma*sqrt((1 - exp(-2*kappa*t))/(2*kappa)))")).case(0.5)


def vasicek_bond(random: np.random.Generator) -> Case:
    """Vasicek: exp(A - B r), with B = (1 - exp(-kappa t))/kappa."""
    p = draw(random, kappa=(0.1, 1), theta=(0.02, 0.07), sigma=(0.005, 0.025), T=(2, 30))
    state = line(rounded(random.uniform(0, 0.08)), p["sigma"] / math.sqrt(2 * p["kappa"]), p["theta"])
    text = model(p, {"r": state}, drift=["kappa*(theta - r)"], diffusion=[["sigma"]], driver="-r*u", initial=1)
    B = "((1 - exp(-kappa*t))/kappa)"
    u = f"exp((theta - sigma^2/(2*kappa^2))*({B} - t) - sigma^2*{B}^2/(4*kappa) - {B}*r)"
    return Formula(text, u).case(math.exp(-p["theta"] * p["T"]))


def square_root_bond(random: np.random.Generator) -> Case:
    """Cox, Ingersoll and Ross: A exp(-B r). Some draws break Feller's condition, so that the rate reaches 0."""
    p = draw(random, kappa=(0.2, 1), theta=(0.02, 0.07), sigma=(0.05, 0.25), T=(2, 20))
    top = rounded(0.3 + 8 * p["sigma"] ** 2 / p["kappa"])
    at = rounded(random.uniform(0.005, 0.08))
    state = {"range": [0, top], "view": [0, 0.15], "at": at, "boundary": ["equation", "linear"]}
    text = model(p, {"r": state}, drift=["kappa*(theta - r)"], diffusion=[["sigma*sqrt(r)"]], driver="-r*u", initial=1)
    h = "sqrt(kappa^2 + 2*sigma^2)"
    below = f"(2*{h} + (kappa + {h})*(exp({h}*t) - 1))"
    u = f"(2*{h}*exp((kappa + {h})*t/2)/{below})^(2*kappa*theta/sigma^2)*exp(-2*(exp({h}*t) - 1)/{below}*r)"
    return Formula(text, u).case(math.exp(-p["theta"] * p["T"]))


FAMILIES = (
    band_in_the_driver,
    bump_in_the_driver,
    bump_in_the_payoff,
    step_in_the_diffusion,
    step_in_the_drift,
    fast_drift,
    mean_reverting_digital,
    vasicek_bond,
    square_root_bond,
)
