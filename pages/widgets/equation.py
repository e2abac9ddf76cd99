"""A model's title, description and typeset equation."""

import json
import re
from typing import Any

from dash import dcc, html

from hjbvi_core.model.spec import Model
from hjbvi_core.model.terms import Term
from hjbvi_core.model.typesetting import keys_behind, main_terms, supporting_terms
from pages.widgets.basics import data

# TeX commands that link, load, restyle the page, or redefine the symbols of the equation beside them.
_ACTIVE_TEX = re.compile(
    r"\\+(href|require|style|class|cssId|data|unicode|mmlToken|[gex]?def|let|(?:re)?new(?:command|environment)|Declare)"
)
# A line that starts with a tag would open a block of HTML, in which mathematics is not typeset.
_OPENING_TAG = re.compile(r"^([ \t>*+\-.)0-9]*)<", re.MULTILINE)


def statement(model: Model, unfolded: bool = False) -> list[Any]:
    """The equation wraps between its terms. `unfolded`, as in the Editor, it also shows what its symbols stand for."""
    details = [html.Summary("Terms and source"), _terms(model, supporting_terms(model), "terms")]
    if model.source:
        details.append(html.P(f"Source: {model.source}", className="note"))
    whole = _terms(model, main_terms(model), "pieces", r"\displaystyle ")
    formula = html.Div(whole, className="formula", tabIndex=0, role="group", **data(aria_label="The equation"))
    return [
        html.H1(model.title),
        prose(model.description),
        html.Div([formula, html.Details(details, open=unfolded)], className="statement"),
    ]


def _terms(model: Model, terms: list[Term], kind: str, style: str = "") -> html.Div:
    text = " ".join(f"${style}{each.latex}$" for each in terms)
    keys = json.dumps([keys_behind(model, each) for each in terms])
    return html.Div(dcc.Markdown(text, mathjax=True), className=kind, **data(terms=keys))


def prose(markdown: str) -> dcc.Markdown:
    """Markdown with mathematics. It holds no HTML, and an image becomes a link, which loads nothing by itself."""
    inert = _ACTIVE_TEX.sub(r"\1", markdown).replace("![", "!\u200b[")
    return dcc.Markdown(_OPENING_TAG.sub("\\1\u200b<", inert), mathjax=True, link_target="_blank", className="prose")
