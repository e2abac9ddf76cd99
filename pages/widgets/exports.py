"""The Export menu: files of the solution, pictures of the plots, and the code that reproduces the view."""

import base64
import re

from dash import html

from hjbvi_core.solution.export import to_csv
from hjbvi_core.solution.solution import Solution
from hjbvi_core.solution.storage import to_bytes
from hjbvi_core.studies import links
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import WRITERS, Sheet
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets.basics import button


def menu() -> html.Details:
    """assets/exports.js adds a PNG and an SVG button for each plot on the page."""
    entries = [
        html.Div(
            [html.Span("Solution"), button("CSV", "command", command="csv"), button("NPZ", "command", command="npz")],
            id="export-solution",
        ),
        html.Div(
            [html.Span("Copy as"), button("Python", "copy", what="python"), button("Command", "copy", what="command")],
            id="export-code",
        ),
        html.Section(id="export-plots"),
    ]
    return html.Details(
        [html.Summary("Export"), html.Div(entries, className="menu")], id="export", className="dropdown"
    )


def table_buttons(table: str = "table") -> html.Div:
    formats = {"csv": "CSV", "tex": "LaTeX", "md": "Markdown"}
    buttons = [button(label, "command", command=f"{table}.{suffix}") for suffix, label in formats.items()]
    return html.Div([html.Span("Save the table as", className="note"), *buttons], className="row")


def send_sheet(ask: Ask, reply: Reply, name: str, sheet: Sheet) -> None:
    _, dot, suffix = ask.command.partition(".")
    if dot and suffix in WRITERS:
        download(reply, name, suffix, WRITERS[suffix](sheet))


def offer(reply: Reply, scenario: Scenario, t: float) -> None:
    reply.snippets["python"] = links.to_python(scenario, None if t == scenario.problem.horizon else t)
    reply.snippets["command"] = links.to_command(scenario)


def send(ask: Ask, reply: Reply, solution: Solution) -> None:
    if ask.command == "csv":
        download(reply, solution.model.name, "csv", to_csv(solution, most_rows=300_000))
    if ask.command == "npz":
        download(reply, solution.model.name, "npz", to_bytes(solution, compress=True))


def download(reply: Reply, name: str, suffix: str, content: str | bytes) -> None:
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content).decode()
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "model"
    reply.part(
        "download",
        str(reply.ask.serial),
        lambda: {"data": {"content": encoded, "base64": True, "filename": f"{stem}.{suffix}"}},
    )
