"""A small picture of a solution's policy."""

from typing import Any

from hjbvi_core.figures import style
from hjbvi_core.figures.curves import value_curves
from hjbvi_core.figures.plane import is_curve, thresholds
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.style import Figure
from hjbvi_core.solution.solution import Solution

SIZE = 121, 61
MARGIN = {"l": 54, "r": 6, "t": 22, "b": 34, "autoexpand": False}
LONGEST_ACROSS, LONGEST_UP = 40, 22  # letters of an axis title


def thumbnail(solution: Solution) -> Figure:
    """One panel, with a caption in place of the legend and the colour bar."""
    whole = policy_map(solution, solution.problem.horizon, SIZE)
    panel = "y"
    if is_curve(solution) and (thresholds(solution) or not whole["data"]):
        whole = value_curves(solution)
    elif is_curve(solution) and "yaxis2" in whole["layout"]:
        panel = "y2"
    traces = [trace for trace in whole["data"] if trace.get("yaxis", "y") == panel]
    across, up = whole["layout"]["xaxis"], whole["layout"][panel.replace("y", "yaxis")]
    place = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "xanchor": "right", "yanchor": "bottom", "yshift": 5}
    return style.figure(
        [trace | {"yaxis": "y"} | ({"showscale": False} if trace["type"] == "heatmap" else {}) for trace in traces],
        "",
        xaxis=_small(across, LONGEST_ACROSS) | {"anchor": "y"},
        yaxis=_small(up, LONGEST_UP) | {"domain": [0, 1]},
        annotations=[{"text": _caption(traces), "showarrow": False, **place}],
        showlegend=False,
        margin=MARGIN,
        font={"size": 10},
    )


def _small(axis: dict[str, Any], longest: int) -> dict[str, Any]:
    title = axis["title"]["text"]
    title = title if len(title) <= longest else title.rpartition(", ")[2]
    return axis | {"title": {"text": title, "standoff": 2, "font": {"size": 10}}, "nticks": 5}


def _caption(traces: list[dict[str, Any]]) -> str:
    if traces[0]["type"] == "heatmap":
        return f"Colour: {traces[0]['meta']}"
    names = dict.fromkeys(trace["name"] for trace in traces if trace.get("opacity"))
    return f"Shaded: {', '.join(names)}" if 0 < len(names) < 3 else ""
