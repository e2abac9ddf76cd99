"""The card that shows where the state goes under the policy. It follows the other plots once the user pauses."""

from dataclasses import replace
from typing import Any

from dash import html

from hjbvi_core.figures.distribution import distribution_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.widgets import exports
from pages.widgets.basics import button, graph, warnings

LANE = "law"


def card() -> html.Section:
    save = button("CSV", "command", command="distribution", aria_label="Save the distribution as CSV")
    tools = html.Div([html.Span(id="law-time", className="note"), save], className="row tight")
    heading = html.Div([html.H2("Distribution"), tools], className="heading")
    body = html.Div([html.Div(id="law-facts"), graph("distribution", "distribution")], id="law", className="pending")
    return html.Section([heading, body], className="card")


def hold(reply: Reply, scenario: Scenario, t: float) -> bool:
    """Dim the card if it shows another scenario. Says whether this one has only just been asked for."""
    task = Task.distributing(scenario, _time(scenario, t))
    if not reply.shows("distribution", task.key):
        _set_state(reply, "pending", "Waiting, as the server is busy" if reply.strain else "Following the state…")
    is_new = not reply.shows("law:seen", task.key)
    reply.mark("law:seen", task.key)
    if is_new:
        reply.want([], lane=LANE)
    return is_new


def show(reply: Reply, scenario: Scenario, solution: Solution, t: float) -> None:
    time = _time(scenario, t)
    task = Task.distributing(scenario, time)
    if reply.ask.command == "distribution" and reply.shows("distribution", task.key):
        [text] = reply.documents([Task.distributing(scenario, time, as_csv=True)], LANE)
        if text:
            exports.download(reply, f"{scenario.model.name}-distribution", "csv", text)
        return
    [status] = reply.want([task], LANE, urgent=False)
    found: Any = reply.document(task, status)
    if status.state in ("failed", "cancelled"):
        found = (
            {"none": "Cancelled", "facts": [], "warnings": []}
            if status.state == "cancelled"
            else _failed(status.message)
        )
    if found is None:
        return
    when = "In the long run" if scenario.model.is_stationary else "At the end" if time is None else f"At t = {time:g}"
    _set_state(reply, "", f"{when}, from the point")
    facts = [html.Div([html.Dt(label), html.Dd(text)]) for label, text in found["facts"]]
    remarks = warnings(found["warnings"])
    # That there is none is an answer, and casts no doubt.
    if status.state == "done" and not found["facts"] and "none" in found:
        remarks = [html.P(text, className="note") for text in found["warnings"]]
    reply.children("law-facts", [html.Dl(facts), *remarks])
    signature = task.key if status.state == "done" else status.state
    reply.figure("distribution", signature, lambda: distribution_plot(replace(solution, point=scenario.point), found))


def _failed(message: str) -> dict[str, Any]:
    return {"none": "The distribution could not be found", "facts": [], "warnings": [message]}


def _time(scenario: Scenario, t: float) -> float | None:
    """That of the time slider; but the end while that stands at the start, where all the mass is at the point."""
    return t if t < scenario.located.get("t", scenario.problem.horizon) else None


def _set_state(reply: Reply, state: str, note: str) -> None:
    reply.part("law", state, lambda: {"className": state})
    reply.children("law-time", note)
