"""Lesson 6: why an impulse waits."""

import numpy as np

from hjbvi_core import Accurate, parse_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.figures.convergence import log_axis, series
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values, doubts
from pages.widgets.fields import Field

COSTS = (0.01, 0.04, 0.16, 0.64, 2.56)
MODEL = """format = 1
title = "Resetting a drifting machine"
description = "Being off target costs $x^2$ for each unit of time. A reset to 0 costs $c$."
horizon = "inf"
states.x = { range = ["-inf", "inf"], view = [-3, 3], at = 0, label = "Position" }
equation = { diffusion = "sigma", driver = "-x^2 - 0.05*u" }
events.reset = { to = { x = 0 }, reward = "-c" }

[parameters]
c = { default = 1, min = 0.001, max = 4, label = "Cost of a reset" }
sigma = { default = 0.5, min = 0.1, max = 1, label = "Noise" }
"""


def scenario(values: Values) -> Scenario:
    return Scenario(parse_model(MODEL, "reset"), {"c": values["cost"], "sigma": values["sigma"]}, Accurate(1e-3))


def _costs(values: Values) -> list[float]:
    return sorted({*COSTS, values["cost"]})


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    costs, c, solutions = _costs(values), values["cost"], [from_bytes(result) for result in results]
    edges = [max(float(branch.x[0]) for branch in each.free_boundary.branches) for each in solutions]
    own, edge, x = solutions[costs.index(c)], edges[costs.index(c)], np.linspace(-2.3, 2.3, 261)
    law = (6 * values["sigma"] ** 2 * np.array(costs)) ** 0.25
    beside = {"xaxis": "x2", "yaxis": "y2"}
    traces = [
        style.line(x, own.value() - own.value(x=x), "Worth of a free reset", style.BLUE),
        series(list(zip(costs, edges, strict=True)), "Edge of the band", 1, **beside),
        style.line(costs, law, "Fourth root", style.GREY, "dash", **beside),
    ]
    band = {"type": "rect", "x0": -edge, "x1": edge, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 0}}
    figure = style.figure(
        traces,
        "",
        xaxis=style.axis("Position, x", domain=[0, 0.38]),
        yaxis=style.axis("u(0) − u(x)", range=[0, 1.25 * c]),
        xaxis2=log_axis("Cost of a reset, c", costs) | {"domain": [0.62, 1], "anchor": "y2", "tickformat": "~g"},
        yaxis2=log_axis("Half the band's width", [0.2, 3]) | {"anchor": "x2", "range": [-0.7, 0.5]},
        shapes=[band | {"fillcolor": style.ORANGE, "opacity": 0.2}, style.rule("x2", c)],
    )
    finding = f"In the shaded band, out to ±{edge:.2f}, a reset is worth less than its cost of {c:.3g}, so one waits."
    return figure, finding + doubts(solutions)


LESSON = Lesson(
    title="Impulses",
    question="Why wait, when acting would help?",
    text=r"""A machine drifts off target with the noise $\sigma$, which costs $x^2$ for each unit of time. You may reset
it to 0 whenever you like, for a fixed cost $c$. So $u(x) \ge u(0) - c$, and you act where the two are equal.

Resetting at $\pm b$ costs about $c\sigma^2/b^2$ a year in resets, and $b^2/6$ in being off target. The sum is least
at $b = (6\sigma^2 c)^{1/4}$.""",
    controls=(
        Field("cost", "Cost of a reset", "c", stops=COSTS),
        Field("sigma", "Noise", "σ", stops=(0.25, 0.5, 0.75, 1)),
    ),
    steps=(
        ("Even a tiny fixed cost opens a wide band, in which nothing is done.", {"cost": 0.01, "sigma": 0.5}),
        ("Sixteen times the cost only doubles the band.", {"cost": 0.16, "sigma": 0.5}),
        ("More noise would soon undo a reset, so one waits longer still.", {"cost": 0.16, "sigma": 1}),
    ),
    scenario=scenario,
    tasks=lambda values: [Task.solving(scenario(values | {"cost": c})) for c in _costs(values)],
    draw=draw,
)
