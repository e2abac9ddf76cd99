"""Every parameter nudged in turn."""

from dataclasses import replace
from typing import Any

from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.sweeps import tornado
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.problem import describe
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sweeps import grids
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets import exports, tables
from pages.widgets.basics import card, graph

TITLE = "Sensitivities"
KEYS = ()
HEADS = {"change_low": "Change if lowered", "change_high": "Change if raised"}  # files keep the plain keys


def layout() -> list[Any]:
    plot = card(
        "What moves the value",
        graph("tornado", "sensitivities"),
        note="Each parameter a tenth down and up; the grey band is the solver's error",
    )
    return [
        html.Div(
            [plot, card("The numbers", html.Div(id="nudges"), exports.table_buttons())], className="column results"
        )
    ]


def respond(ask: Ask, reply: Reply, scenario: Scenario) -> None:
    if not scenario.model.parameters:
        raise InputError("This model has no parameters to vary.")
    changes = grids.nudges(scenario)
    probes = reply.probes(Task.probing(scenario, changes))
    if not all(probes):
        return
    records = grids.sensitivity_records(changes, probes)
    caption = f"Sensitivities of {scenario.model.name} at {describe(scenario.located)}."
    if scenario.scheme.name == "monotone":
        caption += " The monotone scheme has no error estimate, so none is marked as within error."
    sheet = grids.as_sheet(caption, records)
    reply.stale = False
    reply.figure("tornado", repr(records), lambda: tornado(records))
    reply.children("nudges", tables.sheet(replace(sheet, heads=tuple(HEADS.get(h, h.title()) for h in sheet.heads))))
    exports.send_sheet(ask, reply, "sensitivities", sheet)
