"""The value function in three dimensions, with the region where one stops or acts, and the point of interest."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.figures import style
from hjbvi_core.figures.curves import value_curves
from hjbvi_core.figures.events import DARK, look_of, taken_on
from hjbvi_core.figures.mesh import mesh_of
from hjbvi_core.figures.plane import Plane, heights, is_curve, ticks
from hjbvi_core.figures.style import Figure, Trace, packed
from hjbvi_core.model.spec import Event
from hjbvi_core.solution.solution import Solution

REGION = "#b9bfc8"
LIFT = 0.012  # of the height, which keeps a line clear of the surface
_LIGHTING = {"ambient": 0.95, "diffuse": 0.2, "specular": 0, "vertexnormalsepsilon": 0, "facenormalsepsilon": 0}


def value_surface(solution: Solution, t: float, less_obstacle: bool = False) -> Figure:
    """Drawn as a mesh: Plotly resamples a surface trace to 120 x 120 or more, which slows a slider down."""
    if is_curve(solution):
        return value_curves(solution, less_obstacle)
    plane = Plane.of(solution, t, 61, 17 if len(solution.model.states) < 2 and not solution.model.dated_events else 25)
    title, height = heights(solution, less_obstacle)

    def at(x: Any, y: Any) -> dict[str, Any]:
        x = plane.x[abs(np.subtract.outer(x, plane.x)).argmin(axis=-1)] if plane.is_discrete else x
        return {"t": t, plane.names[0]: x, plane.names[1]: y}

    events = [event for event in solution.model.bounded_events if event.dates is None or not plane.has_time]
    mesh = mesh_of(
        plane.x if len(plane.x) > 1 else plane.edges, plane.y, lambda x, y: _acts(solution, events, at(x, y))
    )
    places = np.vstack([mesh.places, height(at(*mesh.places))])
    lift = LIFT * np.ptp(places[2])
    hover = {"hovertemplate": plane.hover("u − obstacle" if less_obstacle else "u")}
    colours = {"intensity": packed(places[2]), "colorscale": style.SEQUENTIAL, "showscale": False}
    region = {"color": REGION, "name": _region_name(solution, events), "showlegend": True}
    sheets = [(mesh.outside, colours), (mesh.inside, region)]
    traces = [_sheet(places, triangles) | look | hover for triangles, look in sheets if triangles.size]
    edge = np.array([style.broken(*row[mesh.edge]) for row in places])
    if plane.has_time:
        thin = _thin_edges(solution, plane)
        edge = np.hstack([edge, np.vstack([thin, _where_known(height, at, thin)])])
    if edge.size:
        line = {"mode": "lines", "line": {"color": style.VERMILION, "width": 6}}
        traces.append(_drawn(edge, lift, "Free boundary") | line)
    point = np.array([*plane.marker, height(at(*plane.marker))])[:, None]
    marker = {"symbol": "diamond", "size": 5, "color": DARK, "line": {"color": "#ffffff", "width": 2}}
    traces.append(_drawn(point, 2 * lift, "Point") | {"mode": "markers", "marker": marker})
    legend = style.LEGEND | {"y": 1, "yanchor": "top", "itemsizing": "constant"}
    layout = {"legend": legend, "showlegend": True, "margin": {**dict.fromkeys("lrb", 0), "t": 0, "autoexpand": False}}
    scene = _scene(solution, (*plane.titles, title), [_lower_side(row, places[2], lift) for row in places[:2]])
    return style.figure(traces, f"{solution.model.name}{less_obstacle}", scene=scene, **layout)


def _acts(solution: Solution, events: list[Event], at: dict[str, Any]) -> Flags:
    acts = solution.stopped(**at)
    for event in events:
        acts = acts | taken_on(solution, event, at)
    return acts


def _region_name(solution: Solution, events: list[Event]) -> str:
    names = ["Stop"] * bool(solution.model.obstacles) + [look_of(solution, event)[0] for event in events]
    when = " (next date)" * any(event.dates is not None for event in events)
    return (names[0] if len(names) == 1 else "Stop or act" if solution.model.obstacles else "Act") + when


def _thin_edges(solution: Solution, plane: Plane) -> Floats:
    """[(x, t), place]: the free boundaries that the mesh may miss.

    Those that hold on dates alone are joined from date to date. An upper obstacle often binds on a mere line.
    """
    rows = [np.zeros((2, 0))]
    for branch in solution.branches_at():
        if branch.dated or branch.obstacle == "upper":
            x = np.where((plane.x[0] <= branch.x) & (branch.x <= plane.x[-1]), branch.x, np.nan)
            rows.append(np.array([np.r_[x, np.nan], np.r_[branch.t, np.nan]]))
    return np.hstack(rows)


def _where_known(height: Any, at: Any, places: Floats) -> Floats:
    is_known, found = ~np.isnan(places[0]), np.full(places.shape[1], np.nan)
    if is_known.any():
        found[is_known] = height(at(*places[:, is_known]))
    return found


def _sheet(places: Floats, triangles: Integers) -> Trace:
    corners = {name: packed(corner, "u2") for name, corner in zip("ijk", triangles, strict=True)}
    return {"type": "mesh3d", **dict(zip("xyz", map(packed, places), strict=True)), **corners, "lighting": _LIGHTING}


def _drawn(places: Floats, lift: float, name: str) -> Trace:
    x, y, z = places
    return {
        "type": "scatter3d",
        "x": packed(x),
        "y": packed(y),
        "z": packed(z + lift),
        "name": name,
        "hoverinfo": "skip",
    }


def _lower_side(places: Floats, heights: Floats, slack: float) -> int:
    """1 for the upper end of an axis, and else -1. The camera looks from there, so that no part hides another."""
    first, last = (heights[places == end].mean() for end in (places.min(), places.max()))
    return 1 if first > last + 10 * slack else -1


def _scene(solution: Solution, titles: tuple[str, str, str], sides: list[int]) -> dict[str, Any]:
    axes = zip("xyz", titles, strict=True)
    look = {"type": "linear", "nticks": 5, "showspikes": False}  # with no type, Plotly searches the data for dates
    scene: dict[str, Any] = {
        **{f"{name}axis": {"title": {"text": title}, **look} for name, title in axes},
        "aspectmode": "manual",
        "aspectratio": {"x": 1.25, "y": 1.1, "z": 0.8},
        "camera": {
            "eye": {"x": 1.15 * sides[0], "y": 1.75 * sides[1], "z": 0.65},
            "center": {"x": 0, "y": 0, "z": -0.2},
        },
    }
    scene["xaxis"] |= ticks(solution, 5)
    return scene
