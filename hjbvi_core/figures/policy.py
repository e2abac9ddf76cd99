"""The optimal controls as heatmaps, blank where one stops, with the free boundary on top."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.plane import Plane, spans
from hjbvi_core.figures.style import Figure, axis, packed, suffix
from hjbvi_core.numerics.controls import control_values
from hjbvi_core.solution.solution import Solution

Trace = dict[str, Any]

_CAPTION = {"xref": "paper", "yref": "paper", "x": 1, "xanchor": "right", "yanchor": "bottom", "showarrow": False}


def policy_map(solution: Solution, t: float) -> Figure:
    """A panel for each control. With no control, one panel shows the value where one continues."""
    plane = Plane.of(solution, t, 161, 81)
    stopped = solution.stopped(**plane.at)
    fields = _fields(solution, plane)
    layout: dict[str, Any] = {"margin": {**style.MARGIN, "r": 84}}
    traces: list[Trace] = []
    captions = []
    for n, ((name, title, values, limits), share) in enumerate(
        zip(fields, style.panels(len(fields), 0.1)[::-1], strict=True)
    ):
        heatmap = {
            "type": "heatmap",
            **{"x0": plane.x[0], "dx": plane.x[1] - plane.x[0], "y0": plane.y[0], "dy": plane.y[1] - plane.y[0]},
            "zsmooth": "fast",
            "z": packed(np.where(stopped, np.nan, values)),
            "colorscale": style.SEQUENTIAL,
            "hoverongaps": False,
            "hovertemplate": plane.hover(name),
            "colorbar": style.colour_bar(title if len(fields) == 1 else "", share),
            **limits,
        }
        overlays = [{**trace, "showlegend": n == 0 and trace["showlegend"]} for trace in _overlays(solution, plane)]
        traces += [{**trace, "yaxis": f"y{suffix(n)}"} for trace in (heatmap, *overlays)]
        captions.append({"text": title, "y": share[1], **_CAPTION})
        label = plane.titles[1] if len(fields) < 3 else style.letter(plane.names[1])
        layout[f"yaxis{suffix(n)}"] = axis(label, domain=share, range=[plane.y[0], plane.y[-1]], showgrid=False)
    anchor = f"y{suffix(len(fields) - 1)}"
    layout["xaxis"] = axis(plane.titles[0], range=[plane.x[0], plane.x[-1]], showgrid=False, anchor=anchor)
    layout["meta"] = {"keys": [name if name == "t" else f"at.{name}" for name in plane.names]}
    layout["margin"]["b"] += 36 * len(_edge_note(solution))
    layout["annotations"] = _edge_note(solution) + captions * (len(fields) > 1)
    layout["margin"]["t"] += 14 * (len(fields) > 1)
    layout["legend"] = {**style.LEGEND, "y": 1.08 if len(fields) > 1 else 1.01}
    if stopped.all():  # Plotly cannot draw the colour bar of nothing
        traces = [{**trace, "showscale": False} if trace["type"] == "heatmap" else trace for trace in traces]
    if stopped.mean() > 0.995:
        layout["annotations"] += style.message("Stop everywhere")["layout"]["annotations"]
    return style.figure(traces, f"{solution.model.name}{plane.x[-1]}{plane.y[-1]}", showlegend=True, **layout)


def _fields(solution: Solution, plane: Plane) -> list[tuple[str, str, Any, dict[str, float]]]:
    fields = []
    for name, values in solution.controls(**plane.at).items():
        control = solution.model.controls[name]
        low, high = (extreme(control_values(solution.problem, control)) for extreme in (min, max))
        fields.append((name, style.title_of(control), values, {"zmin": low, "zmax": high} if low < high else {}))
    return fields or [("u", "Value, u", solution.sample(solution.levels[-1].values, **plane.at), {})]


def _overlays(solution: Solution, plane: Plane) -> list[Trace]:
    traces = free_boundary_lines(solution, plane, "Free boundary", style.VERMILION)
    outline = {"color": "#ffffff", "width": 1.5}
    marker = {"symbol": "diamond", "size": 10, "color": "#111111", "line": outline}
    x, y = plane.marker
    point = {"type": "scatter", "mode": "markers", "x": [x], "y": [y], "marker": marker, "cliponaxis": False}
    return [*traces, {**point, "name": "Point of interest", "hoverinfo": "name", "showlegend": True}]


def free_boundary_lines(solution: Solution, plane: Plane, name: str, colour: str, dash: str = "solid") -> list[Trace]:
    """A trace for each obstacle that binds: its branches with gaps between them, or with two states its outline."""
    traces = []
    for obstacle, margins in solution.margins.items():
        label, pattern = (name, dash) if obstacle == "lower" else (f"{name} (upper)", "dot")
        if len(solution.point) > 1:
            field = solution.sample(margins, **plane.at)
            traces += [_outline(plane, field, label, colour, pattern)] * bool(field.min() < 0 < field.max())
        elif branches := [branch for branch in solution.free_boundary.branches if branch.obstacle == obstacle]:
            x, t = (np.concatenate([np.r_[getattr(b, part), np.nan] for b in branches]) for part in "xt")
            traces.append(style.line(x, t, label, colour, pattern, showlegend=True))
    return traces


def _outline(plane: Plane, field: Floats, name: str, colour: str, dash: str) -> Trace:
    return {
        "type": "contour",
        **{"x": packed(plane.x), "y": packed(plane.y), "z": packed(field)},
        "contours": {"start": 0, "end": 0, "size": 1, "coloring": "none"},
        "line": {"color": colour, "dash": dash, "width": 2},
        **{"name": name, "showlegend": True, "showscale": False, "hoverinfo": "skip"},
    }


def _edge_note(solution: Solution) -> list[dict[str, Any]]:
    """A Neumann end flattens u, which changes the best control near it although the value inside barely moves."""
    edges = [
        f"{style.letter(state.name)} = {end:g}"
        for state, domain, shown in zip(solution.model.states.values(), solution.ranges, spans(solution), strict=True)
        for boundary, end in zip(state.boundary, domain, strict=True)
        if boundary.kind == "neumann" and end in shown
    ]
    if not edges or not solution.model.controls:
        return []
    text = f"Controls near {' and '.join(edges)} are distorted<br>by the Neumann boundary"
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "yanchor": "top", "yshift": -44, "xanchor": "left"}
    return [{"text": text, "showarrow": False, "align": "left", **place}]
