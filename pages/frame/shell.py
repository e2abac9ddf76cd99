"""The frame around every page: the header, and the one route through which pages are asked."""

import re
from pathlib import Path
from typing import Any

import dash
from dash import ClientsideFunction, Dash, Input, Output, dcc, html
from flask import Response, abort, request

from hjbvi_core.errors import InputError
from hjbvi_core.jobs.backends import open_jobs
from hjbvi_core.model.loading import decode
from hjbvi_core.model.pasting import paste_table
from pages.frame.channel import Reply
from pages.frame.delivery import compress_static_files, json_response
from pages.frame.door import Door
from pages.frame.messages import Ask
from pages.frame.server import add_headers, make_server, url_prefix
from pages.widgets import exports
from pages.widgets.basics import button, data

_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title>{%css%}<link rel="icon" href="ICON"></head>
<body>{%app_entry%}{%config%}{%scripts%}{%renderer%}<script id="plotly" src="PLOTLY" async></script></body>
</html>"""


class _Dashboard(Dash):
    def strip_relative_path(self, path: str | None) -> str | None:
        """Dash refuses a path without the prefix, as when one bypasses the proxy."""
        return f"{path or ''}/".removeprefix(url_prefix()).strip("/")

    def interpolate_index(self, *args: Any, **parts: Any) -> str:
        """Dash's polyfills slow the whole page down, and the browsers that run it need just one of them."""
        runtime = _versioned(self, "vendor/regenerator.js")
        parts["scripts"] = re.sub(r'[^"]*/polyfill@[^"]*', lambda _: runtime, parts["scripts"])
        return super().interpolate_index(*args, **parts)


def build(name: str, folder: Path) -> Dash:
    """`name` is that of the module in `folder`, beside which are the pages and the assets."""
    location: Any = dash.page_container.children[0]
    app = _Dashboard(
        name,
        server=make_server(),  # type: ignore[arg-type]  # Dash takes a Flask, though its annotation says not
        routes_pathname_prefix="/",
        requests_pathname_prefix=url_prefix(),
        title="HJBVI",
        update_title="",
        use_pages=True,
        pages_folder=str(folder / "pages"),
        routing_callback_inputs={"fragment": Input(location.id, "hash")},  # a whole model travels there
        assets_folder=str(folder / "assets"),
        assets_path_ignore=["vendor"],  # loaded by the page that needs it
        suppress_callback_exceptions=True,
        add_log_handler=False,
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.index_string = _INDEX.replace("ICON", app.get_asset_url("logo.svg")).replace(
        "PLOTLY", _versioned(app, "vendor/plotly.js")
    )
    app.layout = _frame(app)
    jobs = app.server.extensions["jobs"] = open_jobs()
    door = Door(jobs)

    responders = {page["path"].strip("/"): page["respond"] for page in _pages()}

    # A route of our own: a Dash callback's trip through the renderer would add 50 ms to every move of a slider.
    @app.server.post("/_ask")
    def respond() -> Response:
        ask = Ask.read(request.get_json(silent=True))
        if ask is None or ask.page not in responders:
            abort(400)
        with door.admitted(ask.tab) as has_room:
            if not has_room:
                return Response("The server is busy.\n", 429, {"Retry-After": "2"}, "text/plain")
            reply = Reply(ask, jobs, door)
            try:
                responders[ask.page](ask, reply)
            except InputError as error:
                reply.fail(str(error), error.field)
            return json_response(reply.finish(), may_compress=not reply.strain)

    @app.server.post("/_decode")
    def decode_upload() -> dict[str, str]:
        return decode(request.get_data())._asdict()

    @app.server.post("/_table")
    def paste() -> dict[str, str]:
        parts = sent if isinstance(sent := request.get_json(silent=True), dict) else {}
        try:
            return paste_table(*(str(parts.get(key, "")) for key in ("before", "pasted", "after")))._asdict()
        except InputError as error:
            return {"note": f"Pasted as plain text. {error}"}

    # For a component that has just been drawn, Dash runs only those callbacks that have an output in it.
    app.clientside_callback(
        ClientsideFunction("hjbvi", "open"), Output("opened", "clear_data"), Input("opened", "data")
    )
    add_headers(app)
    compress_static_files(app.server)
    return app


def _versioned(app: Dash, asset: str) -> str:
    return f"{app.get_asset_url(asset)}?m={Path(app.config.assets_folder, asset).stat().st_mtime}"


def _pages() -> list[dict[str, Any]]:
    return [page for page in dash.page_registry.values() if "respond" in page]


def _frame(app: Dash) -> html.Div:
    links = [dcc.Link(page["name"], page["relative_path"], id=f"link-{page['path'].strip('/')}") for page in _pages()]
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
    return html.Div(
        [
            header,
            button("Leave presentation (Esc)", "present", id="leave"),
            html.Div(dash.page_container, id="page"),
            html.Div(id="toast", role="status"),
            dcc.Download(id="download"),
        ]
    )
