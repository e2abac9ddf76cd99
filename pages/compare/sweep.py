"""One or two parameters over a grid."""

import html as markup
from typing import Any

from dash import get_relative_path, html

from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.figures.sweeps import needs_means, quantities, sweep_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.problem import describe
from hjbvi_core.numerals import read_number
from hjbvi_core.studies import links
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sweeps import grids
from hjbvi_core.studies.sweeps.probe import varied
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets import exports, fields, sliders
from pages.widgets.basics import card, graph, select, warnings
from pages.widgets.fields import Field

TITLE = "Sweep"
KEYS = ("x", "x-from", "x-to", "y", "y-from", "y-to", "points", "show")
MOST_POINTS = 30  # along one parameter


def layout() -> list[Any]:
    columns = [
        html.Div([select(label, key), fields.group(f"sweep-{key}")])
        for key, label in (("x", "Across"), ("y", "Up"), ("show", "Show"))
    ]
    plot = card(
        "Sweep",
        graph("sweep", "sweep"),
        html.Div(id="sweep-notes"),
        exports.table_buttons(),
        note="Click a point to open it in Explore",
    )
    return [html.Section(columns, className="card controls"), html.Div(plot, className="results")]


def respond(ask: Ask, reply: Reply, scenario: Scenario) -> None:
    model = scenario.model
    if not model.parameters:
        raise InputError("This model has no parameters to sweep.")
    labels = {name: f"{name}: {p.label}" if p.label else name for name, p in model.parameters.items()}
    x = _choice(ask, reply, "x", labels)
    y = _choice(ask, reply, "y", {"-": "Nothing: draw a curve", **{k: v for k, v in labels.items() if k != x}})
    show = _choice(ask, reply, "show", {key: markup.unescape(title) for key, title in quantities(model).items()})
    spans = {name: _span(ask, reply, scenario, key, name) for key, name in (("x", x), ("y", y)) if name != "-"}
    count = fields.whole(
        ask, reply, Field("points", "Points a parameter", "n", 11, tuple(range(2, MOST_POINTS + 1))), "sweep-show"
    )
    axes = {name: grids.spread(model, name, *span, count) for name, span in spans.items()}
    grid = grids.grid_of(scenario, axes)
    means = needs_means(show)
    tasks = Task.probing(scenario, grid, means)
    probes = reply.probes(tasks)
    reply.stale = False
    base = links.to_query(varied(scenario, {})) | {f"at.{name}": repr(value) for name, value in scenario.held.items()}
    meta = {"keys": [f"set.{name}" for name in spans], "opens": get_relative_path("/"), "query": base}
    signature = f"{tasks[0].key}{tasks[-1].key}{len(tasks)}{sum(map(bool, probes))}{show}"
    reply.figure("sweep", signature, lambda: _with_meta(sweep_plot(model, grid, probes, show), meta))
    reply.children("sweep-notes", warnings(_troubles(grid, probes)))
    over = " ".join(f"--over {name}={low:g}:{high:g}:{count}" for name, (low, high) in spans.items())
    reply.snippets["command"] = f"{links.to_command(scenario, 'sweep')} {over}{' --means' * means}"
    if ask.command:
        records = grids.sweep_records(scenario, grid, [probe or {"failure": "Not solved."} for probe in probes], means)
        exports.send_sheet(
            ask, reply, "sweep", grids.as_sheet(f"Sweep of {model.name} at {describe(scenario.located)}.", records)
        )


def _with_meta(figure: dict[str, Any], meta: dict[str, Any]) -> dict[str, Any]:
    return {**figure, "layout": {**figure["layout"], "meta": meta}}


def _choice(ask: Ask, reply: Reply, key: str, options: dict[str, str]) -> str:
    value = ask.query.get(key, next(iter(options)))
    if value not in options and ask.changed:  # another choice has just ruled it out
        value = next(iter(options))
        reply.query.pop(key)
    reply.select(key, value, options)
    if value not in options:
        raise InputError(f"{quoted(value)} cannot stand for {key} in a sweep{suggestion(value, options)}", key)
    return value


def _span(ask: Ask, reply: Reply, scenario: Scenario, key: str, name: str) -> tuple[float, float]:
    """By default the slider's whole span. A new choice of parameter forgets the old one's."""
    stops = sliders.parameter_stops(scenario.model, name, scenario.problem.parameters)
    ends = []
    for end, label, default in ((f"{key}-from", "From", stops[0]), (f"{key}-to", "To", stops[-1])):
        if ask.changed == key:
            reply.query.pop(end, None)
        field = Field(end, label, "", default, stops)
        reply.fields[end] = field.state(f"sweep-{key}") | {"text": reply.query.get(end, "")}
        ends.append(read_number(reply.query.get(end, default), label, end, comma=True))
        reply.fields[end] = Field(end, label, "", ends[-1], stops).state(f"sweep-{key}")
    if ends[0] == ends[1]:
        raise InputError("From and To are the same; move them apart.", f"{key}-to")
    return ends[0], ends[1]


def _troubles(grid: list[dict[str, float]], probes: list[dict[str, Any]]) -> list[str]:
    notes = []
    for key, verb in (("failure", "failed"), ("warning", "came with a warning")):
        if hits := [n for n, probe in enumerate(probes) if probe.get(key)]:
            notes.append(
                f"{len(hits)} of {len(grid)} points {verb}. At {describe(grid[hits[0]])}: {probes[hits[0]][key]}"
            )
    return notes
