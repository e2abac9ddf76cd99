"""Lesson 4: infinitely many jumps."""

import json

import numpy as np

from hjbvi_core import Accurate, parse_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.figures.convergence import log_axis, series
from hjbvi_core.jobs.task import Task
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values
from pages.widgets.fields import Field

RADII = (0.1, 0.2, 0.4, 0.8)
MODEL = """format = 1
title = "Truncated jumps"
description = "Jumps smaller than $r$ are dropped; with keep = 1, a diffusion of the same variance stands in for them."
horizon = 1
states.x = { range = [-8, 8], view = [-3, 3], at = 0, boundary = ["linear", "linear"], label = "Position" }

[parameters]
Y = { default = 1, min = 0, max = 1.8, label = "Fine structure" }
r = { default = 0.2, min = 0, max = 1, label = "Truncation radius" }
keep = { default = 1, min = 0, max = 1, label = "Share of the variance kept" }

[equation]
diffusion = [["sqrt(keep*0.2*r^(2 - Y)/(2 - Y))"]]
initial = "exp(-x^2)"

[jumps]
density = "where(r < abs(e) < 1, 0.1/abs(e)^(1 + Y), 0)"
size = ["e"]
"""


def scenario(values: Values) -> Scenario:
    return Scenario(parse_model(MODEL, "truncated-jumps"), {"Y": values["Y"], "r": values["radius"]}, Accurate(2e-6))


def _radii(values: Values) -> list[float]:
    return sorted({*RADII, values["radius"]})


def tasks(values: Values) -> list[Task]:
    cases = [{"r": r, "keep": keep} for keep in (0.0, 1.0) for r in _radii(values)]
    return Task.probing(scenario(values), [{"r": 0.0, "keep": 0.0}, *cases])


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    exact, *found = (json.loads(bytes(result))["value"] for result in results)
    radii, r, Y = _radii(values), values["radius"], values["Y"]
    errors = abs(np.array(found) - exact).reshape(2, -1)
    e = np.geomspace(0.01, 1, 60)
    traces = [style.line(e, 0.1 / e ** (1 + Y), "", style.GREY, showlegend=False)]
    for n, name in enumerate(("With their variance", "Simply dropped")):
        traces.append(series(list(zip(radii, errors[1 - n].tolist(), strict=True)), name, n, xaxis="x2", yaxis="y2"))
    upright = {"yref": "paper", "y0": 0, "y1": 1}
    cut = {
        "type": "rect",
        "x0": 0.01,
        "x1": r,
        "fillcolor": style.ORANGE,
        "opacity": 0.25,
        "line": {"width": 0},
        **upright,
    }
    now = {"type": "line", "xref": "x2", "x0": r, "x1": r, "line": {"color": style.GREY, "dash": "dot"}, **upright}
    figure = style.figure(
        traces,
        "",
        xaxis=log_axis("Jump size, |e|", [0.01, 1]) | {"domain": [0, 0.38]},
        yaxis=log_axis("Density of jumps", [0.1, 1e4]),
        xaxis2=log_axis("Truncation radius, r", radii) | {"domain": [0.56, 1], "anchor": "y2"},
        yaxis2=log_axis("Error in u", [1e-5, 0.1]) | {"anchor": "x2"},
        shapes=[cut, now],
    )
    dropped, kept = errors[:, radii.index(r)]
    finding = f"At r = {r:g}, dropping the shaded jumps costs {dropped:.1e}."
    return figure, f"{finding} With their variance put back, it costs {kept:.1e}."


LESSON = Lesson(
    title="Small jumps",
    question="How can a computer handle infinitely many jumps?",
    text=r"""With a density like $|e|^{-1-Y}$, a path jumps infinitely often in any stretch of time, mostly by
very little. A computer must cut off the jumps below some radius $r$.

Expand $u(x + e)$ as in Itô's formula: a small jump acts only through $\tfrac12 e^2 u_{xx}$. So a diffusion
with the same variance can stand in for them all. For symmetric jumps, that
takes the error from $r^{2-Y}$ to $r^{4-Y}$.""",
    controls=(
        Field("radius", "Truncation radius", "r", stops=RADII),
        Field("Y", "Fine structure", "Y", stops=(0, 0.5, 1, 1.25, 1.5)),
    ),
    steps=(
        ("The shaded jumps are cut off. Compare the two errors.", {"radius": 0.4, "Y": 1}),
        ("A quarter of the radius: one error falls 4 times, the other over 50.", {"radius": 0.1, "Y": 1}),
        ("When small jumps carry most of the variance, dropping them hardly converges.", {"radius": 0.1, "Y": 1.5}),
    ),
    scenario=scenario,
    tasks=tasks,
    draw=draw,
)
