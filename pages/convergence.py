"""Convergence: how far the number can be trusted."""

import dash
from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.convergence import cost_plot, increments_plot
from hjbvi_core.figures.overlay import boundaries_plot
from hjbvi_core.figures.penalty import band_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.options.accurate import Accurate, in_force
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies import links
from hjbvi_core.studies.convergence import summary
from hjbvi_core.studies.convergence.study import KINDS, MAX_LEVELS, Study, Table
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets import exports, tables, workbench
from pages.widgets.basics import card, graph, setter, tabs
from pages.widgets.fields import tidy


@afresh
def layout() -> html.Div:
    levels = html.Div(
        [
            html.Div(id="levels"),
            html.Div([html.Div(id="more", className="row"), exports.table_buttons()], className="row spread"),
        ],
        className="results",
    )
    plots = [
        card("Increments", graph("increments", "increments"), note="The change from each level to the next"),
        card("Error against time", graph("cost", "error against time"), note="Measured from the best value at hand"),
    ]
    penalty = [
        card("The band closes in", graph("band", "penalty band"), note="Shaded: within C₀/ρ of the obstacle"),
        card("The band's edge", graph("edges", "free boundaries"), note="It tends to the free boundary"),
    ]
    return workbench.layout(
        html.Section(
            [html.Div([html.Div(id="studies"), workbench.status()], className="row bar"), levels], className="card"
        ),
        html.Div(plots, className="grid results"),
        html.Div(penalty, className="grid results", id="penalty-plots", hidden=True),
    )


def respond(ask: Ask, reply: Reply) -> None:
    name = ask.query.get("study", "mesh")
    choices = {key: (kind.title, {"study": key, "levels": None}) for key, kind in KINDS.items()}
    reply.children("studies", tabs("What to refine", choices, name))
    scenario = workbench.respond(ask, reply, view_keys=("study", "levels"))
    study = Study.of(scenario, name)
    count = _level_count(ask, reply, study)
    reply.query |= {"study": name} if name != "mesh" else {}
    reply.snippets["command"] = f"{links.to_command(scenario, 'converge')} --study {name} --levels {count}"
    tasks = [Task.tabulating(study.level(n)) for n in range(count)]
    tasks += [Task.tabulating(peer) for peer in _accurate_peers(scenario)] * (name == "mesh")
    statuses = reply.want(tasks, urgent=False)
    reply.report(statuses, [study.kind.growth**n if n < count else 1 for n in range(len(tasks))])
    solutions = [reply.solution(task) if s.state == "done" else None for task, s in zip(tasks, statuses, strict=True)]
    table = Table.of(study.kind, scenario.point, [(study.setting(n), s) for n, s in enumerate(solutions[:count])])
    sheet = summary.sheet(table, scenario, [status.word for status in statuses])
    reply.stale = False
    reply.children("levels", tables.sheet(sheet))
    exports.send_sheet(ask, reply, f"{scenario.model.name}-{name}", sheet)
    signature = f"{[task.key for task, s in zip(tasks, solutions, strict=True) if s]}{scenario.point}"
    reply.part("more", f"{signature}{count}{reply.done}", lambda: {"children": _more(study, table, reply.done)})
    _plots(reply, table, [solution for solution in solutions[count:] if solution], signature)


def _level_count(ask: Ask, reply: Reply, study: Study) -> int:
    """Levels that were asked for last only as long as the scenario does: each can cost minutes."""
    if "levels" not in ask.query or (ask.changed not in ("", "levels") and not ask.changed.startswith("at.")):
        return study.usual_levels()
    text = reply.query["levels"] = ask.query["levels"]
    if text not in map(str, range(1, MAX_LEVELS + 1)):
        raise InputError(f"levels must be a whole number from 1 to {MAX_LEVELS}.", "levels")
    return int(text)


def _accurate_peers(scenario: Scenario) -> list[Scenario]:
    """The accurate scheme at tolerances around the scenario's, to set against the mesh study."""
    tolerances = settings_of(in_force(scenario.scheme if isinstance(scenario.scheme, Accurate) else Accurate()))
    try:
        scenario.with_scheme(Accurate()).minimal()
    except InputError:  # the point lies in a widened domain only
        return []
    scaled = ({flag: tidy(value * 10.0**n) for flag, value in tolerances.items()} for n in (2, 1, 0, -1))
    return [scenario.with_scheme(Accurate(**each)) for each in scaled]


def _more(study: Study, table: Table, done: bool) -> list[object]:
    count, last = len(table.rows), table.rows[-1].solution
    if last is None:
        return [setter("Drop the last level", {"levels": str(count - 1)})] if done and count > 1 else []
    forecast, possible = study.next_level(count, last)
    return [setter("Add a level", {"levels": str(count + 1)})] * possible + [html.Span(forecast, className="note")]


def _plots(reply: Reply, table: Table, accurate: list[Solution], signature: str) -> None:
    reply.figure("increments", signature, lambda: increments_plot(table))
    reply.figure("cost", signature, lambda: cost_plot(summary.cost_curves(table, accurate)))
    fit = summary.penalty_fit(table)
    reply.hide("penalty-plots", fit is None)
    if fit:
        solutions = [row.solution for row in table.finished if row.solution]
        reply.figure("band", signature, lambda: band_plot(solutions, table.point, fit.in_sup_norm))
        reply.figure("edges", signature, lambda: boundaries_plot({f"ρ = {s.penalty:g}": s for s in solutions}))


dash.register_page(
    __name__, path="/convergence", name="Convergence", title="Convergence · HJBVI", order=2, respond=respond
)
