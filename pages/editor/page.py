"""Editor: your own equation, solved as you type. The text itself lives in the browser; see assets/editor.js."""

import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dash
from dash import html

from hjbvi_core.errors import InputError, ModelError
from hjbvi_core.model.loading import GALLERY, parse_model
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies import links
from hjbvi_core.studies.checklist import CAVEAT, checklist
from hjbvi_core.studies.compensation import drift_between_jumps
from hjbvi_core.studies.source import unpack
from pages.editor import glossary
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets import readout, results, workbench
from pages.widgets.basics import button, card, data

STARTS = {
    "stopping": "Stopping",
    "control": "Control",
    "dates": "Dates",
    "regimes": "Regimes",
    "no-horizon": "No horizon",
    "1": "A bit of everything",
}


@afresh
def layout() -> html.Div:
    starts = html.Div([button(label, "blank", start=key) for key, label in STARTS.items()], className="menu")
    tools = [
        html.Details([html.Summary("New"), starts], id="new", className="dropdown"),
        button("Upload", "upload"),
        button("Download", "download"),
        button("Keep in My models", "keep"),
        button("Forget", "forget", id="forget"),
    ]
    known = {"keys": glossary.KEYS, "names": glossary.NAMES, "functions": glossary.FUNCTIONS, "words": glossary.WORDS}
    text = [
        html.Div(tools, className="row bar"),
        html.P(id="doubt", className="warning", role="status"),
        html.Div(id="text", **data(glossary=json.dumps(known))),
        html.P(id="mistake", role="alert"),
        html.P(id="compensation", className="note"),
        html.P(id="draft-state", className="note"),
    ]
    theory = card("Does the theory cover my model?", html.Div(id="checklist"))
    return workbench.layout(
        html.Section(text, className="card editor", **data(aria_label="The model file")),
        readout.layout(),
        html.Div([results.table_card(), *results.cards(), theory], className="column results"),
        kind="desk",
    )


def respond(ask: Ask, reply: Reply) -> None:
    results.keep_time(ask, reply)
    if ask.text is None:  # the tab has just opened a model, and needs its text
        name, text = _opened(ask.query)
        reply.extra["opened"] = {"name": name, "text": text}
    else:
        name, text = ask.name, ask.text
    try:
        model = parse_model(text, name)
    except ModelError as error:
        reply.extra["mistake"] = {"line": error.line, "message": str(error)}
        with suppress(InputError):  # the last good model's panel stays
            workbench.respond(
                replace(ask, query=_without_blank(ask.query)), reply, view_keys=results.KEYS, unfolded=True
            )
        raise InputError("The model file has a mistake.") from None
    ask = replace(ask, query=_query_for(model, ask.query), changed=ask.changed or "text")
    reply.extra["model"] = {"title": model.title, **links.model_query(model)}
    scenario = workbench.respond(ask, reply, view_keys=results.KEYS, unfolded=True)
    solution, _ = results.show(ask, reply, scenario)
    if reply.done:
        signature = f"{model.text}{scenario.parameters}{solution is None}"
        reply.part("compensation", signature, lambda: {"children": drift_between_jumps(scenario.problem, solution)})
        reply.part("checklist", signature, lambda: {"children": _checklist(scenario.problem, solution)})


def _opened(query: dict[str, str]) -> tuple[str, str]:
    if (start := query.get("blank")) in STARTS and start != "1":
        return "my-model", (GALLERY / "starts" / f"{start}.toml").read_text(encoding="utf-8")
    if "blank" in query:
        return "my-model", (GALLERY / "blank.txt").read_text(encoding="utf-8")
    if "source" in query:
        return unpack(query["source"])
    model = links.model_of(query)
    return model.name, model.text


def _without_blank(query: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in query.items() if key != "blank"}


def _query_for(model: Model, query: dict[str, str]) -> dict[str, str]:
    """The link for this text, keeping those values of the sliders that still have a meaning."""
    known = {f"set.{name}" for name in model.parameters} | {f"at.{name}" for name in model.all_states}
    kept = {key: text for key, text in _without_blank(query).items() if key in known or "." not in key}
    return {key: text for key, text in kept.items() if key not in ("model", "source")} | links.model_query(model)


def _checklist(problem: Problem, solution: Solution | None) -> list[Any]:
    items = [
        html.Li([html.Strong("✗ Fails: "), f"{f.claim}. {f.failure}"], className="warning")
        if f.failure
        else html.Li(f"✓ {f.claim}")
        for f in checklist(problem, solution)
    ]
    return [html.Ul(items, className="checks"), html.P(CAVEAT, className="note")]


dash.register_page(__name__, path="/editor", name="Editor", title="Editor · HJBVI", order=3, respond=respond)
