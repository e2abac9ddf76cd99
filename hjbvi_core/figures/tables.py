"""A model's table of numbers, as the solver reads it."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.style import Figure, axis, packed
from hjbvi_core.formulas.lookup import Lookup
from hjbvi_core.formulas.printer import to_text
from hjbvi_core.model.problem import Problem

MOST_MARKERS = 200


def table_plot(problem: Problem, name: str) -> Figure:
    """A little beyond its ends too, where it is flat."""
    lookup: Lookup = problem.constants[name]
    title, titles = style.title_of(problem.model.tables[name]), _arguments(problem, name)
    if len(lookup.points) == 2:
        x, y = (np.linspace(*_span(points), 121) for points in lookup.points)
        heatmap = {
            "type": "heatmap",
            "x": packed(x),
            "y": packed(y),
            "z": packed(lookup.at((0, 0), (x[None], y[:, None]))),
        }
        heatmap |= {"colorscale": style.SEQUENTIAL, "colorbar": style.colour_bar(title)}
        return style.figure(
            [heatmap], "", xaxis=axis(titles[0]), yaxis=axis(titles[1]), margin={**style.MARGIN, "r": 96}
        )
    [points] = lookup.points
    x = np.union1d(np.linspace(*_span(points), 301), points)
    curve = style.line(x, lookup.at((0,), (x,)), "As it is read", style.BLUE)
    curve["line"]["shape"] = "linear" if lookup.degree else "hv"
    dots = {**style.line(points, lookup.values, "Given", style.VERMILION), "mode": "markers"}
    traces = [curve, dots] if len(points) <= MOST_MARKERS else [curve]
    return style.figure(traces, "", xaxis=axis(titles[0]), yaxis=axis(title), showlegend=True)


def _span(points: Floats) -> tuple[float, float]:
    pad = 0.08 * (np.ptp(points) or 1.0)
    return points[0] - pad, points[-1] + pad


def _arguments(problem: Problem, name: str) -> list[str]:
    """As the file first writes them, if it uses the table."""
    calls = (part for formula in problem.model.written.values() for part in formula.parts if part.op == "apply")
    first = next((call for call in calls if call.args[0].leaf == name), None)
    if first is None:
        return ["Argument"] if len(problem.model.tables[name].points) == 1 else ["First argument", "Second argument"]
    return [style.plain(style.shortened(to_text(argument), 36)) for argument in first.args[1:]]
