"""The layout that scenario pages share: the side panel of sliders, the equation, and the status line."""

import json
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.model.spec import Model
from hjbvi_core.options.schemes import make_scheme
from hjbvi_core.schemes.solve import admit
from hjbvi_core.studies import catalogue, links
from hjbvi_core.studies.scenario import Scenario
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.widgets import equation, fields, sliders
from pages.widgets.basics import button, data, select, tabs

_SCHEMES = {"accurate": "Accurate", "monotone": "Monotone (paper)"}
_GROUPS = {"parameters": "Parameters", "point": "Point of interest", "discretization": "Discretization"}


def layout(*content: Any, kind: str = "") -> html.Div:
    panel = [
        select("Model", "model"),
        html.Div([select("Preset", "preset"), button("Reset", "reset")], className="presets"),
        *(
            html.Fieldset([html.Legend(title), html.Div(id=f"{group}-extra"), fields.group(group)])
            for group, title in _GROUPS.items()
        ),
    ]
    return html.Div(
        [
            html.Aside([_handle(), *panel], className="panel", **data(aria_label="Scenario")),
            html.Main([html.Section(id="equation", className="card", **data(aria_label="The model")), *content]),
        ],
        className=f"workbench {kind}",
    )


def _handle() -> html.Div:
    """On a phone the panel is a sheet at the foot of the screen, whose top repeats the value."""
    fold = button("Sliders", "fold", id="fold", aria_expanded="true")
    return html.Div([fold, html.Span(id="echo", className="results", **data(aria_hidden="true"))], className="handle")


def status() -> html.Div:
    """Progress and errors that belong to no field; assets/status.js fills it in."""
    buttons = [
        button("Cancel", "cancel", id="cancel"),
        button("Solve again", "retry", id="retry"),
        button("Remove it", "change", id="drop"),
    ]
    return html.Div([html.Span(id="note", role="status"), *buttons, html.Div(id="progress")], id="status")


def respond(ask: Ask, reply: Reply, view_keys: tuple[str, ...] = (), unfolded: bool = False) -> Scenario:
    """Fill in the panel and the equation. Bad input raises InputError, with the user's text left in its box."""
    models, groups = _gallery()
    reply.select("model", "", {"": "Choose a model", **models}, groups)
    model = links.model_of(ask.query)
    own = {} if links.in_gallery(model) else {f"source={ask.query['source']}": model.title}
    reply.select("model", next(iter(own), model.name), {**own, **models}, groups)
    reply.part("equation", model.text, lambda: {"children": equation.statement(model, unfolded)})
    try:
        scenario = links.from_query(ask.query, view_keys)
        admit(scenario.problem, scenario.scheme)
    except InputError:
        _panel(reply, _nearest_valid(ask, model), keep_text=True)
        raise
    _panel(reply, scenario, keep_text=False)
    reply.query = links.to_query(scenario)
    return scenario


@cache
def _gallery() -> tuple[dict[str, str], dict[str, str]]:
    """Each name's title, and its field."""
    listed = [(model, field) for field, models in catalogue.by_field().items() for model in models]
    return {model.name: model.title for model, _ in listed}, {model.name: field for model, field in listed}


def _nearest_valid(ask: Ask, model: Model) -> Scenario:
    """The scenario without the keys that are wrong, so that the other fields stay as they are."""
    query = dict(ask.query)
    while True:
        try:
            return links.from_query(query)
        except InputError as error:
            if error.field not in query or error.field in ("model", "source"):
                return Scenario(model, {}, make_scheme(None, {}))
            del query[error.field]


def _panel(reply: Reply, scenario: Scenario, keep_text: bool) -> None:
    groups = {
        "parameters": sliders.parameter_fields(scenario.model, scenario.problem.parameters),
        "point": sliders.point_fields(scenario),
        "discretization": sliders.scheme_fields(scenario),
    }
    for group, listed in groups.items():
        for field in listed:
            reply.fields[field.key] = field.state(group, reply.ask.query.get(field.key) if keep_text else None)
    blank = dict.fromkeys(links.SETTING_FLAGS)
    schemes = {name: (label, {"scheme": name, **blank}) for name, label in _SCHEMES.items()}
    chosen = scenario.scheme.name
    reply.part("discretization-extra", chosen, lambda: {"children": tabs("Scheme", schemes, chosen)})
    presets = _presets(scenario.model)
    current = _preset_value(scenario)
    reply.select("preset", current if current in presets and not keep_text else "", {"": "Custom", **presets})


@lru_cache(maxsize=64)
def _presets(model: Model) -> dict[str, str]:
    presets = {_preset_value(Scenario(model, {}, make_scheme(None, {}))): "Defaults"}
    for preset in model.presets:
        with suppress(InputError):  # `hjbvi check` reports a preset that is out of range
            presets.setdefault(_preset_value(Scenario.of_preset(model, preset)), preset.label)
    return presets


def _preset_value(scenario: Scenario) -> str:
    return json.dumps({key: text for key, text in links.to_query(scenario).items() if not key.startswith("at.")})
