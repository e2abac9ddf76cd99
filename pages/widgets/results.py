"""One scenario's solution: the readout and the three plots, at a time that the user can move."""

from dataclasses import replace
from typing import Any

from dash import html

from hjbvi_core.figures.plane import is_curve
from hjbvi_core.figures.policy import FINE, policy_map
from hjbvi_core.figures.slices import time_slice
from hjbvi_core.figures.style import message
from hjbvi_core.figures.surface import value_surface
from hjbvi_core.figures.tables import table_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.problem import Problem, check_inside
from hjbvi_core.numerals import read_number, write_number
from hjbvi_core.options.accurate import ROUGH, Accurate
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import WAIT_SECONDS, Reply
from pages.frame.door import Strain
from pages.frame.messages import Ask
from pages.widgets import exports, fields, readout
from pages.widgets.basics import card, graph, select, tabs

BUSY = "The server is busy. This will start when there is room."
LATER = "The server is busy. This will follow."
COARSE = 81, 41  # the policy map's pixels, while the server is busy
SLOW = 0.15  # seconds: after such a solve, the next one gets its preview at once
KEYS = ("t", "table", "surface")  # its part of the link


def cards() -> list[html.Section]:
    heading = html.Div([html.H2("Value function"), html.Div(id="heights")], className="heading small")
    return [
        html.Section([heading, graph("surface", "value surface")], className="card"),
        card("Optimal policy", graph("policy", "optimal policy"), note_id="policy-note"),
        card("Slices through the point", graph("slice", "time slice"), id="slices"),
    ]


def table_card() -> html.Section:
    heading = html.Div([html.H2("Tables"), select("Table", "table")], className="heading")
    return html.Section([heading, graph("curve", "table")], className="card", id="tables", hidden=True)


def _show_table(ask: Ask, reply: Reply, problem: Problem) -> None:
    names = list(problem.model.tables)
    reply.hide("tables", not names)
    if names:
        name = ask.query["table"] if ask.query.get("table") in names else names[0]
        reply.query |= {"table": name} if name != names[0] else {}
        reply.select("table", name, {each: each for each in names})
        reply.figure("curve", f"{problem.model.text}{problem.parameters}{name}", lambda: table_plot(problem, name))


def keep_time(ask: Ask, reply: Reply) -> None:
    """The time field, as it stays if the scenario turns out to be invalid."""
    reply.fields["t"] = fields.TIME.state("time", ask.query.get("t", ""))


def show(ask: Ask, reply: Reply, scenario: Scenario) -> tuple[Solution | None, float]:
    """Draw the solution, or a rough one while it is being refined. Returns what is drawn, and the time."""
    t = _time(ask, reply, scenario)
    exports.offer(reply, scenario, t)
    _show_table(ask, reply, scenario.problem)
    less_obstacle = _offer_heights(ask, reply, scenario)
    task, solution = _best_at_hand(ask, reply, scenario)
    if solution is None:
        if reply.strain and reply.progress is not None and reply.note != BUSY:
            reply.note = f"The server is busy. {reply.note}"
        return None, t
    shown = solution if solution.point == scenario.point else replace(solution, point=scenario.point)
    view = f"{task.key}{scenario.point}{t}"
    reply.stale = False
    if not reply.shows("readout:view", view):  # a tab asks several times for one view
        readout.show(reply, shown, t)
        reply.mark("readout:view", view)
    if not (reply.strain and reply.shows("policy", f"{view}{FINE}")):
        size = COARSE if reply.strain else FINE
        reply.figure("policy", f"{view}{size}", lambda: policy_map(shown, t, size))
    has_blanks = not is_curve(shown) and bool(shown.levels[-1].stop.any())
    reply.children("policy-note", "Blank where it is best to stop" * has_blanks)
    reply.figure("surface", f"{view}{less_obstacle}", lambda: value_surface(shown, t, less_obstacle))
    has_slices = bool(scenario.model.states) or not is_curve(shown)
    reply.hide("slices", not has_slices)
    if reply.strain and not (ask.command or "check" in ask.query or reply.shows("derivatives", view)):
        reply.children("derivatives", [])
        reply.figure("slice", "postponed", lambda: message(LATER))
        if reply.done:
            reply.postpone()
        return shown, t
    reply.part("derivatives", view, lambda: {"children": readout.derivatives(shown, t)})
    if has_slices:
        reply.figure("slice", view, lambda: time_slice(shown, t, with_value=not is_curve(shown)))
    return shown, t


def _offer_heights(ask: Ask, reply: Reply, scenario: Scenario) -> bool:
    """Says whether the surface shows the value less the obstacle."""
    chosen = "gap" if ask.query.get("surface") == "gap" and scenario.model.obstacles else "value"
    reply.query |= {"surface": chosen} if chosen == "gap" else {}
    choices: dict[str, Any] = {"value": ("Value", {"surface": None}), "gap": ("Less the obstacle", {"surface": "gap"})}
    shown = chosen if scenario.model.obstacles else ""
    reply.part("heights", shown, lambda: {"children": tabs("What the surface shows", choices, shown) if shown else []})
    return chosen == "gap"


def _best_at_hand(ask: Ask, reply: Reply, scenario: Scenario) -> tuple[Task, Solution | None]:
    task, has_rough = Task.solving(scenario), isinstance(scenario.scheme, Accurate)
    is_new = not (reply.shows("claimed", task.key) or reply.jobs.has(task) or ask.command or ask.cancelled)
    if is_new and reply.strain >= Strain.HEAVY:
        rough = Task.solving(scenario.with_scheme(ROUGH)) if has_rough else task
        if reply.strain == Strain.FULL and not (reply.shows("claimed", rough.key) or reply.jobs.has(rough)):
            reply.want([])
            reply.postpone(BUSY)
            reply.progress = 0.0
            return task, None
        if has_rough:
            reply.mark("claimed", rough.key)
            [solution] = reply.solutions([rough])
            if solution is not None:
                reply.postpone("A rough answer, as the server is busy. It will be sharpened.")
                reply.progress = 0.0
            return rough, solution
    reply.mark("claimed", task.key)
    has_preview = has_rough and not reply.strain
    is_slow = reply.shows("slow", scenario.model.text) if is_new else not (ask.cancelled or reply.jobs.has(task))
    if is_racing := has_preview and is_slow and not reply.shows("previewed", task.key):
        reply.race(task, Task.solving(scenario.with_scheme(ROUGH)), is_new)
    [solution] = reply.solutions([task], wait=0 if is_racing else WAIT_SECONDS)
    if solution is not None:
        reply.mark("slow", scenario.model.text if solution.seconds > SLOW else "")
        exports.send(ask, reply, replace(solution, point=scenario.point))
    elif has_preview and reply.error is None and not reply.is_held:
        return _preview(reply, scenario, task)
    return task, solution


def _preview(reply: Reply, scenario: Scenario, task: Task) -> tuple[Task, Solution | None]:
    """One that has failed is waited for no longer either."""
    rough = Task.solving(scenario.with_scheme(ROUGH))
    [status] = reply.want([rough], lane="preview", urgent=False, wait=0)
    if status.state not in ("queued", "running"):
        reply.mark("previewed", task.key)
    solution = reply.solution(rough) if status.state == "done" else None
    if solution is not None:
        reply.note = f"A rough answer. {reply.note.replace('Solving', 'Sharpening')}"
    return rough, solution


def _time(ask: Ask, reply: Reply, scenario: Scenario) -> float:
    horizon = scenario.problem.horizon
    reply.hide("timeline", scenario.model.is_stationary)
    if scenario.model.is_stationary:
        reply.fields.pop("t", None)
        return horizon
    usual = scenario.located.get("t", horizon)
    t = read_number(ask.query.get("t", usual), "t", "t", comma=True)
    if ask.changed != "t" and ask.changed:  # the horizon may have moved below it
        t = min(t, horizon)
    reply.fields["t"] = fields.time_field(horizon, t, scenario.problem.calendar.times).state("time")
    check_inside("t", t, (0, horizon), "t")
    if t != usual:
        reply.query["t"] = write_number(t)
    return t
