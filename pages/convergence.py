"""Convergence: how far the number can be trusted."""

from dataclasses import replace

import dash
from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.convergence import cost_plot, increments_plot, runs_plot
from hjbvi_core.figures.overlay import boundaries_plot
from hjbvi_core.figures.penalty import band_plot
from hjbvi_core.jobs.task import Task
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.options.schemes import flags_of
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies import links
from hjbvi_core.studies.convergence import runs, summary
from hjbvi_core.studies.convergence.study import KINDS, MAX_LEVELS, Study, Table
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.opened import opened
from pages.frame.visit import afresh
from pages.widgets import exports, tables, workbench
from pages.widgets.basics import card, graph, setter, tabs

MOST_UNASKED = 7  # levels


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
    ask = _with_one_scheme(ask)
    scenario = workbench.respond(ask, reply, view_keys=("study", "levels"))
    if isinstance(scenario.scheme, Accurate):
        _accurate_study(ask, reply, scenario)
    else:
        _monotone_study(ask, reply, scenario, ask.query.get("study", "mesh"))


def _with_one_scheme(ask: Ask) -> Ask:
    """A named study is one of the monotone scheme, which it chooses; unless the other has just been chosen."""
    if "study" not in ask.query:
        return ask
    if ask.changed == "scheme":
        return replace(ask, query={key: text for key, text in ask.query.items() if key != "study"})
    query = {key: text for key, text in ask.query.items() if key not in flags_of(Accurate.name)}
    return replace(ask, query=query | {"scheme": Monotone.name})


def _accurate_study(ask: Ask, reply: Reply, scenario: Scenario) -> None:
    halved = "cells" if scenario.model.is_stationary else "cells and the steps" if scenario.model.states else "steps"
    note = f"Each level halves the {halved}. The monotone scheme has further studies."
    reply.children("studies", html.Span(note, className="note"))
    count = _level_count(ask, reply)
    task = Task.of("runs", scenario.to_json(), count=count)
    reply.snippets["command"] = f"{links.to_command(scenario, 'converge')} --scheme accurate"
    reply.snippets["command"] += f" --levels {count}" if count else ""
    [found] = reply.documents([task])
    if found is None:
        return
    sheet, rows, reply.stale = runs.sheet_of(found, scenario), runs.shown(found), False
    reply.children("levels", tables.sheet(sheet))
    exports.send_sheet(ask, reply, f"{scenario.model.name}-grid", sheet)
    if found["is_at_limit"] or len(found["rows"]) == MAX_LEVELS:
        reply.children("more", html.Span("A further level would pass the limits.", className="note"))
    else:
        reply.children("more", setter("Add a level", {"levels": str(len(found["rows"]) + 1)}))
    reply.figure("increments", task.key, lambda: runs_plot(rows))
    reply.figure("cost", task.key, lambda: cost_plot(runs.cost_curves(rows)))
    reply.hide("penalty-plots", True)


def _monotone_study(ask: Ask, reply: Reply, scenario: Scenario, name: str) -> None:
    choices = {key: (kind.title, {"study": key, "levels": None}) for key, kind in KINDS.items()}
    reply.children("studies", tabs("What to refine", choices, name))
    study = Study.of(scenario, name)
    count = _level_count(ask, reply) or _until_settled(reply, study)
    reply.query |= {"study": name} if name != "mesh" else {}
    reply.snippets["command"] = f"{links.to_command(scenario, 'converge')} --study {name} --levels {count}"
    tasks = [Task.tabulating(study.level(n)) for n in range(count)]
    tasks += [Task.tabulating(peer) for peer in _accurate_peers(scenario)] * (name == "mesh")
    statuses = reply.want(tasks, urgent=False)
    reply.report(statuses, [study.kind.growth**n if n < count else 1 for n in range(len(tasks))])
    solutions = [reply.solution(task) if s.state == "done" else None for task, s in zip(tasks, statuses, strict=True)]
    whole = _table(study, solutions[:count])
    table = whole.from_settled()
    sheet = summary.sheet(table, scenario, [status.word for status in statuses[count - len(table.rows) :]])
    if reply.done and "levels" not in reply.query and _until_settled(reply, study) > count:
        reply.done, reply.progress, reply.note = False, 0.0, "Solving…"
    reply.stale = False
    reply.children("levels", tables.sheet(sheet))
    exports.send_sheet(ask, reply, f"{scenario.model.name}-{name}", sheet)
    signature = f"{[task.key for task, s in zip(tasks, solutions, strict=True) if s]}{scenario.point}"
    reply.part("more", f"{signature}{count}{reply.done}", lambda: {"children": _more(study, whole, reply.done)})
    _plots(reply, table, [solution for solution in solutions[count:] if solution], signature)


def _table(study: Study, solutions: list[Solution | None]) -> Table:
    return Table.of(study.kind, study.scenario.point, [(study.setting(n), s) for n, s in enumerate(solutions)])


def _until_settled(reply: Reply, study: Study) -> int:
    """The usual levels. In the mesh study, one more whenever those are in and show no order, while that is quick."""
    count = study.usual_levels()
    while study.kind.setting == "h" and 4 <= count < MOST_UNASKED and study.is_quick(count):
        solutions = [opened(Task.tabulating(study.level(n)), reply.jobs) for n in range(count)]
        if not all(solutions) or _table(study, solutions).at_point.is_settled:
            break
        count += 1
    return count


def _level_count(ask: Ask, reply: Reply) -> int | None:
    """Levels that were asked for last only as long as the scenario does: each can cost minutes."""
    if "levels" not in ask.query or (ask.changed not in ("", "levels") and not ask.changed.startswith("at.")):
        return None
    text = reply.query["levels"] = ask.query["levels"]
    if text not in map(str, range(1, MAX_LEVELS + 1)):
        raise InputError(f"levels must be a whole number from 1 to {MAX_LEVELS}.", "levels")
    return int(text)


def _accurate_peers(scenario: Scenario) -> list[Scenario]:
    """The accurate scheme at several tolerances, to set against the mesh study."""
    try:
        scenario.with_scheme(Accurate()).minimal()
    except InputError:  # the point lies in a widened domain only
        return []
    return [scenario.with_scheme(Accurate(tol)) for tol in (1e-2, 1e-3, 1e-4, 1e-5)]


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
