"""HTTP matters outside the pages: the prefix, who may come in, the health check, and headers."""

import hmac
import ipaddress
import mimetypes
import os
import re
import socket
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

from dash import Dash
from flask import Flask, Response, request

from hjbvi_core import settings
from hjbvi_core.errors import InputError, quoted

# Python takes these from Windows' registry, where .js may be text/plain; a browser then refuses to run it.
_TYPES = {".js": "text/javascript", ".mjs": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def url_prefix() -> str:
    """With a slash at both ends."""
    prefix = f"/{os.environ.get('HJBVI_URL_PREFIX', '').strip('/')}/".replace("//", "/")
    if not re.fullmatch(r"[\w./~-]+", prefix, re.ASCII):
        raise InputError("HJBVI_URL_PREFIX must be a plain path, such as /tools/hjbvi.")
    return prefix


def make_server() -> Flask:
    """The guard is in place before Dash adds any route or hook of its own."""
    for suffix, kind in _TYPES.items():
        mimetypes.add_type(kind, suffix)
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
        if request.path == "/healthz":
            return None
        return _ask_for(password) if password else _refuse_foreign_name(server.config.get("LISTENING_ON", ""))

    @server.get("/healthz")
    def healthz() -> Response:
        return Response("ok\n", mimetype="text/plain")

    @server.errorhandler(413)
    def too_large(_: Exception) -> Response:
        return Response("This request is too large (HJBVI_REQUEST_KB).\n", 413, mimetype="text/plain")

    return server


def _ask_for(password: str) -> Response | None:
    given = (request.authorization and request.authorization.password) or ""
    if hmac.compare_digest(given.encode(), password.encode()):
        return None
    challenge = {"WWW-Authenticate": 'Basic realm="HJBVI", charset="UTF-8"'}
    return Response("This dashboard needs its password, under any user name.\n", 401, challenge, "text/plain")


def _refuse_foreign_name(listening_on: str) -> Response | None:
    """A site elsewhere can point its own name at 127.0.0.1, and its scripts then reach us through a visitor's browser.

    Such a request bears that name with our port. A proxy's bears no port, its own port, or our address.
    """
    allowed = os.environ.get("HJBVI_ALLOWED_HOSTS", "").lower().replace(",", " ").split()
    name, _, port = request.headers.get("Host", "").lower().rpartition(":")
    if not (allowed or settings.is_loopback(listening_on)) or port != str(request.environ["SERVER_PORT"]):
        return None
    own = ["localhost", "*.localhost", socket.gethostname().lower()]
    patterns = [pattern.removesuffix(f":{port}") for pattern in (*own, *allowed)]
    if _is_address(name) or any(fnmatchcase(name.removesuffix("."), pattern) for pattern in patterns):
        return None
    remedy = "Open it as localhost, or add the name to HJBVI_ALLOWED_HOSTS, or set HJBVI_PASSWORD."
    return Response(f"This dashboard does not answer to the name {quoted(name)}. {remedy}\n", 403, None, "text/plain")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return False
    return True


def add_headers(app: Dash) -> None:
    @app.server.after_request
    def headers(response: Response) -> Response:
        # The browser itself then refuses to load anything from elsewhere, whatever a model's description says.
        # Plotly's WebGL code needs eval. Dash adds the inline script of its router at the first request.
        response.headers["Content-Security-Policy"] = (
            "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; font-src 'self' data:; "
            f"script-src 'self' 'unsafe-eval' {' '.join(app.csp_hashes())}; object-src 'none'; base-uri 'none'"
        )
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "no-referrer"
        return response
