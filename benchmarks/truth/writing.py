"""Model files, from keyword arguments."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Numbers = dict[str, float]
Table = dict[str, Any]

REACH = 6  # standard deviations between the point of interest and a cut


def rounded(value: float) -> float:
    """To three digits, as a person would type it."""
    return float(f"{value:.3g}")


def draw(random: np.random.Generator, **ranges: tuple[float, float]) -> Numbers:
    return {name: rounded(random.uniform(*span)) for name, span in ranges.items()}


def model(parameters: Numbers, states: Mapping[str, Table], **entries: Any) -> str:
    """The horizon is T, if that is a parameter. Keywords that name no section of a model file go in [equation]."""
    sections: Table = {"parameters": parameters, "definitions": entries.pop("definitions", None)}
    sections |= {f"states.{name}": state for name, state in states.items()}
    for kind in ("controls", "events", "tables"):
        sections |= {f"{kind}.{name}": each for name, each in entries.pop(kind, {}).items()}
    sections |= {"equation": entries, "jumps": entries.pop("jumps", None)}
    lines = ["format = 1", 'horizon = "T"' if "T" in parameters else 'horizon = "inf"']
    for title, section in sections.items():
        if section:
            lines += ["", f"[{title}]", *(f"{key} = {_toml(value)}" for key, value in section.items())]
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def price(at: float, spread: float, strike: float = 100) -> Table:
    """A positive state, whose logarithm strays by about `spread` until the horizon."""
    return {
        "range": [0, rounded(max(at, strike) * math.exp(REACH * spread + 0.2))],
        "view": [rounded(min(at, strike) * math.exp(-2 * spread)), rounded(max(at, strike) * math.exp(2 * spread))],
        "at": at,
        "boundary": ["equation", "linear"],
    }


def line(at: float, spread: float, travel: float = 0, ends: str = "linear") -> Table:
    """A state on the whole line, which strays by about `spread` and is carried at most `travel` away."""
    far, near = abs(at) + abs(travel) + REACH * spread, abs(at) + 2 * spread
    return {
        "range": [-rounded(far), rounded(far)],
        "view": [-rounded(near), rounded(near)],
        "at": at,
        "boundary": [ends, ends],
    }


def box(at: float) -> Table:
    """A state that is reflected at 0 and at 1."""
    return {"range": [0, 1], "at": at, "boundary": ["neumann", "neumann"], "exact": [True, True]}
