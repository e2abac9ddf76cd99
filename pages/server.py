"""HTTP matters outside the pages: the prefix, the password, plotly.js, the health check, and headers."""

import hmac
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import plotly
from dash import Dash
from flask import Flask, Response, request, send_file

from hjbvi_core import settings
from hjbvi_core.errors import InputError


def url_prefix() -> str:
    """With a slash at both ends."""
    prefix = f"/{os.environ.get('HJBVI_URL_PREFIX', '').strip('/')}/".replace("//", "/")
    if not re.fullmatch(r"[\w./~-]+", prefix, re.ASCII):
        raise InputError("HJBVI_URL_PREFIX must be a plain path, such as /tools/hjbvi.")
    return prefix


def make_server() -> Flask:
    """The guard is in place before Dash adds any route or hook of its own."""
    server = Flask(__name__, static_folder=None)
    server.config["MAX_CONTENT_LENGTH"] = int(settings.limit("HJBVI_REQUEST_KB") * 1000)
    password, prefix, inner = os.environ.get("HJBVI_PASSWORD", ""), url_prefix(), server.wsgi_app

    def without_prefix(environ: dict[str, Any], start: Any) -> Iterable[bytes]:
        """A proxy may pass the prefix on, or strip it."""
        if (path := environ.get("PATH_INFO", "")).startswith(prefix) or path == prefix[:-1]:
            environ["PATH_INFO"] = "/" + path[len(prefix) :]
        return inner(environ, start)

    server.wsgi_app = without_prefix  # type: ignore[method-assign, assignment]

    @server.before_request
    def guard() -> Response | None:
        given = (request.authorization and request.authorization.password) or ""
        if not password or request.path == "/healthz" or hmac.compare_digest(given.encode(), password.encode()):
            return None
        challenge = {"WWW-Authenticate": 'Basic realm="HJBVI", charset="UTF-8"'}
        return Response("This dashboard needs its password, under any user name.\n", 401, challenge, "text/plain")

    @server.get("/healthz")
    def healthz() -> Response:
        return Response("ok\n", mimetype="text/plain")

    @server.errorhandler(413)
    def too_large(_: Exception) -> Response:
        return Response("This request is too large (HJBVI_REQUEST_KB).\n", 413, mimetype="text/plain")

    return server


def serve_plotly(app: Dash) -> str:
    """Serve the copy of plotly.js that comes with the Python package. Returns its address."""
    name = f"/_plotly-{plotly.__version__}.js"
    script = Path(plotly.__file__).parent / "package_data" / "plotly.min.js"
    app.server.add_url_rule(name, "plotly", lambda: send_file(script, max_age=10**7))
    return app.get_relative_path(name)


def add_headers(app: Dash) -> None:
    # The browser itself then refuses to load anything from elsewhere, whatever a model's description says.
    # Plotly's WebGL code needs eval.
    policy = (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; font-src 'self' data:; "
        f"script-src 'self' 'unsafe-eval' {' '.join(app.csp_hashes())}; object-src 'none'; base-uri 'none'"
    )

    @app.server.after_request
    def headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "no-referrer"
        return response
