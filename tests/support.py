"""Small models for tests, written as keyword arguments."""

import json

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from hjbvi_core import parse_model
from hjbvi_core.model.typesetting import main_terms


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f'"{key}" = {toml(item)}' for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def model_text(span=(0, 1), boundary=("linear", "linear"), horizon=1, **entries):
    """Sections go by their names; all other keywords go in [equation]. The state is x unless `states` is given."""
    top = {"format": 1, "horizon": horizon, "states": {"x": {"range": span, "boundary": boundary}}}
    sections = (
        "title",
        "description",
        "states",
        "parameters",
        "definitions",
        "controls",
        "jumps",
        "events",
        "tables",
        "monotone",
        "presets",
    )
    top.update({key: entries.pop(key) for key in sections if key in entries})
    top["equation"] = {"initial": "x", **entries}
    return "".join(f"{key} = {toml(value)}\n" for key, value in top.items())


def make_model(**entries):
    return parse_model(model_text(**entries))


def forever(**entries):
    return make_model(horizon="inf", **{"initial": 0, **entries})


def ratios(values):
    """Of each increment to the next."""
    return [(b - a) / (c - b) for a, b, c in zip(values, values[1:], values[2:], strict=False)]


def whole_lines(**at):
    return {name: {"range": ["-inf", "inf"], "at": place} for name, place in at.items()}


def two_states(ends, span=(0, 1)):
    return {name: {"range": span, "boundary": [ends, ends]} for name in "xy"}


def lognormal(r=0.05, sigma=0.25, top=2000, states=None, **entries):
    """A price S, by default with a put on it at 100. `states` are further ones."""
    price = {"range": [0, top], "view": [50, 160], "at": 100, "boundary": ["equation", "linear"]}
    idle = sum("range" in state for state in (states or {}).values())
    terms = {"drift": [f"({r})*S", *[0] * idle], "diffusion": [[f"({sigma})*S"], *[[0]] * idle], "driver": f"-({r})*u"}
    return make_model(states={"S": price, **(states or {})}, **{**terms, "initial": "pos(100 - S)", **entries})


def perpetual(r, sigma, K, end, at_end, S):
    """a S + b S^-m, which meets K - S smoothly and has a given value at an upper end."""
    m = 2 * r / sigma**2

    def value(edge, S):
        b = K * edge**m / (1 + m)
        return (m * b / edge ** (m + 1) - 1) * S + b * S**-m

    return value(brentq(lambda edge: value(edge, end) - at_end, 1, K), S)


def main_equation(model):
    return " ".join(term.latex for term in main_terms(model))


def hopf_cole(payoff, k, noise, x):
    """u(1, x), if u_t = k (u_x)^2 / 4 + noise^2 u_xx / 2."""
    z, rate = np.linspace(-40, 40, 80_001), k / 2 / noise**2
    return (logsumexp(rate * payoff(x + noise * z) - z**2 / 2) - logsumexp(-(z**2) / 2)) / rate
