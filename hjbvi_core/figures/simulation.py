"""Simulated paths over the policy, and the distributions of their outcomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.plane import leading
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.solution.solution import Solution


def paths_plot(solution: Solution, times: list[float], tracks: Any) -> Figure:
    """`tracks` is [time, state, path]. Each path is light on dark, to show on any colour beneath."""
    figure, tracks = policy_map(solution, solution.horizon), np.array(tracks, float)
    x = tracks[:, list(solution.model.all_states).index(leading(solution).name)]
    y = tracks[:, 1] if len(solution.model.states) > 1 else np.where(np.isnan(x), np.nan, np.array(times)[:, None])
    last = (~np.isnan(x)).sum(axis=0) - 1, np.arange(x.shape[1])
    joined = [style.broken(*a) for a in (x, y)]
    ends = {"type": "scatter", "mode": "markers", "x": x[last].tolist(), "y": y[last].tolist(), "name": "End of a path"}
    ends["marker"] = {"color": style.PINK, "size": 7, "line": {"color": "#111111", "width": 1}}
    for n, panel in enumerate(dict.fromkeys(trace["yaxis"] for trace in figure["data"])):
        for colour, width in (("#11111177", 2.2), ("#ffffff", 0.9)):
            trace = style.line(joined[0], joined[1], "", colour, showlegend=False, hoverinfo="skip", yaxis=panel)
            figure["data"].append({**trace, "line": {"color": colour, "width": width}})
        figure["data"].append({**ends, "yaxis": panel, "showlegend": n == 0})
    figure["layout"]["meta"] = None
    return figure


def histogram(bins: Mapping[str, list[float]], title: str) -> Figure:
    bars = {"type": "bar", "x": bins["centres"], "y": bins["shares"], "marker": {"color": style.BLUE}}
    return style.figure([bars], "", xaxis=axis(title), yaxis=axis("Share of the paths", tickformat=".0%"), bargap=0.05)
