"""Monte Carlo paths under the computed policy."""

from dataclasses import replace
from typing import Any

from dash import html

from hjbvi_core.figures.simulation import DRAWN, histogram, paths_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.numerals import write_estimate
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Sheet, number
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets import exports, fields, tables
from pages.widgets.basics import card, graph
from pages.widgets.fields import Field

TITLE = "Follow the policy"
KEYS = ("paths", "seed")


def layout() -> list[Any]:
    numbers = html.Div([html.Div(id="simulated"), exports.table_buttons()], className="results")
    plots = [
        card("When paths end", graph("elapsed", "stopping times"), id="elapsed-card"),
        card("What they earn", graph("payoff", "payoffs")),
    ]
    return [
        html.Section(
            [html.Div([fields.group("paths"), fields.group("seed")], className="controls"), numbers], className="card"
        ),
        html.Div(
            [
                card("Paths over the policy", graph("tracks", "paths"), note=f"The first {DRAWN}"),
                html.Div(plots, className="grid"),
            ],
            className="column results",
        ),
    ]


def respond(ask: Ask, reply: Reply, scenario: Scenario) -> None:
    paths = fields.whole(
        ask, reply, Field("paths", "Paths", "n", 10_000, (100, 300, 1000, 3000, 10_000, 30_000, 100_000)), "paths"
    )
    seed = fields.whole(ask, reply, Field("seed", "Seed", "#", 0, tuple(range(51))), "seed", most=10**9)
    task = Task.of("simulate", {**scenario.to_json(), "at": scenario.point}, paths=paths, seed=seed)
    [solution] = reply.solutions([Task.solving(scenario)], lane="preview")
    [found] = reply.documents([task])
    if solution is None or found is None:
        return
    sheet = _sheet(found, paths)
    reply.stale = False
    reply.children("simulated", tables.sheet(sheet, caption=False))
    exports.send_sheet(ask, reply, "simulation", sheet)
    reply.figure(
        "tracks", task.key, lambda: paths_plot(replace(solution, point=scenario.point), found["times"], found["tracks"])
    )
    ends_vary = max(found["elapsed"]["shares"]) < 1 or found["stopped"] > 0
    reply.hide("elapsed-card", not ends_vary)
    if ends_vary:
        reply.figure("elapsed", task.key, lambda: histogram(found["elapsed"], "Time until the path ends"))
    reply.figure(
        "payoff",
        task.key,
        lambda: histogram(found["payoff"], "Payoff" if found["simulated"] is None else "Discounted payoff"),
    )


def _sheet(found: dict[str, Any], paths: int) -> Sheet:
    cells = {
        "Solver's value": write_estimate(found["solver"], found["solver_error"]),
        "Paths that stop early": number(found["stopped"], ".1%"),
    }
    notes = [found["note"]] * bool(found["note"])
    if found["simulated"] is not None:
        cells["Simulated, with 95% interval"] = write_estimate(found["simulated"], found["interval"])
        cells["Time-step bias, at most about"] = number(found["bias"], ".1e")
        agree = abs(found["simulated"] - found["solver"]) <= found["interval"] + found["bias"] + (
            found["solver_error"] or 0
        )
        chance = "They differ by more than the interval and the bias, as one seed in twenty does. Try another."
        notes.append("The two agree within the interval and the bias." if agree else f"Warning: {chance}")
    return Sheet(f"{paths} simulated paths.", tuple(cells), (tuple(cells.values()),), tuple(notes))
