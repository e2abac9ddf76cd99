"""Compressing what goes to the browser. Files whose address has their version stay there for good."""

import gzip
from threading import Lock

from flask import Flask, Response, request

YEAR = 365 * 86400
LEAST_BYTES = 1000
_TEXT = ("text/", "application/javascript", "image/svg+xml")
_STATIC = ("/assets/", "/_dash-component-suites/")

_packed: dict[tuple[int, int], bytes] = {}  # by length and hash; there are only so many files
_lock = Lock()


def compress_static_files(server: Flask) -> None:
    @server.after_request
    def compress(response: Response) -> Response:
        if not request.path.startswith(_STATIC) or response.status_code != 200:
            return response
        if "m" in request.args or response.cache_control.max_age:  # Dash adds an asset's time of change as m
            response.headers["Cache-Control"] = f"private, max-age={YEAR}, immutable"
        if (response.mimetype or "").startswith(_TEXT):
            response.vary.add("Accept-Encoding")
            response.direct_passthrough = False
            if request.accept_encodings["gzip"] and len(content := response.get_data()) > LEAST_BYTES:
                response.set_data(_gzipped(content))
                response.content_encoding = "gzip"
        return response


def json_response(text: str, may_compress: bool) -> Response:
    response = Response(text, mimetype="application/json", headers={"Vary": "Accept-Encoding"})
    if may_compress and len(text) > LEAST_BYTES and request.accept_encodings["gzip"]:
        response.set_data(gzip.compress(text.encode(), 1))
        response.content_encoding = "gzip"
    return response


def _gzipped(content: bytes) -> bytes:
    """Once, even if a whole class asks at the same moment."""
    key = len(content), hash(content)
    with _lock:
        if key not in _packed:
            _packed[key] = gzip.compress(content, 5, mtime=0)
        return _packed[key]
