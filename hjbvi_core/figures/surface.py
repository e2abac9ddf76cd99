"""The value function in three dimensions."""

from hjbvi_core.figures.plane import Plane
from hjbvi_core.figures.style import SEQUENTIAL, Figure, figure, packed
from hjbvi_core.schemes.solution import Solution


def value_surface(solution: Solution, t: float) -> Figure:
    plane = Plane.of(solution, t, 61, 25)
    surface = {
        "type": "surface",
        "x": packed(plane.x),
        "y": packed(plane.y),
        "z": packed(solution.value(**plane.at)),
        "colorscale": SEQUENTIAL,
        "showscale": False,
        "hovertemplate": plane.hover("u"),
    }
    titles = zip("xyz", (*plane.titles, "Value, u"), strict=True)
    scene = {
        **{f"{name}axis": {"title": {"text": title}, "nticks": 5, "showspikes": False} for name, title in titles},
        "aspectmode": "manual",
        "aspectratio": {"x": 1.25, "y": 1.1, "z": 0.8},
        "camera": {"eye": {"x": -1.15, "y": -1.75, "z": 0.65}, "center": {"x": 0, "y": 0, "z": -0.22}},
    }
    return figure([surface], solution.model.name, scene=scene, margin=dict.fromkeys("lrtb", 0))
