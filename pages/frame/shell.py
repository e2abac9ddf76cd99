"""The frame around every page: header, routing, and the one route through which pages are asked."""

from pathlib import Path
from types import ModuleType
from typing import Any
from uuid import uuid4

from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from flask import Response, abort, request
from plotly.io.json import to_json_plotly

from hjbvi_core.errors import InputError
from hjbvi_core.jobs.backends import open_jobs
from hjbvi_core.model.loading import decode
from pages import convergence, editor, explore, paper
from pages.compare import page as compare
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.server import add_headers, make_server, serve_plotly, url_prefix
from pages.learn import page as learn
from pages.widgets import exports
from pages.widgets.basics import button, data

PAGES: dict[str, ModuleType] = {
    "": explore,
    "compare": compare,
    "convergence": convergence,
    "editor": editor,
    "paper": paper,
    "learn": learn,
}

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>{%css%}<link rel="icon" href="ICON"></head>
<body>{%app_entry%}{%config%}<script src="PLOTLY"></script>{%scripts%}{%renderer%}</body>
</html>"""


def build(assets: Path) -> Dash:
    app = Dash(
        __name__,
        server=make_server(),  # type: ignore[arg-type]  # Dash takes a Flask, though its annotation says not
        routes_pathname_prefix="/",
        requests_pathname_prefix=url_prefix(),
        title="HJBVI",
        update_title="",
        assets_folder=str(assets),
        assets_path_ignore=["vendor"],  # loaded by the page that needs it
        suppress_callback_exceptions=True,
        add_log_handler=False,
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.index_string = _INDEX.replace("ICON", app.get_asset_url("logo.svg")).replace("PLOTLY", serve_plotly(app))
    app.layout = _frame(app)
    jobs = app.server.extensions["jobs"] = open_jobs()

    @app.callback(
        Output("page", "children"),
        Output("opened", "data"),
        Input("location", "pathname"),
        Input("location", "search"),
        Input("location", "hash"),
    )
    def route(path: str | None, *_link: str | None) -> tuple[Any, dict[str, Any]]:
        name = f"{path or ''}/".removeprefix(url_prefix()).strip("/")
        if name not in PAGES:
            return html.Main([html.H1("There is no such page"), html.P("Choose one from the bar above.")]), {
                "title": "Not found"
            }
        visit = f"visit-{uuid4().hex}"
        return html.Div(PAGES[name].layout(), id=visit), {"page": name, "title": PAGES[name].TITLE, "visit": visit}

    # A route of our own: a Dash callback's trip through the renderer would add 50 ms to every move of a slider.
    @app.server.post("/_ask")
    def respond() -> Response:
        ask = Ask.read(request.get_json(silent=True))
        if ask is None or ask.page not in PAGES:
            abort(400)
        reply = Reply(ask, jobs)
        try:
            PAGES[ask.page].respond(ask, reply)
        except InputError as error:
            reply.fail(str(error), error.field)
        return Response(to_json_plotly(reply.finish()), mimetype="application/json")

    @app.server.post("/_decode")
    def decode_upload() -> dict[str, str]:
        return decode(request.get_data())._asdict()

    app.clientside_callback(ClientsideFunction("hjbvi", "open"), Input("opened", "data"), prevent_initial_call=True)
    add_headers(app)
    return app


def _frame(app: Dash) -> html.Div:
    links = [
        dcc.Link(page.TITLE, href=app.get_relative_path(f"/{name}"), id=f"link-{name}") for name, page in PAGES.items()
    ]
    header = html.Header(
        [
            html.Span([html.Img(src=app.get_asset_url("logo.svg"), alt=""), "HJBVI"], className="brand"),
            html.Nav(links, **data(aria_label="Pages")),
            html.Div(
                [
                    button("Pin", "pin"),
                    button("Copy link", "copy", what="link"),
                    exports.menu(),
                    button("Present", "present", id="present"),
                    button("Theme", "theme"),
                ],
                className="tools",
            ),
        ],
        className="top",
    )
    plumbing = [dcc.Location(id="location", refresh=False), dcc.Store(id="opened"), dcc.Download(id="download")]
    return html.Div(
        [
            header,
            button("Leave presentation (Esc)", "present", id="leave"),
            html.Div(id="page"),
            html.Div(id="toast", role="status"),
            *plumbing,
        ]
    )
