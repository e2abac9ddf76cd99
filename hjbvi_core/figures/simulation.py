"""Simulated paths over the policy, and the distributions of their outcomes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.plane import is_curve, leading, spans, thresholds, ticks
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import threshold_words

DRAWN = 10  # paths; more would hide the policy


def paths_plot(solution: Solution, times: list[float], tracks: Any) -> Figure:
    """`tracks` is [time, state, path]. Each path is light on dark, to show on any colour beneath."""
    tracks = np.array(tracks, float)[..., :DRAWN]
    x = tracks[:, list(solution.model.all_states).index(leading(solution).name)]
    if is_curve(solution):
        return _paths_in_time(solution, times[0] - np.array(times), x)
    figure = policy_map(solution, solution.horizon)
    y = tracks[:, 1] if len(solution.model.states) > 1 else np.where(np.isnan(x), np.nan, np.array(times)[:, None])
    last = (~np.isnan(x)).sum(axis=0) - 1, np.arange(x.shape[1])
    joined = [style.broken(*_unjoined(solution, n, a)) for n, a in enumerate((x, y))]
    ends = {"type": "scatter", "mode": "markers", "x": x[last].tolist(), "y": y[last].tolist(), "name": "End of a path"}
    ends["marker"] = {"color": style.PINK, "size": 7, "line": {"color": "#111111", "width": 1}}
    for n, panel in enumerate(dict.fromkeys(trace["yaxis"] for trace in figure["data"])):
        for colour, width in (("#11111177", 2.2), ("#ffffff", 0.9)):
            trace = style.line(joined[0], joined[1], "", colour, showlegend=False, hoverinfo="skip", yaxis=panel)
            figure["data"].append({**trace, "line": {"color": colour, "width": width}})
        figure["data"].append({**ends, "yaxis": panel, "showlegend": n == 0})
    figure["layout"]["meta"] = None
    return figure


def _paths_in_time(solution: Solution, elapsed: Floats, x: Floats) -> Figure:
    """With no horizon, the policy is a few thresholds."""
    places, times = style.broken(*_unjoined(solution, 0, x)), style.broken(*(elapsed[:, None] + 0 * x))
    traces = [style.line(times, places, "Paths", style.BLUE, hoverinfo="skip", opacity=0.7)]
    traces[0]["line"]["width"] = 0.8
    for n, branch in enumerate(thresholds(solution)[:6]):
        name = style.plain(style.shortened(threshold_words(solution, branch)[0], 28))
        traces.append(style.line(elapsed[[0, -1]], branch.x[[0, 0]], name, *style.look(n + 1)))
    extent = {"range": spans(solution)[0]} if solution.model.states else ticks(solution)
    up = axis(style.title_of(leading(solution)), **extent)
    return style.figure(traces, "", xaxis=axis("Time"), yaxis=up, showlegend=True)


def _unjoined(solution: Solution, n: int, x: Floats) -> Floats:
    """With a gap wherever the nth state comes round."""
    if not any(state.is_periodic for state in list(solution.model.states.values())[n : n + 1]):
        return x
    return np.where(abs(np.diff(x, axis=0, prepend=x[:1])) > np.ptp(solution.ranges[n]) / 2, np.nan, x)


def histogram(bins: Mapping[str, list[float]], title: str) -> Figure:
    bars = {"type": "bar", "x": bins["centres"], "y": bins["shares"], "marker": {"color": style.BLUE}}
    return style.figure([bars], "", xaxis=axis(title), yaxis=axis("Share of the paths", tickformat=".0%"), bargap=0.05)
