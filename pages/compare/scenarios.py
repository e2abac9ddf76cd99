"""Up to six pinned scenarios, overlaid."""

from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.figures import overlay
from hjbvi_core.figures.style import plain
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.problem import describe
from hjbvi_core.numerals import write_estimate, write_number
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies import links
from hjbvi_core.studies.overlay import differing, states_of
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Sheet
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets import exports, tables
from pages.widgets.basics import button, card, explore_link, graph, select

TITLE = "Scenarios"
PINS = {letter: f"pin{n}" for n, letter in enumerate("ABCDEF", start=1)}
KEYS = (*PINS.values(), "first", "second")
OPENING = {"A": "model=ambiguity-best", "B": "model=ambiguity-worst"}


def layout() -> list[Any]:
    tools = html.Div([button("Pin the side panel's scenario", "pin"), exports.table_buttons()], className="row spread")
    pair = html.Div([select("First", "first"), select("Minus", "second")], className="row")
    plots = [
        card("Values", graph("values", "values"), note_id="values-note"),
        card("Controls", graph("controls", "controls"), id="controls-card", note_id="controls-note"),
        card("Free boundaries", graph("boundaries", "free boundaries"), id="boundaries-card"),
        card("Difference in value", pair, graph("difference", "difference"), note_id="difference-note"),
    ]
    return [
        html.Section([html.Div(id="pins"), tools], className="card"),
        html.Div(plots, className="grid results overlays"),
    ]


def respond(ask: Ask, reply: Reply, scenario: Scenario) -> None:
    texts = {letter: ask.query[key] for letter, key in PINS.items() if key in ask.query}
    pinned = {letter: _read(letter, text) for letter, text in (texts or OPENING).items()}
    tasks = [Task.solving(each) for each in pinned.values()]
    found = zip(pinned.items(), reply.solutions(tasks), strict=True)
    solved = {letter: replace(solution, point=each.point) for (letter, each), solution in found if solution}
    states = states_of(next(iter(pinned.values())).model)
    alike = {letter: solution for letter, solution in solved.items() if states_of(solution.model) == states}
    sheet = _sheet(pinned, solved, [letter for letter in solved if letter not in alike], is_opening=not texts)
    tools = [
        [explore_link(each, letter), *[button("Unpin", "unpin", key=PINS[letter])] * bool(texts)]
        for letter, each in pinned.items()
    ]
    reply.children("pins", tables.sheet(sheet, [html.Span(row, className="row tight") for row in tools]))
    exports.send_sheet(ask, reply, "scenarios", sheet)
    if not reply.done or not alike:
        return
    signature = f"{[task.key for task in tasks]}{[s.point for s in alike.values()]}{[*alike]}"
    names = overlay.legend_names(alike)
    _overlays(reply, signature, {plain(names[letter]): solution for letter, solution in alike.items()})
    letters = list(alike)
    first, second = (
        ask.query[key] if ask.query.get(key) in alike else letters[n % len(letters)]
        for n, key in enumerate(("first", "second"))
    )
    for key, letter in (("first", first), ("second", second)):
        reply.select(key, letter, names)
    pair = alike[first], alike[second]
    reply.figure("difference", signature + first + second, lambda: overlay.difference_map(*pair, "Difference"))
    reply.part("difference-note", signature + first + second, lambda: {"children": overlay.difference_note(*pair)})
    reply.stale = False


def _overlays(reply: Reply, signature: str, named: dict[str, Solution]) -> None:
    """A card that none of the models can fill is left out."""
    models = [solution.model for solution in named.values()]
    can_act = any(model.obstacles or model.bounded_events for model in models)
    reply.children("values-note", "" if all(model.is_stationary for model in models) else "Each at its horizon")
    reply.children("controls-note", "A gap means stop or act" if any(model.constraints for model in models) else "")
    reply.figure("values", signature, partial(overlay.values_plot, named))
    for id, plot, is_shown in (
        ("controls", overlay.controls_plot, any(model.controls for model in models)),
        ("boundaries", overlay.boundaries_plot, can_act),
    ):
        reply.hide(f"{id}-card", not is_shown)
        if is_shown:
            reply.figure(id, signature, partial(plot, named))


def _read(letter: str, text: str) -> Scenario:
    try:
        return links.from_query(dict(parse_qsl(text)))
    except InputError as error:
        raise InputError(f"Pinned scenario {letter} cannot be used. {error}", PINS[letter]) from None


def _sheet(pinned: dict[str, Scenario], solved: dict[str, Solution], unlike: list[str], is_opening: bool) -> Sheet:
    names = differing([each.problem.parameters for each in pinned.values()])
    rows = []
    for letter, each in pinned.items():
        values, solution = each.problem.parameters, solved.get(letter)
        scheme = f"{each.scheme.name} {describe(settings_of(each.scheme))}".strip()
        value = write_estimate(solution.value(), solution.error_estimate()) if solution else "…"
        shown = (write_number(values[name]) if name in values else "" for name in names)
        rows.append((letter, each.model.title, *shown, scheme, describe(each.point), value))
    notes = [f"Warning for {letter}: {text}" for letter, solution in solved.items() for text in solution.warnings]
    notes += [f"Warning: {letter} has other states than the first scenario, so it is not drawn." for letter in unlike]
    caption = (
        "An example, until you pin scenarios of your own with Pin, on any page."
        if is_opening
        else "Pinned scenarios, with the parameters that differ."
    )
    return Sheet(caption, ("Pin", "Model", *names, "Scheme", "Point", "Value"), tuple(rows), tuple(notes))
