"""Explore: the value, the policy and the stopping region for one scenario."""

from dataclasses import replace

from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.convergence import increments_plot
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.slices import time_slice
from hjbvi_core.figures.surface import value_surface
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.problem import check_inside
from hjbvi_core.numerals import read_number, write_number
from hjbvi_core.schemes.solution import Solution
from hjbvi_core.studies.convergence import Study, Table
from hjbvi_core.studies.scenario import Scenario
from pages._widgets import exports, fields, readout, tables, workbench
from pages._widgets.basics import card, graph
from pages._widgets.channel import Ask, Reply

TITLE = "Explore"

TABLE_LEVELS = 5
TABLE_WORK = 3e9  # the small table never starts a level that takes more than a few seconds


def layout() -> html.Div:
    plots = [
        card("Value function", graph("surface", "value surface")),
        card("Optimal policy", graph("policy", "optimal policy"), note="Blank where it is best to stop"),
        card("Slices through the point", graph("slice", "time slice")),
        card("Convergence", html.Div(id="levels"), graph("increments", "convergence"), id="convergence"),
    ]
    return workbench.layout(readout.layout(), html.Div(plots, className="grid results"))


def respond(ask: Ask, reply: Reply) -> None:
    reply.fields["t"] = fields.TIME.state("time") | {"text": ask.query.get("t", "")}
    scenario = workbench.respond(ask, reply, view_keys=("t",))
    t = _time(ask, reply, scenario)
    exports.offer(reply, scenario, t)
    task = Task.solving(scenario)
    view = f"{task.key}{scenario.point}"
    first_sight = not reply.shows("slice", f"{view}{t}")
    if first_sight and not reply.shows("levels-for", task.key):
        reply.solutions([], lane="table", urgent=False)
    [solution] = reply.solutions([task])
    if solution is None:
        return
    solution = replace(solution, point=scenario.point)
    reply.stale = False
    exports.send(ask, reply, solution)
    reply.figure("policy", f"{view}{t}", lambda: policy_map(solution, t))
    reply.figure("slice", f"{view}{t}", lambda: time_slice(solution, t))
    reply.figure("surface", task.key + (str(t) if len(scenario.point) > 1 else ""), lambda: value_surface(solution, t))
    readout.show(reply, solution, t)
    if reply.shows("levels-for", task.key) or not first_sight:
        _convergence(reply, scenario, solution, task, t)
    else:  # the plots go out now, and the table follows once the slider rests
        reply.later()


def _time(ask: Ask, reply: Reply, scenario: Scenario) -> float:
    horizon = scenario.problem.horizon
    t = read_number(ask.query.get("t", horizon), "t", "t", comma=True)
    if ask.changed.startswith("set."):  # the horizon may have moved below it
        t = min(t, horizon)
    reply.fields["t"] = fields.time_field(horizon, t).state("time")
    check_inside("t", t, (0, horizon), "t")
    if t != horizon:
        reply.query["t"] = write_number(t)
    return t


def _convergence(reply: Reply, scenario: Scenario, solution: Solution, task: Task, t: float) -> None:
    study = Study.of(scenario, "mesh")
    levels = [n for n in range(TABLE_LEVELS) if _affordable(study, n)]
    solved = reply.solutions(
        [task if n == study.own else Task.tabulating(study.level(n)) for n in levels],
        lane="table",
        urgent=False,
        quiet=True,
    )
    table = Table.of(study.kind, scenario.point, [(study.setting(n), s) for n, s in zip(levels, solved, strict=True)])
    signature = f"{task.key}{scenario.point}{[s is None for s in solved]}{reply.done}"
    reply.mark("levels-for", task.key)
    reply.part("levels", signature, lambda: {"children": tables.brief(table, study.setting(study.own), reply.done)})
    reply.figure("increments", signature, lambda: increments_plot(table))
    if reply.done and t == solution.horizon:
        readout.show(reply, solution, t, table)


def _affordable(study: Study, level: int) -> bool:
    try:
        inside = study.level(level).point is not None
        return inside and (level <= study.own or study.cost(level).work < TABLE_WORK)
    except InputError:
        return False
