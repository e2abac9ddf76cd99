"""The value function in three dimensions, if it has two arguments."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Integers
from hjbvi_core.figures.curves import value_curves
from hjbvi_core.figures.plane import Plane, is_curve, ticks
from hjbvi_core.figures.style import SEQUENTIAL, Figure, figure, packed
from hjbvi_core.solution.solution import Solution


def value_surface(solution: Solution, t: float) -> Figure:
    """Drawn as a mesh: Plotly resamples a surface trace to 120 x 120 or more, which slows a slider down."""
    if is_curve(solution):
        return value_curves(solution)
    plane = Plane.of(solution, t, 61, 17 if len(solution.model.states) < 2 and not solution.model.dated_events else 25)
    x, y = np.meshgrid(plane.x if len(plane.x) > 1 else plane.edges, plane.y)
    values = packed(np.broadcast_to(solution.value(**plane.at), x.shape).ravel())
    surface = {
        "type": "mesh3d",
        "x": packed(x.ravel()),
        "y": packed(y.ravel()),
        "z": values,
        **{name: packed(corner, "u2") for name, corner in zip("ijk", _triangles(*x.shape), strict=True)},
        "intensity": values,
        "colorscale": SEQUENTIAL,
        "showscale": False,
        "lighting": {
            "ambient": 0.95,
            "diffuse": 0.2,
            "specular": 0,
            "vertexnormalsepsilon": 0,
            "facenormalsepsilon": 0,
        },
        "hovertemplate": plane.hover("u"),
    }
    titles = zip("xyz", (*plane.titles, "Value, u"), strict=True)
    scene: dict[str, Any] = {
        **{f"{name}axis": {"title": {"text": title}, "nticks": 5, "showspikes": False} for name, title in titles},
        "aspectmode": "manual",
        "aspectratio": {"x": 1.25, "y": 1.1, "z": 0.8},
        "camera": {"eye": {"x": -1.15, "y": -1.75, "z": 0.65}, "center": {"x": 0, "y": 0, "z": -0.22}},
    }
    scene["xaxis"] |= ticks(solution, 5)
    return figure([surface], solution.model.name, scene=scene, margin=dict.fromkeys("lrtb", 0))


def _triangles(rows: int, columns: int) -> Integers:
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].ravel()
    return np.hstack([[corner, corner + 1, corner + columns], [corner + 1, corner + columns + 1, corner + columns]])
