"""Lesson 7: how far to trust a number."""

import math
from statistics import NormalDist

from hjbvi_core import Accurate, parse_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.figures.convergence import log_axis, series
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.richardson import values_on
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values, doubts
from pages.widgets.fields import Field

STRIKE, RATE, VOLATILITY = 100, 0.05, 0.25
MODEL = f"""format = 1
title = "European put"
description = "The right to sell a stock for {STRIKE} in a year. Black and Scholes's formula gives its value."
horizon = 1
states.S = {{ range = [0, "inf"], at = {STRIKE}, label = "Price" }}

[equation]
drift = "{RATE}*S"
diffusion = "{VOLATILITY}*S"
driver = "-{RATE}*u"
initial = "pos({STRIKE} - S)"
"""


def scenario(values: Values) -> Scenario:
    return Scenario(parse_model(MODEL, "european-put"), {}, Accurate(10 ** -values["digits"]), {"S": values["price"]})


def black_scholes(price: float) -> float:
    d, normal = (math.log(price / STRIKE) + RATE) / VOLATILITY + VOLATILITY / 2, NormalDist().cdf
    return STRIKE * math.exp(-RATE) * normal(VOLATILITY - d) - price * normal(-d)


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    solution, truth = from_bytes(results[0]), black_scholes(values["price"])
    nodes = [len(level.axes[0]) for level in solution.levels]
    errors = abs(values_on(solution.problem, solution.levels, solution.points())[:, 0] - truth).tolist()
    error, estimate = abs(solution.value() - truth), solution.error_estimate()
    traces = [
        series(list(zip(nodes, errors, strict=True)), "The three runs", 0),
        series([(nodes[-1], error)], "Extrapolated", 1, mode="markers"),
        style.line([nodes[0], nodes[-1]], [estimate] * 2, "The estimate", style.GREEN, "dash"),
    ]
    across = style.axis("Nodes", type="log", tickvals=nodes, ticktext=[*map(str, nodes)])
    up = log_axis("True error", [1e-9, 0.1]) | {"range": [-9, -1]}
    finding = (
        f"The formula gives {truth:.8f}, and we give {solution.value():.8f}. The finest run is {errors[-1]:.0e} off"
    )
    finding += f", the extrapolation {error:.0e}, and the estimate says {estimate:.0e}."
    return style.figure(traces, "", xaxis=across, yaxis=up), finding + doubts([solution])


LESSON = Lesson(
    title="Trust",
    question="How far can you trust a computed number?",
    text=r"""The solver makes three runs, each twice as fine as the last. If their errors fall like $h^2$, each is a
quarter of the one before. Then $u_h + (u_h - u_{2h})/3$ cancels that error: this *extrapolation* is the answer.

Three runs give two extrapolations, and the error estimate comes from their difference. This put has a closed form, so
here we can see the true errors too.""",
    controls=(
        Field("digits", "Decimals asked for", "n", stops=(4, 5, 6)),
        Field("price", "Price", "S", stops=(70, 80, 90, 100, 110, 120, 140)),
    ),
    steps=(
        ("Each run has a quarter of the last error, and the extrapolation far less.", {"digits": 4, "price": 100}),
        ("Ask for more, and the runs get finer until the estimate allows it.", {"digits": 6, "price": 100}),
        ("Move the price, and see whether the estimate still covers the true error.", {"digits": 4, "price": 80}),
    ),
    scenario=scenario,
    tasks=lambda values: [Task.solving(scenario(values))],
    draw=draw,
)
