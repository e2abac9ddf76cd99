"""Lesson 2: policy iteration."""

import json

import numpy as np

from hjbvi_core import Monotone, load_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.figures.convergence import series
from hjbvi_core.jobs.task import Task
from hjbvi_core.numerals import write_step
from hjbvi_core.studies.scenario import Scenario
from pages.learn.lesson import Lesson, Values
from pages.widgets.fields import Field


def scenario(values: Values) -> Scenario:
    return Scenario(load_model("ambiguity-best"), {}, Monotone(h=values["mesh"], dt_ratio=1, theta=0.08, penalty=1000))


def tasks(values: Values) -> list[Task]:
    return [Task.of("iterates", scenario({"mesh": h}).to_json()) for h in (values["mesh"], 1 / 40, 1 / 640)]


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    own, *others = (json.loads(bytes(result)) for result in results)
    number = min(round(values["iterate"]), len(own["iterates"]))
    iterate, x = own["iterates"][number - 1], np.array(own["x"])
    active = style.line(x, np.where(iterate["active"], iterate["gap"], np.nan), "Penalised", style.ORANGE, opacity=0.6)
    active["line"]["width"] = 10
    traces = [active, style.line(x, iterate["gap"], "", style.BLUE, showlegend=False)]
    traces.append(style.line(x[1:-1], iterate["controls"][0][1:-1], "", style.BLUE, showlegend=False, yaxis="y2"))
    for n, (name, step) in enumerate(zip(("This mesh", "h = 1/40", "h = 1/640"), (own, *others), strict=True)):
        traces.append(
            series([(k, max(r, 1e-16)) for k, r in enumerate(step["residuals"])], name, n, xaxis="x2", yaxis="y3")
        )
    now = {"type": "line", "xref": "x2", "x0": number, "x1": number, "yref": "paper", "y0": 0, "y1": 1}
    figure = style.figure(
        traces,
        "",
        xaxis=style.axis("Wealth, x", domain=[0, 0.54], anchor="y2"),
        yaxis=style.axis("Iterate less payoff", domain=[0.48, 1], nticks=5),
        yaxis2=style.axis("Policy, α", domain=[0, 0.42], range=[-0.05, 1.05]),
        xaxis2=style.axis("Iterate", domain=[0.72, 1], anchor="y3", dtick=1),
        yaxis3=style.axis("Residual", type="log", anchor="x2", tickformat=".0e", dtick=4),
        shapes=[{**now, "line": {"color": style.GREY, "dash": "dot"}}],
        margin={**style.MARGIN, "l": 84},
    )
    counts = [len(step["iterates"]) for step in (own, *others)]
    finding = f"Iterate {number} of {counts[0]} has the residual {own['residuals'][number]:.0e}."
    return figure, f"{finding} With 81 nodes the step takes {counts[1]} iterations, and with 1281 it takes {counts[2]}."


LESSON = Lesson(
    title="Policy iteration",
    question="How do you solve an equation with a supremum inside?",
    text=r"""Freeze the decisions: the control $\alpha$ at each node, and the *active set* where the penalty is on.
What is left of one time step is a linear system, so solve it. Then let each node pick the decisions that look best
against that solution, and repeat.

This is Newton's method for an equation with kinks. Once the decisions are nearly right, the residual collapses.""",
    controls=(
        Field("iterate", "Iterate", "k", stops=(1, 2, 3, 4, 5)),
        Field("mesh", "Mesh size", "h", stops=tuple(1 / n for n in (1280, 640, 320, 160, 80, 40)), write=write_step),
    ),
    steps=(
        (
            "The first solve has no penalty on, so it dips below the payoff on the right.",
            {"iterate": 1, "mesh": 1 / 80},
        ),
        ("The penalty comes on where it dipped, and the policy adjusts.", {"iterate": 2, "mesh": 1 / 80}),
        ("Now the decisions no longer change.", {"iterate": 5, "mesh": 1 / 80}),
        ("Sixteen times the nodes need hardly more iterations.", {"iterate": 5, "mesh": 1 / 1280}),
    ),
    scenario=scenario,
    tasks=tasks,
    draw=draw,
)
