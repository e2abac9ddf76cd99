"""With a horizon: ends that are open, periodic or have a slope; bounds on controls that move; u_x in the driver."""

import math

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.forever import POSITIVE, WHOLE_LINE
from benchmarks.truth.formulas import Formula, black_call
from benchmarks.truth.writing import draw, model, rounded


def call_with_no_range(random: np.random.Generator) -> Case:
    """Black and Scholes, over a time in which the price may stray far."""
    p = draw(random, K=(80, 120), r=(0, 0.08), sigma=(0.2, 0.6), T=(0.5, 15))
    terms = {"drift": ["r*S"], "diffusion": [["sigma*S"]], "driver": "-r*u", "initial": "pos(S - K)"}
    text = model(p, {"S": {"range": POSITIVE, "at": 100}}, **terms)
    return Formula(text, f"exp(-r*t)*({black_call('S*exp(r*t)', 'K', '(sigma^2*t)')})").case(30, 1e-9)


def waves_on_a_circle(random: np.random.Generator) -> Case:
    """Each mode travels and fades."""
    p = draw(random, b=(-2, 2), sigma=(0.2, 0.8), T=(0.5, 2))
    state = {"range": ["-pi", "pi"], "at": rounded(random.uniform(-3, 3)), "boundary": "periodic"}
    text = model(p, {"x": state}, drift=["b"], diffusion=[["sigma"]], initial="sin(x) + cos(2*x)/2")
    return Formula(text, "exp(-sigma^2*t/2)*sin(x + b*t) + exp(-2*sigma^2*t)*cos(2*(x + b*t))/2").case(0.5)


def slopes_at_both_ends(random: np.random.Generator) -> Case:
    """Hopf and Cole's logarithm of a heat polynomial, whose Hamiltonian is written with u_x."""
    p = draw(random, sigma=(0.5, 1.2), c=(0.5, 2), T=(0.5, 2))
    ends = [{"slope": f"2*sigma^2*({x})/({x * x} + sigma^2*t + c)"} for x in (-1, 2)]
    state = {"range": [-1, 2], "at": rounded(random.uniform(-1, 2)), "boundary": ends, "exact": [True, True]}
    text = model(p, {"x": state}, diffusion=[["sigma"]], driver="u_x^2/2", initial="sigma^2*log(x^2 + c)")
    return Formula(text, "sigma^2*log(x^2 + sigma^2*t + c)").case(p["sigma"] ** 2)


def position_limited_by_wealth(random: np.random.Generator) -> Case:
    """Merton's investor chooses an amount, and may hold no more than a share of wealth."""
    p = draw(random, mu=(0.04, 0.1), sigma=(0.2, 0.3), gamma=(0.3, 0.8), most=(0.5, 2.5), T=(1, 5))
    share = min(p["mu"] / (p["gamma"] * p["sigma"] ** 2), p["most"])
    growth = (1 - p["gamma"]) * (share * p["mu"] - p["gamma"] * (share * p["sigma"]) ** 2 / 2)
    states = {"x": {"range": POSITIVE, "at": 1, "boundary": ["open", "open"]}}
    terms = {"drift": ["a*mu"], "diffusion": [["a*sigma"]], "initial": "x^(1 - gamma)"}
    u = Formula(model(p, states, controls={"a": {"range": [0, "most*x"]}}, **terms), f"exp({growth!r}*t)*x^(1 - gamma)")
    return u.case(1, controls=u.policy(a=f"{share!r}*x"))


def regulator_with_no_bounds(random: np.random.Generator) -> Case:
    """Neither the state nor the control has any."""
    p = draw(random, sigma=(0.3, 1), cost=(0.3, 2), T=(0.5, 2))
    states = {"x": {"range": WHOLE_LINE, "at": rounded(random.uniform(-1.5, 1.5))}}
    terms = {"drift": ["a"], "diffusion": [["sigma"]], "driver": "-cost*a^2", "initial": "-x^2"}
    text = model(p, states, controls={"a": {"range": WHOLE_LINE}}, **terms)
    u = Formula(text, "-x^2*cost/(cost + t) - sigma^2*cost*log(1 + t/cost)")
    return u.case(0.5 + p["sigma"] ** 2 * math.log1p(p["T"]), controls=u.policy(a="u_x/(2*cost)"))


FAMILIES = (
    call_with_no_range,
    waves_on_a_circle,
    slopes_at_both_ends,
    position_limited_by_wealth,
    regulator_with_no_bounds,
)
