"""Gallery: a card for each model. assets/gallery.js searches and filters them."""

import json
from contextlib import suppress
from functools import lru_cache
from typing import Any

import dash
from dash import dcc, get_relative_path, html

from hjbvi_core.errors import InputError
from hjbvi_core.figures.style import message
from hjbvi_core.jobs.interface import most_tasks
from hjbvi_core.jobs.task import Task
from hjbvi_core.model.spec import Model
from hjbvi_core.options.accurate import ROUGH
from hjbvi_core.studies import catalogue, links
from hjbvi_core.studies.source import model_in
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets.basics import button, data, explore_link

PAUSE = 300  # milliseconds between asks, in which several pictures come in


@afresh
def layout() -> html.Main:
    tags = [button(tag.capitalize(), "tag", tag=tag, aria_pressed="false") for tag in catalogue.TAGS]
    tools = [
        html.H1("Gallery"),
        html.Div(id="search-place"),
        html.Div(tags, className="row", role="group", **data(aria_label="Show only models with")),
        html.Span(id="found", className="note", role="status"),
    ]
    groups = [_group(field, {model.name: model for model in models}) for field, models in catalogue.by_field().items()]
    nothing = html.P("No model matches. Use fewer words or tags.", id="nothing", className="note", hidden=True)
    return html.Main(
        [html.Section(tools, className="card finder"), html.Div(id="mine"), *groups, nothing], className="gallery"
    )


def _group(field: str, models: dict[str, Model]) -> html.Section:
    cards = html.Div([_card(key, model, field) for key, model in models.items()], className="wall")
    return html.Section([html.H2(field), cards], className="shelf")


def _card(key: str, model: Model, field: str) -> html.Article:
    scenario, tags = catalogue.opening(model), catalogue.tags_of(model)
    edit = get_relative_path("/editor") + links.encode(links.to_query(scenario))
    ways = [
        explore_link(scenario, model.title),
        dcc.Link(["Edit", html.Span(f" {model.title}", className="unseen")], href=edit),
    ]
    words = " ".join((model.name, model.title, field, model.card.summary, model.description, model.source, *tags))
    picture = html.Div(id=f"picture-{key}", **data(lazy=""))
    return html.Article(
        [
            html.Div(picture, className="picture", role="img", **data(aria_label=f"The policy of {model.title}")),
            html.H3(model.title),
            html.P(catalogue.sentence_of(model)),
            html.Ul([html.Li(tag) for tag in tags], className="tags"),
            html.Div(ways, className="ways"),
        ],
        className="card",
        **data(words=words, tags=json.dumps(tags)),
    )


def respond(ask: Ask, reply: Reply) -> None:
    reply.query, reply.stale = ask.query, False
    mine = {f"mine-{n}": model for n, source in enumerate(ask.mine) if (model := _usable(source))}
    if not reply.shows("mine", signature := repr(ask.mine)):  # its pictures follow, once their places are there
        reply.part("mine", signature, lambda: {"children": _my_models(mine, len(ask.mine))})
        mine, reply.done = {}, not mine
    gallery = {model.name: model for models in catalogue.by_field().values() for model in models}
    _show_pictures(reply, {f"picture-{key}": _picture(model) for key, model in (mine | gallery).items()})


def _usable(source: str) -> Model | None:
    with suppress(InputError):
        return catalogue.opening(model_in(source)).minimal().model
    return None


def _my_models(models: dict[str, Model], kept: int) -> list[Any]:
    doubt = f"{kept - len(models)} of your models cannot be shown. Pick them from the Editor's list to see why."
    return [_group("My models", models)] * bool(models) + [html.P(doubt, className="warning")] * (kept > len(models))


@lru_cache(maxsize=256)
def _picture(model: Model) -> Task:
    return Task.of("picture", catalogue.opening(model).with_scheme(ROUGH).to_json())


def _show_pictures(reply: Reply, every: dict[str, Task]) -> None:
    missing = [(id, task) for id, task in every.items() if not reply.shows(id, task.key)]
    wanted = [(id, task) for id, task in missing if not reply.strain or reply.jobs.has(task)][: most_tasks()]
    statuses = reply.want([task for _, task in wanted], urgent=False, wait=0)
    for (id, task), status in zip(wanted, statuses, strict=True):
        figure = message("This model could not be solved") if status.state == "failed" else reply.document(task, status)
        if figure:
            reply.part(id, task.key, lambda figure=figure: {"figure": figure})  # type: ignore[misc]
    reply.delay = PAUSE
    if len(wanted) < len(missing):
        reply.postpone()


dash.register_page(__name__, path="/gallery", name="Gallery", title="Gallery · HJBVI", order=0.5, respond=respond)
