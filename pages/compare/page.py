"""Compare: scenarios side by side, sweeps, sensitivities, and simulated paths."""

import dash
from dash import html

from hjbvi_core.errors import InputError, quoted, suggestion
from pages.compare import paths, scenarios, sensitivities, sweep
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.widgets import workbench
from pages.widgets.basics import tabs

VIEWS = {"scenarios": scenarios, "sweep": sweep, "sensitivities": sensitivities, "paths": paths}
_KEYS = ("view", *(key for view in VIEWS.values() for key in view.KEYS))


@afresh
def layout() -> html.Div:
    bar = html.Div([html.Div(id="views"), workbench.status()], className="row")
    views = [
        html.Div(view.layout(), id=f"view-{name}", className="column", hidden=True) for name, view in VIEWS.items()
    ]
    return workbench.layout(html.Section(bar, className="card"), *views)


def respond(ask: Ask, reply: Reply) -> None:
    name = ask.query.get("view", "scenarios")
    reply.children("views", tabs("View", {key: (view.TITLE, {"view": key}) for key, view in VIEWS.items()}, name))
    for key in VIEWS:
        reply.hide(f"view-{key}", key != name)
    reply.hide("equation", name == "scenarios")  # the pinned scenarios may be of other models
    scenario = workbench.respond(ask, reply, view_keys=_KEYS)
    if name not in VIEWS:
        raise InputError(f"{quoted(name)} is not a view{suggestion(name, VIEWS)}", "view")
    reply.query |= {key: ask.query[key] for key in _KEYS if key in ask.query}
    VIEWS[name].respond(ask, reply, scenario)


dash.register_page(__name__, path="/compare", name="Compare", title="Compare · HJBVI", order=1, respond=respond)
