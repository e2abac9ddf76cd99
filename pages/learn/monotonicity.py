"""Lesson 3: why monotone."""

import numpy as np

from hjbvi_core import Monotone, parse_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values
from pages.widgets.fields import Field, linear_stops

MODEL = """format = 1
title = "Steering to a plateau"
description = "You steer at unit speed, with next to no noise, and are paid the height at which you end."
horizon = 0.5
parameters.sigma = { default = 1e-4, min = 1e-6, max = 1, scale = "log", label = "Noise" }
states.x = { range = [-2, 2], at = 1, boundary = ["neumann", "neumann"], label = "Position" }

[equation]
diffusion = [["sigma"]]
driver = "abs(z1)/sigma"
initial = "min(1, pos(3 - 5*abs(x)))"
"""


def scenario(values: Values) -> Scenario:
    return Scenario(
        parse_model(MODEL, "plateau"), {}, Monotone(h=0.02, dt_ratio=values["ratio"], theta=values["viscosity"])
    )


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    solution = from_bytes(results[0])
    x = solution.grid["x"]
    u, exact = solution.value(x=x), np.clip(3 - 5 * (abs(x) - 0.5), 0, 1)
    traces = [
        style.line(x, exact, "Exact, with no noise", style.VERMILION, "dash"),
        style.line(x, np.clip(u, -2, 3), "Computed", style.BLUE),
    ]
    figure = style.figure(traces, "", xaxis=style.axis("Position, x"), yaxis=style.axis("Value, u", range=[-0.3, 1.6]))
    verdict = solution.warnings[0] if solution.warnings else "Both conditions hold."
    return (
        figure,
        f"u runs from {u.min():.3g} to {u.max():.3g}, and the mean error is {abs(u - exact).mean():.2g}. {verdict}",
    )


LESSON = Lesson(
    title="Monotonicity",
    question="Why must a scheme be monotone?",
    text=r"""You steer at unit speed towards a plateau of height one: $u_t = |u_x|$. No policy earns more
than one, or less than zero. A scheme keeps such bounds if each new value is an average of old ones, with no
negative weight.

A central difference gives one neighbour a negative weight. A viscosity $\theta \ge \Delta t/h$ is enough to cure that.
But it takes $2\theta$ from the node's own weight, so $\theta \le 1/2$: the CFL condition.""",
    controls=(
        Field("viscosity", "Viscosity", "θ", stops=linear_stops(0, 0.55, 55)),
        Field("ratio", "Step ratio", "Δt/h", stops=linear_stops(0.1, 1, 18)),
    ),
    steps=(
        ("With just enough viscosity, the value stays within its bounds.", {"viscosity": 0.1, "ratio": 0.1}),
        ("With none, it claims more than any policy can earn.", {"viscosity": 0, "ratio": 0.1}),
        ("Past the CFL condition, the smallest wiggle explodes.", {"viscosity": 0.52, "ratio": 0.1}),
        ("Safe, but five times the viscosity smears the answer.", {"viscosity": 0.49, "ratio": 0.1}),
    ),
    scenario=scenario,
    tasks=lambda values: [Task.solving(scenario(values))],
    draw=draw,
)
