"""The optimal controls as heatmaps, blank where one stops, with the free boundary and the events on top."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import events, style
from hjbvi_core.figures.curves import policy_curves
from hjbvi_core.figures.plane import Plane, is_curve, spans, ticks
from hjbvi_core.figures.style import Figure, Trace, axis, packed, suffix
from hjbvi_core.numerics.controls import control_values
from hjbvi_core.solution.free_boundary import Branch
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import is_moot

FINE = 161, 81  # columns and rows
MOST_PANELS = 4  # choices are shown only as far as that
BELOW_CAPTION = 0.93  # of the height: the first panel's caption needs the rest
_CAPTION = {"xref": "paper", "yref": "paper", "x": 1, "xanchor": "right", "yanchor": "bottom", "showarrow": False}


def policy_map(solution: Solution, t: float, size: tuple[int, int] = FINE) -> Figure:
    """A panel for each control and choice. With none, one panel shows the value where one continues."""
    if is_curve(solution):
        return policy_curves(solution)
    plane = Plane.of(solution, t, *size)
    stopped = solution.stopped(**plane.at)
    fields, overlays = _fields(solution, plane), _overlays(solution, plane)
    layout: dict[str, Any] = {"margin": {**style.MARGIN, "r": 92}}
    traces: list[Trace] = []
    captions = []
    shares = np.array(style.panels(len(fields), 0.1)[::-1]) * (BELOW_CAPTION if len(fields) > 1 else 1)
    for n, ((name, title, values, limits), share) in enumerate(zip(fields, shares.tolist(), strict=True)):
        heatmap = {
            **plane.heatmap(np.where(stopped, np.nan, values)),
            "colorscale": style.SEQUENTIAL,
            "hoverongaps": False,
            "meta": title,
            "showscale": bool((np.isfinite(values) & ~stopped).any()),  # Plotly cannot draw the colour bar of nothing
            "hovertemplate": plane.hover(name),
            "colorbar": style.colour_bar(title if len(fields) == 1 else "", share),
            **limits,
        }
        # A region's colour would hide the choices that are made in it.
        own = [trace for trace in overlays if trace["type"] != "heatmap" or name in ("u", *solution.model.controls)]
        own = [{**trace, "showlegend": n == 0 and trace["showlegend"]} for trace in own]
        traces += [{**trace, "yaxis": f"y{suffix(n)}"} for trace in (heatmap, *own)]
        captions.append({"text": title, "y": share[1], **_CAPTION})
        label = plane.titles[1] if len(fields) < 3 else style.letter(plane.names[1])
        layout[f"yaxis{suffix(n)}"] = axis(label, domain=share, range=[plane.y[0], plane.y[-1]], showgrid=False)
    anchor = f"y{suffix(len(fields) - 1)}"
    layout["xaxis"] = axis(
        plane.titles[0], range=plane.edges[[0, -1]].tolist(), showgrid=False, anchor=anchor, **ticks(solution)
    )
    layout["meta"] = {
        "keys": [name if name == "t" else f"at.{name}" for name in plane.names],
        "exact": plane.is_discrete,
    }
    layout["margin"]["b"] += 36 * len(_edge_note(solution))
    layout["annotations"] = _edge_note(solution) + captions * (len(fields) > 1)
    if stopped.mean() > 0.995:
        layout["annotations"] += style.message("Stop everywhere")["layout"]["annotations"]
    return style.figure(traces, f"{solution.model.name}{plane.x[-1]}{plane.y[-1]}", showlegend=True, **layout)


def _fields(solution: Solution, plane: Plane) -> list[tuple[str, str, Any, dict[str, float]]]:
    fields: list[tuple[str, str, Any, dict[str, float]]] = []
    for name, values in solution.controls(**plane.at).items():
        control = solution.model.controls[name]
        low, high = (extreme(control_values(solution.problem, control)) for extreme in (min, max))
        values = np.where(is_moot(solution, name, plane.at), np.nan, values)
        used = np.ptp(values[~np.isnan(values)]) if np.isfinite(values).any() else 0.0
        # The whole range keeps the colours steady as a slider moves, unless it would leave little to see.
        is_faint = 0.02 * (high - low) < used < 0.5 * (high - low)
        is_whole = not (is_faint or low == high or control.varies or control.is_infinite)
        fields.append((name, style.title_of(control), values, {"zmin": low, "zmax": high} if is_whole else {}))
    choices = events.choice_fields(solution, plane)
    if not fields and (solution.model.bounded_events or not choices):
        fields.append(("u", "Value, u", solution.sample(solution.levels[-1].values, **plane.at), {}))
    return fields + [(*each, {}) for each in choices[: max(MOST_PANELS - len(fields), 0)]]


def _overlays(solution: Solution, plane: Plane) -> list[Trace]:
    traces = events.date_lines(solution, plane)
    for event in solution.model.bounded_events:
        traces += events.region_traces(solution, plane, event)
    traces += free_boundary_lines(solution, plane, "Free boundary", style.VERMILION)
    traces = style.listed_once(traces)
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
        if len(solution.model.states) > 1:
            field = solution.sample(margins, **plane.at)
            traces += [_outline(plane, field, label, colour, pattern)] * bool(field.min() < 0 < field.max())
        elif branches := [b for b in solution.branches_at() if b.obstacle == obstacle and b.event is None]:
            traces.append(branch_lines(branches, label, colour, pattern))
    return traces


def event_edges(solution: Solution, plane: Plane, name: str, colour: str, dash: str) -> list[Trace]:
    """The same for the regions of events; with two states, at the next chance of each."""
    if len(solution.model.states) < 2:
        branches = [branch for branch in solution.branches_at() if branch.event]
        return [branch_lines(branches, name, colour, dash)] if branches else []
    regions = (events.taken_on(solution, event, plane.at) for event in solution.model.bounded_events)
    traces = [_outline(plane, 0.5 - taken, name, colour, dash) for taken in regions if taken.any() and not taken.all()]
    return traces


def branch_lines(branches: list[Branch], name: str, colour: str, dash: str) -> Trace:
    """One that holds on dates alone has a marker on each."""
    x, t = (np.concatenate([np.r_[getattr(b, part), np.nan] for b in branches]) for part in "xt")
    sizes = [6 * (len(b.t) <= (events.MOST_DATES if b.dated else 1)) for b in branches for _ in range(len(b.t) + 1)]
    marker = {"size": sizes if 0 in sizes else 6, "opacity": 1, "line": {"width": 0}}
    marks = {"mode": "lines+markers", "marker": marker} if any(sizes) else {}
    return style.line(x, t, name, colour, dash, showlegend=True) | marks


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
        if boundary.kind == "neumann" and not (boundary.exact or boundary.slope) and end in shown
    ]
    if not edges or not solution.model.controls:
        return []
    text = f"The Neumann boundary distorts the<br>controls near {' and '.join(edges)}"
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": 0, "yanchor": "top", "yshift": -44, "xanchor": "left"}
    return [{"text": text, "showarrow": False, "align": "left", **place}]
