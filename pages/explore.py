"""Explore: the value, the policy and the stopping region for one scenario."""

import dash
from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.convergence import increments_plot
from hjbvi_core.figures.slices import error_profile
from hjbvi_core.figures.style import message
from hjbvi_core.jobs.task import Task
from hjbvi_core.options.accurate import Accurate, tolerance_for
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.study import Study, Table
from hjbvi_core.studies.convergence.summary import cross_check
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets import distribution, readout, results, tables, workbench
from pages.widgets.basics import card, graph, setter

TABLE_LEVELS = 5
TABLE_WORK = 3e9  # the small table never starts a level that takes more than a few seconds


@afresh
def layout() -> html.Div:
    halves = html.Div([html.Div(id="levels"), graph("increments", "convergence")], className="grid")
    cards = [*results.cards(), distribution.card(), card("Convergence", halves, id="convergence"), results.table_card()]
    return workbench.layout(readout.layout(), html.Div(cards, className="grid results"))


def respond(ask: Ask, reply: Reply) -> None:
    results.keep_time(ask, reply)
    scenario = workbench.respond(ask, reply, view_keys=(*results.KEYS, "check"))
    checking = "check" in ask.query and isinstance(scenario.scheme, Accurate)
    reply.query |= {"check": "1"} if checking else {}
    key = Task.solving(scenario).key
    is_new = not reply.shows("seen", key)
    if is_new:
        reply.want([], lane="table")
    solution, t = results.show(ask, reply, scenario)
    is_moved = distribution.hold(reply, scenario, t)
    if solution is None or reply.progress is not None:
        return
    reply.mark("seen", key)
    if reply.strain and not (ask.command or checking):
        _postpone_side_cards(reply, key)
        return
    if is_new:  # the plots go out now, and the side cards follow once the slider rests
        reply.later()
        return
    if checking or not isinstance(scenario.scheme, Accurate):
        _mesh_study(reply, scenario, solution, key, t)
    else:
        _own_runs(reply, solution, key, float(tolerance_for(scenario.scheme, solution.value())))
    if is_moved:
        reply.later()
    else:
        distribution.show(reply, scenario, solution, t)


def _postpone_side_cards(reply: Reply, key: str) -> None:
    if not reply.shows("increments", key):
        reply.children("levels", html.P(results.LATER, className="note"))
        reply.figure("increments", "postponed", lambda: message(""))
    reply.postpone()


def _own_runs(reply: Reply, solution: Solution, key: str, tol: float) -> None:
    caveat = html.Span("Second order, but not provably monotone.", className="note")
    check = html.Div([caveat, setter("Cross-check", {"check": "1"})], className="row spread")
    reply.part("levels", key, lambda: {"children": [tables.ladder(solution), check]})
    reply.figure("increments", key, lambda: error_profile(solution, tol))


def _mesh_study(reply: Reply, scenario: Scenario, solution: Solution, key: str, t: float) -> None:
    """The monotone scheme on several meshes: its own error, or the cross-check of the accurate scheme."""
    is_check = isinstance(scenario.scheme, Accurate)
    try:
        study = Study.of(scenario, "mesh")
    except InputError as error:
        reply.children(
            "levels", html.P(f"The monotone scheme cannot check this scenario. {error}", className="warning")
        )
        return
    levels = [n for n in range(TABLE_LEVELS) if _affordable(study, n)]
    tasks = [(Task.solving if n == study.own else Task.tabulating)(study.level(n)) for n in levels]
    solved = reply.solutions(tasks, lane="table", urgent=False, quiet=not is_check)
    table = Table.of(study.kind, scenario.point, [(study.setting(n), s) for n, s in zip(levels, solved, strict=True)])
    content = tables.brief(table, None if is_check else study.setting(study.own), reply.done)
    if is_check and reply.done:
        content.append(
            html.Div(
                [html.Strong(cross_check(table, solution)), setter("Close", {"check": None})], className="row spread"
            )
        )
    signature = f"{key}{scenario.point}{[s is None for s in solved]}{reply.done}"
    reply.part("levels", signature, lambda: {"children": content})
    reply.figure("increments", signature, lambda: increments_plot(table))
    if reply.done and t == solution.problem.horizon:
        readout.show(reply, solution, t, table)


def _affordable(study: Study, level: int) -> bool:
    try:
        return bool(study.level(level).point) and (level <= study.own or study.cost(level).work < TABLE_WORK)
    except InputError:
        return False


dash.register_page(__name__, path="/", name="Explore", title="Explore · HJBVI", order=0, respond=respond)
