"""What Dash shows for an unknown path."""

import dash
from dash import html

from pages.frame.visit import afresh


@afresh
def layout() -> html.Main:
    return html.Main([html.H1("There is no such page"), html.P("Choose one from the bar above.")])


dash.register_page(__name__, title="Not found · HJBVI")
