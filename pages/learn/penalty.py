"""Lesson 1: stopping by penalty."""

import numpy as np

from hjbvi_core import Monotone, load_model
from hjbvi_core.arrays import Bytes
from hjbvi_core.figures import style
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sweeps.probe import nearest_boundary
from pages.learn.lesson import Lesson, Values
from pages.widgets.fields import Field


def scenario(values: Values) -> Scenario:
    return Scenario(load_model("american-put"), {"q": 0}, Monotone(h=0.25, penalty=values["rho"], domain=0.25))


def tasks(values: Values) -> list[Task]:
    return [Task.solving(scenario({"rho": rho})) for rho in (values["rho"] / 4, values["rho"], 1e8)]


def draw(values: Values, results: list[Bytes]) -> tuple[style.Figure, str]:
    solutions, rho = [from_bytes(result) for result in results], values["rho"]
    x, band = np.linspace(50, 90, 161), solutions[1].free_boundary.band
    looks = (
        (f"ρ = {rho / 4:g}", style.GREY, "dot"),
        (f"ρ = {rho:g}", style.BLUE, "solid"),
        ("The solution", style.VERMILION, "dash"),
    )
    traces = [style.line(x, s.value(S=x) - (100 - x), *look) for s, look in zip(solutions, looks, strict=True)]
    edges = [nearest_boundary(solution) or np.nan for solution in solutions[1:]]
    marker = {"size": 11, "color": [style.BLUE, style.VERMILION], "symbol": ["circle", "diamond"]}
    traces.append(
        {"type": "scatter", "mode": "markers", "x": edges, "y": [0, 0], "marker": marker, "showlegend": False}
    )
    shade = {
        "type": "rect",
        "x0": 50,
        "x1": edges[0],
        "y0": -band,
        "y1": 0,
        "fillcolor": style.BLUE,
        "opacity": 0.15,
        "line": {"width": 0},
    }
    up = style.axis("Value less the payoff of stopping", range=[-1.6, 1.2], zeroline=True, zerolinecolor=style.GREY)
    figure = style.figure(traces, "", xaxis=style.axis("Price, S"), yaxis=up, shapes=[shade])
    finding = f"The shaded band is {band:.3g} deep, which is {rho * band:.2f}/ρ. Its edge is at {edges[0]:.1f}"
    return figure, f"{finding}; the free boundary is at {edges[1]:.1f}."


LESSON = Lesson(
    title="Penalty",
    question="How can an equation know when to stop?",
    text=r"""The holder of an American put may stop at any time and take the payoff $\zeta$, so the value obeys
$u \ge \zeta$. Now suppose that chances to stop come only at the times of a Poisson clock of rate $\rho$. By Itô's
formula that adds $\rho(\zeta - u)^+$ to the equation, and the constraint is gone.

Fewer chances are worth less, so this $u$ is too low. It rises to the true value as $\rho$ grows.""",
    controls=(Field("rho", "Penalty", "ρ", stops=tuple(2.0**n for n in range(11))),),
    steps=(
        ("With few chances to stop, the value sags well below the payoff.", {"rho": 4}),
        ("Four times the penalty leaves a quarter of the gap.", {"rho": 16}),
        ("The band under the payoff closes, and its edge meets the free boundary.", {"rho": 256}),
    ),
    scenario=scenario,
    tasks=tasks,
    draw=draw,
)
