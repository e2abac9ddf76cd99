"""Lesson 5: ambiguity."""

import numpy as np

from hjbvi_core import Accurate, load_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values, doubts
from pages.widgets.fields import Field, linear_stops

CASES = ("best", "worst")


def scenario(values: Values, case: str = "worst") -> Scenario:
    """With one discount rate, so that the two cases start out equal."""
    return Scenario(load_model(f"ambiguity-{case}"), {**values, "R": 0.02}, Accurate(), {"x": 0.5})


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    solutions, x = [from_bytes(result) for result in results], np.linspace(0.02, 1.98, 197)
    traces = []
    for n, (case, solution) in enumerate(zip(CASES, solutions, strict=True)):
        band = {"fill": "tonexty", "fillcolor": "rgba(133, 140, 150, 0.25)"} if n else {}
        traces.append(
            style.line(
                x, solution.value(x=x) - solution.value(x=x, t=0), f"{case.title()} case", *style.look(n), **band
            )
        )
    for n, solution in enumerate(solutions):
        policy = np.where(solution.stopped(x=x), np.nan, solution.controls(x=x)["alpha"])
        traces.append(style.line(x, policy, "", *style.look(n), yaxis="y2", showlegend=False))
    figure = style.figure(
        traces,
        "",
        xaxis=style.axis("Wealth, x", anchor="y2", range=[0, 2]),
        yaxis=style.axis("Gain over stopping", domain=[0.48, 1]),
        yaxis2=style.axis("Share at risk, α", domain=[0, 0.42], range=[0, 1.05]),
    )
    best, worst = (solution.value() for solution in solutions)
    is_one = f"{worst:.4f}" == f"{best:.4f}"
    finding = "At x = 0.5 the value " + (f"is {best:.4f}." if is_one else f"lies between {worst:.4f} and {best:.4f}.")
    return figure, f"{finding} A policy's line ends where one cashes out.{doubts(solutions)}"


LESSON = Lesson(
    title="Ambiguity",
    question="What if you do not trust your own model?",
    text=r"""Let nature tilt the drift by up to $\kappa_1$ volatilities, and raise the rate of jumps in
proportion to $\kappa_2$. By Girsanov's theorem each tilt adds a term that is linear in $u_x$ or in the jumps of $u$.

The best or the worst tilt then leaves a nonlinear driver, such as $\pm\kappa_1|z|$ with $z = \sigma u_x$.
Every model that you find plausible has its value between the two.""",
    controls=(
        Field("kappa1", "Drift ambiguity", "κ₁", stops=linear_stops(0, 0.5, 25)),
        Field("kappa2", "Jump ambiguity", "κ₂", stops=linear_stops(0, 2, 20)),
    ),
    steps=(
        ("With no ambiguity there is one value, and one policy.", {"kappa1": 0, "kappa2": 0}),
        ("Doubt the drift, and the pessimist invests less and cashes out sooner.", {"kappa1": 0.2, "kappa2": 0}),
        ("These jumps only go up, so doubting their rate moves the optimist alone.", {"kappa1": 0.2, "kappa2": 1.5}),
    ),
    scenario=scenario,
    tasks=lambda values: [Task.solving(scenario(values, case)) for case in CASES],
    draw=draw,
)
