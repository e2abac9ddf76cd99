"""A model's title, description and typeset equation."""

import re
from typing import Any

from dash import dcc, html

from hjbvi_core.model.spec import Model
from hjbvi_core.model.typesetting import main_equation, supporting_equations
from pages.widgets.basics import data

# TeX commands that link, load, restyle the page, or redefine the symbols of the equation beside them.
_ACTIVE_TEX = re.compile(
    r"\\+(href|require|style|class|cssId|data|unicode|mmlToken|[gex]?def|let|(?:re)?new(?:command|environment)|Declare)"
)


def statement(model: Model, unfolded: bool = False) -> list[Any]:
    parts = " ".join(f"${line}$" for line in supporting_equations(model))
    details = [html.Summary("Terms and source"), dcc.Markdown(parts, mathjax=True, className="terms")]
    if model.source:
        details.append(html.P(f"Source: {model.source}", className="note"))
    return [
        html.H1(model.title),
        prose(model.description),
        html.Div(
            [
                html.Div(
                    dcc.Markdown(f"$\\displaystyle {main_equation(model)}$", mathjax=True),
                    className="formula",
                    tabIndex=0,
                    role="group",
                    **data(aria_label="The equation"),
                ),
                html.Details(details, open=unfolded),
            ],
            className="statement",
        ),
    ]


def prose(markdown: str) -> dcc.Markdown:
    """Markdown with mathematics. It holds no HTML, and an image becomes a link, which loads nothing by itself."""
    return dcc.Markdown(
        _ACTIVE_TEX.sub(r"\1", markdown).replace("![", "!\u200b["),
        mathjax=True,
        link_target="_blank",
        className="prose",
    )
