"""Compressing what goes to the browser. Files whose address has their version stay there for good."""

import gzip
import json
from threading import Lock
from typing import Any

from flask import Flask, Response, request
from plotly.io.json import to_json_plotly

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


def to_json(content: Any) -> str:
    """Plotly's own encoder takes three times as long, so it is kept for NaN and for NumPy's numbers."""
    try:
        return json.dumps(content, default=lambda part: part.to_plotly_json(), allow_nan=False, separators=(",", ":"))
    except (AttributeError, ValueError):
        return to_json_plotly(content)


def json_response(content: Any, may_compress: bool) -> Response:
    text = to_json(content)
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
