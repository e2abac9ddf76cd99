"""Buttons, cards and graphs. A control says what it does in data attributes, which assets/actions.js reads."""

import json
from collections.abc import Mapping
from typing import Any

from dash import dcc, get_relative_path, html

from hjbvi_core.studies import links
from hjbvi_core.studies.scenario import Scenario


def data(**attributes: Any) -> dict[str, Any]:
    """aria_label="a", key="b" as the attributes aria-label and data-key."""
    return {(key if key.startswith("aria_") else f"data_{key}").replace("_", "-"): v for key, v in attributes.items()}


def _named(id: str | None) -> dict[str, Any]:
    return {"id": id} if id else {}


def button(label: Any, action: str, id: str | None = None, **details: Any) -> html.Button:
    return html.Button(label, type="button", **_named(id), **data(action=action, **details))


def setter(label: Any, changes: Mapping[str, str | None], **details: Any) -> html.Button:
    """A button that changes keys of the link; None removes one."""
    return button(label, "change", changes=json.dumps(changes), **details)


def tabs(name: str, choices: Mapping[str, tuple[str, Mapping[str, str | None]]], current: str) -> html.Div:
    """A row of buttons, of which one is pressed. Each choice is a label and what it changes."""
    choices = {key: (label, {} if key == current else changes) for key, (label, changes) in choices.items()}
    row = [
        setter(label, changes, aria_pressed=str(key == current).lower()) for key, (label, changes) in choices.items()
    ]
    return html.Div(row, className="row", role="group", **data(aria_label=name))


def select(label: str, key: str) -> html.Div:
    """A drop-down list bound to a key of the link. `Reply.select` fills it."""
    menu = html.Select(id=f"select-{key}", **data(key=key))
    return html.Div([html.Label(label, htmlFor=f"select-{key}"), menu], className="choice")


def card(title: str, *content: Any, note: str = "", id: str | None = None, note_id: str | None = None) -> html.Section:
    heading = html.Div([html.H2(title), html.Span(note, className="note", **_named(note_id))], className="heading")
    return html.Section([heading, *content], className="card", **_named(id))


def graph(id: str, name: str) -> html.Figure:
    """A place for assets/plots.js to draw in; it calls Plotly directly, which is quicker than through dcc.Graph."""
    return html.Figure(html.Div(id=id), className="plot", **data(aria_label=f"Plot: {name}", plot=id, name=name))


def explore_link(scenario: Scenario, name: str, label: str = "Explore") -> dcc.Link:
    """`name` tells one link from the next for a screen reader."""
    words: list[Any] = [label, html.Span(f" {name}", className="unseen")]
    return dcc.Link(words, href=get_relative_path("/") + links.encode(links.to_query(scenario)))


def warnings(texts: tuple[str, ...] | list[str]) -> list[html.P]:
    return [html.P([html.Strong("Warning. "), text], className="warning") for text in texts]
