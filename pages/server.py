"""HTTP matters outside the pages: plotly.js, the health check, and headers."""

from pathlib import Path

import plotly
from dash import Dash
from flask import Response, send_file


def serve_plotly(app: Dash) -> str:
    """Serve the copy of plotly.js that comes with the Python package. Returns its address."""
    name = f"_plotly-{plotly.__version__}.js"
    script = Path(plotly.__file__).parent / "package_data" / "plotly.min.js"
    app.server.add_url_rule(
        app.config.routes_pathname_prefix + name, "plotly", lambda: send_file(script, max_age=10**7)
    )
    return app.get_relative_path(f"/{name}")


def harden(app: Dash) -> None:
    # The browser itself then refuses to load anything from elsewhere, whatever a model's description says.
    # Plotly's WebGL code needs eval.
    policy = (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; font-src 'self' data:; "
        f"script-src 'self' 'unsafe-eval' {' '.join(app.csp_hashes())}; object-src 'none'; base-uri 'none'"
    )

    @app.server.get("/healthz")
    def healthz() -> Response:
        return Response("ok\n", mimetype="text/plain")

    @app.server.after_request
    def headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["Referrer-Policy"] = "no-referrer"
        return response
