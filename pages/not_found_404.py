"""What Dash shows for an unknown path."""

import dash
from dash import html

from pages.frame.visit import afresh


@afresh
def layout() -> html.Main:
    words = [html.H1("There is no such page"), html.P("Choose one from the bar above.")]
    return html.Main(html.Section(words, className="card"), className="page")


dash.register_page(__name__, title="Not found · HJBVI")
