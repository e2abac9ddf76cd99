"""Opening a page."""

from collections.abc import Callable
from typing import Any
from uuid import uuid4

from dash import dcc, html


def afresh(layout: Callable[[], Any]) -> Callable[..., html.Div]:
    """For a page's layout: each visit gets new elements, and tells assets/channel.js once they are there.

    The layout ignores the link, which Dash passes as keywords: the tab sends that to `respond`.
    """

    def visit(**_link: Any) -> html.Div:
        id = f"visit-{uuid4().hex}"
        return html.Div([layout(), dcc.Store(id="opened", data=id)], id=id)

    return visit
