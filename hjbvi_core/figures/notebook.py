"""Figures as Plotly objects, for notebooks and scripts."""

import textwrap
from collections.abc import Callable

import plotly.graph_objects as go

from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.figures.distribution import distribution_plot
from hjbvi_core.figures.policy import policy_map
from hjbvi_core.figures.slices import time_slice
from hjbvi_core.figures.style import Figure, plain
from hjbvi_core.figures.surface import value_surface
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.histogram import histogram_of

PLOTS: dict[str, Callable[[Solution, float], Figure]] = {
    "value": value_surface,
    "policy": policy_map,
    "slice": time_slice,
}
KINDS = (*PLOTS, "distribution")


def plot(solution: Solution, kind: str, t: float | None) -> go.Figure:
    if kind not in KINDS:
        raise InputError(f"{quoted(kind)} is not a kind of plot{suggestion(kind, KINDS)}")
    warnings = list(solution.warnings)
    if kind in PLOTS:
        figure = go.Figure(PLOTS[kind](solution, solution.horizon if t is None else t))
    else:
        found = histogram_of(solution, t)
        figure, warnings = go.Figure(distribution_plot(solution, found)), found["warnings"] + warnings
    doubts = [plain(line) for warning in warnings for line in textwrap.wrap(f"Warning: {warning}", 110)]
    title = {"text": plain(solution.model.title), "subtitle": {"text": "<br>".join(doubts)}, "y": 0.96}
    return figure.update_layout(template="plotly_white", title=title, margin={"t": 80 + 18 * len(doubts)})
