"""Paper: every table and figure of Reisinger and Zhang's section 6, recomputed."""

from functools import lru_cache
from typing import Any

import dash
from dash import html

from hjbvi_core.figures.policy import policy_map
from hjbvi_core.jobs.task import Status, Task
from hjbvi_core.numerals import write_step
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.paper import published
from hjbvi_core.studies.paper.comparison import side_by_side
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets import exports, tables, workbench
from pages.widgets.basics import card, explore_link, graph, setter

FIGURES = "figures"


@afresh
def layout() -> html.Main:
    intro = [
        html.H1("The paper, recomputed"),
        html.P(
            "C. Reisinger and Y. Zhang, “A penalty scheme and policy iteration for nonlocal HJB variational "
            "inequalities with monotone drivers”, arXiv 1805.06255, section 6. Every computed value below comes from "
            "the general solver and a model file, on this server. The quick levels run by themselves.",
            className="prose",
        ),
    ]
    bar = html.Div([setter("Compute everything", {"full": "all"}), workbench.status()], className="row")
    sheets = [
        card(s.title, html.Div(id=s.key), html.Div(id=f"{s.key}-more", className="row spread"))
        for s in published.sections()
    ]
    panels = [
        card(
            f"Optimal policy: {p.title.lower()}",
            graph(f"figure-{p.key}", p.title),
            html.Div(id=f"figure-{p.key}-mesh", className="row"),
        )
        for p in published.pictures()
    ]
    return html.Main(
        [
            html.Section(intro, className="card"),
            html.Section(bar, className="card sticky"),
            *sheets[:2],
            html.Div(panels[:2], className="grid"),
            *sheets[2:4],
            html.Div([panels[2]], className="tall"),
            sheets[4],
        ],
        className="page",
    )


@lru_cache(maxsize=1)
def _catalogue() -> dict[int, tuple[Task, float]]:
    """The task and the work of each scenario, by its identity."""
    entries = [s for section in published.sections() for entry in section.entries for s in entry.scenarios]
    scenarios = [*entries, *(s for picture in published.pictures() for s in (picture.quick, picture.full))]
    return {id(s): (Task.tabulating(s), published.work(s)) for s in scenarios}


def respond(ask: Ask, reply: Reply) -> None:
    keys = [*(section.key for section in published.sections()), FIGURES]
    asked = ask.query.get("full", "").split(",")
    full = [key for key in keys if key in asked or "all" in asked]
    reply.query = {"full": "all" if full == keys else ",".join(full)} if full else {}
    reply.snippets["command"] = "hjbvi paper" + " --full" * bool(full)
    wanted = [s for x in published.sections() for e in x.entries if e.quick or x.key in full for s in e.scenarios]
    wanted += [s for p in published.pictures() for s in ((p.quick, p.full) if FIGURES in full else (p.quick,))]
    work = dict(_catalogue()[id(s)] for s in wanted)
    tasks = sorted(work, key=lambda task: work[task])
    statuses = dict(zip(tasks, reply.want(tasks, urgent=False), strict=True))
    reply.report(list(statuses.values()), [work[task] for task in tasks])
    reply.stale = False
    results = _Results(reply, statuses)
    for section in published.sections():
        _section(ask, reply, section, results, full)
    for picture in published.pictures():
        _picture(reply, picture, results, full)


class _Results:
    def __init__(self, reply: Reply, statuses: dict[Task, Status]) -> None:
        self.reply, self.statuses = reply, statuses

    def word(self, scenario: Scenario) -> str:
        """A level that was not asked for may still be in the cache."""
        task = _catalogue()[id(scenario)][0]
        if task in self.statuses:
            return self.statuses[task].word
        return "done" if self.reply.jobs.has(task) else "on request"

    def lookup(self, scenario: Scenario) -> Solution | str:
        word = self.word(scenario)
        return (self.reply.solution(_catalogue()[id(scenario)][0]) or "queued") if word == "done" else word


def _section(ask: Ask, reply: Reply, section: published.Section, results: _Results, full: list[str]) -> None:
    words = [results.word(scenario) for entry in section.entries for scenario in entry.scenarios]

    def table() -> dict[str, Any]:
        opens = [explore_link(entry.scenario, f"{entry.series}, {entry.setting}") for entry in section.entries]
        return {"children": tables.sheet(side_by_side(section, results.lookup), opens, caption=False)}

    reply.part(section.key, repr(words), table)
    more = [setter("Compute the finest levels", {"full": ",".join([*full, section.key])})] * ("on request" in words)
    reply.children(f"{section.key}-more", [html.Div(more), exports.table_buttons(section.key)])
    if ask.command.startswith(f"{section.key}."):
        exports.send_sheet(ask, reply, section.key, side_by_side(section, results.lookup))


def _picture(reply: Reply, picture: published.Picture, results: _Results, full: list[str]) -> None:
    scenario = picture.full if results.word(picture.full) == "done" else picture.quick
    solution, id = results.lookup(scenario), f"figure-{picture.key}"
    if isinstance(solution, str):
        return
    mesh = f"h = {write_step(settings_of(scenario.scheme)['h'])}"
    reply.figure(id, mesh, lambda: _unclickable(policy_map(solution, solution.horizon)))
    finer = [setter("Draw on the finer mesh", {"full": ",".join([*full, FIGURES])})] * (
        results.word(picture.full) == "on request"
    )
    reply.children(
        f"{id}-mesh",
        [
            html.Span(f"{mesh}, at the horizon" if len(solution.point) > 1 else mesh, className="note"),
            explore_link(scenario, picture.title),
            *finer,
        ],
    )


def _unclickable(figure: dict[str, Any]) -> dict[str, Any]:
    return {**figure, "layout": {**figure["layout"], "meta": None}}


dash.register_page(__name__, path="/paper", name="Paper", title="Paper · HJBVI", order=4, respond=respond)
