"""Colours, labels and array encoding shared by all figures. Text and grid colours come from the viewer's theme."""

import base64
import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from hjbvi_core.formulas.names import GREEK
from hjbvi_core.model.spec import Choice, Control, DiscreteState, Parameter, State, TableOfNumbers

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PINK, SKY = "#1f83c9", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PINK, SKY)
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
GREY = "#858c96"
SEQUENTIAL = "Viridis"
LEGEND = {
    "traceorder": "normal",
    "orientation": "h",
    "x": 0,
    "y": 1.01,
    "yanchor": "bottom",
    "bgcolor": "rgba(0,0,0,0)",
}
TIME = "Time left, t"
# Fixed margins keep a plot from jumping as its labels change, and spare Plotly a second pass.
MARGIN = {"l": 70, "r": 14, "t": 30, "b": 44, "autoexpand": False}


def plain(text: str) -> str:
    """Text that Plotly and MathJax will show as it is."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def letter(name: str) -> str:
    """sigma as the Greek letter, kappa1 with its subscript."""
    stem = name.rstrip("0123456789")
    return GREEK.get(stem, stem) + name[len(stem) :].translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def title_of(item: State | DiscreteState | Control | Parameter | Choice | TableOfNumbers) -> str:
    label = shortened(item.label, 36)
    if len(item.name) > 1 and item.name.lower() in label.lower().split():
        return plain(label)
    return plain(f"{label}, {letter(item.name)}" if label else letter(item.name))


def packed(values: Any, kind: str = "f4") -> dict[str, str]:
    """An array as Plotly's base64, by default float32: a quarter of the bytes of JSON, and no parsing."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, f"<{kind}")
    spec = {"dtype": kind, "bdata": base64.b64encode(array.tobytes()).decode()}
    return spec if array.ndim == 1 else {**spec, "shape": ",".join(map(str, array.shape))}


def unpacked(spec: dict[str, str]) -> Any:
    return np.frombuffer(base64.b64decode(spec["bdata"]), f"<{spec['dtype']}")


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 6},
        "automargin": False,
        "zeroline": False,
        "exponentformat": "e",
        "minexponent": 3,
        **more,
    }


def line(x: Any, y: Any, name: str, colour: str, dash: str = "solid", **more: Any) -> dict[str, Any]:
    style = {"color": colour, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": packed(x), "y": packed(y), "name": name, "line": style, **more}


def broken(*rows: Any) -> Any:
    """Each column of these rows as a stretch of one line, with gaps between the stretches."""
    rows = np.broadcast_arrays(*rows)
    return np.vstack([*rows, np.full(rows[0].shape, np.nan)]).T.ravel()


def look(n: int) -> tuple[str, str]:
    """The colour and the dash of the nth series."""
    return SERIES[n % len(SERIES)], DASHES[n % len(DASHES)]


def colour_bar(title: str, share: Sequence[float] = (0, 1)) -> dict[str, Any]:
    place = {"y": share[0], "yanchor": "bottom", "len": share[1] - share[0], "ypad": 0, "x": 1, "xpad": 16}
    return {
        "title": {"text": title, "side": "right"},
        "thickness": 12,
        "outlinewidth": 0,
        "nticks": 6 if share[1] - share[0] > 0.3 else 3,
        "exponentformat": "e",
        **place,
    }


def figure(traces: list[dict[str, Any]], revision: str, **layout: Any) -> Figure:
    """The viewer's zoom and camera last for as long as `revision` stays the same."""
    traces = [{"uid": f"trace{n}", **trace} for n, trace in enumerate(traces)]  # lets Plotly reuse what it drew
    return {"data": traces, "layout": {"uirevision": revision, "legend": LEGEND, "margin": MARGIN, **layout}}


def message(text: str) -> Figure:
    """An empty figure that says why it is empty."""
    note = {"text": plain(text), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return figure([], "", xaxis={"visible": False}, yaxis={"visible": False}, annotations=[note])


def panels(count: int, gap: float) -> list[list[float]]:
    """Equal shares of [0, 1] with gaps between them."""
    width = (1 - gap * (count - 1)) / count
    return [[n * (width + gap), min(1.0, n * (width + gap) + width)] for n in range(count)]


def suffix(n: int) -> str:
    """Plotly numbers its axes x, x2, x3."""
    return str(n + 1) if n else ""


def rule(across: str, at: float, dash: str = "dot") -> dict[str, Any]:
    """A thin upright line through the whole figure."""
    ends = {"xref": across, "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": GREY, "width": 1, "dash": dash}, **ends}


def listed_once(traces: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """With one entry in the legend for each name."""
    names = [trace.get("showlegend", True) and trace.get("name") for trace in traces]
    return [{**trace, "showlegend": bool(names[n]) and names[n] not in names[:n]} for n, trace in enumerate(traces)]
