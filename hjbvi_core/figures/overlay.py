"""Several scenarios in one plot. Each has a colour and a dash of its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.plane import Plane, is_curve, leading, thinned, thresholds, ticks
from hjbvi_core.figures.policy import event_edges, free_boundary_lines
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.model.problem import describe
from hjbvi_core.options.schemes import settings_of
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import is_moot, threshold_words
from hjbvi_core.studies.overlay import common_spans, common_values, differing

Named = Mapping[str, Solution]
LONGEST_NAME = 44
MAP, GLANCE = (121, 61), (21, 11)  # the columns and rows of a difference
DIVERGING = [[0, style.VERMILION], [0.5, "#f4f4f4"], [1, style.BLUE]]


def _line_of_view(solutions: Named) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The leading state's values, the query along them through the first scenario's point, and their axis.

    Each scenario keeps its own value of any other discrete state.
    """
    first, spans = next(iter(solutions.values())), common_spans(list(solutions.values()))
    state = leading(first)
    at = {name: float(np.clip(first.point[name], *span)) for name, span in zip(first.model.states, spans, strict=True)}
    x = np.linspace(*spans[0], 301) if spans else thinned(common_values(list(solutions.values()))[state.name], 301)
    return x, {**at, state.name: x}, axis(style.title_of(state), **ticks(first))


def values_plot(solutions: Named) -> Figure:
    """Each at its own horizon. Between two, the band is shaded."""
    x, at, across = _line_of_view(solutions)
    traces = [style.line(x, s.value(**at), label, *style.look(n)) for n, (label, s) in enumerate(solutions.items())]
    if len(traces) == 2:
        traces[1] |= {"fill": "tonexty", "fillcolor": "rgba(133, 140, 150, 0.3)"}
    return style.figure(traces, "", xaxis=across, yaxis=axis("Value, u"), hovermode="x", showlegend=True)


def controls_plot(solutions: Named) -> Figure:
    """A panel for each control, with gaps where a scenario stops."""
    x, at, across = _line_of_view(solutions)
    controls = {name: c for solution in solutions.values() for name, c in solution.model.controls.items()}
    traces, layout = [], {}
    for row, (name, share) in enumerate(zip(controls, style.panels(len(controls), 0.06)[::-1], strict=True)):
        title = style.title_of(controls[name]) if len(controls) == 1 else style.letter(name)
        layout[f"yaxis{style.suffix(row)}"] = axis(title, domain=share)
        for n, (label, solution) in enumerate(solutions.items()):
            if name in solution.model.controls:
                values = np.where(is_moot(solution, name, at), np.nan, solution.controls(**at)[name])
                traces.append(
                    style.line(x, values, label, *style.look(n), yaxis=f"y{style.suffix(row)}", showlegend=row == 0)
                )
    return style.figure(
        traces, "", xaxis={**across, "anchor": f"y{style.suffix(len(controls) - 1)}"}, showlegend=True, **layout
    )


def boundaries_plot(solutions: Named) -> Figure:
    if all(map(is_curve, solutions.values())):
        return _thresholds_plot(solutions)
    planes = [Plane.of(solution, solution.horizon, 121, 61) for solution in solutions.values()]
    longest = max(solution.horizon for solution in solutions.values() if not is_curve(solution))
    traces = []
    for n, ((label, solution), plane) in enumerate(zip(solutions.items(), planes, strict=True)):
        if is_curve(solution):  # its thresholds are the limits of the others' boundaries
            x = np.array([branch.x[0] for branch in solution.branches_at()])
            own = [style.line(style.broken(x, x), style.broken(0 * x, longest), label, *style.look(n))] * bool(x.size)
        else:
            draws = (free_boundary_lines, event_edges)
            own = [each for draw in draws for each in draw(solution, plane, label, *style.look(n))]
        traces += style.listed_once(own)
    if not traces:
        return style.message("There is no free boundary in view")
    across = axis(planes[0].titles[0], range=list(common_spans(list(solutions.values()))[0]))
    return style.figure(traces, "", xaxis=across, yaxis=axis(planes[0].titles[1]), showlegend=True)


def _thresholds_plot(solutions: Named) -> Figure:
    """A row for each scenario. A triangle points to the side on which one acts."""
    traces = []
    for n, (label, solution) in enumerate(solutions.items()):
        branches = thresholds(solution)
        symbols = ["triangle-left" if branch.side == "below" else "triangle-right" for branch in branches]
        words = [style.plain(" ".join(threshold_words(solution, branch))) for branch in branches]
        places = {"x": [float(branch.x[0]) for branch in branches], "y": [label] * len(branches), "name": label}
        marker = {"symbol": symbols, "size": 13, "color": style.look(n)[0]}
        hover = {"hoverinfo": "text", "hovertext": words}
        traces += [{"type": "scatter", "mode": "markers", "marker": marker, **hover, **places}] * bool(words)
    if not traces:
        return style.message("There is no threshold")
    across = axis(style.title_of(leading(next(iter(solutions.values())))))
    up = axis("Scenario", type="category", range=[len(traces) - 0.5, -0.5], showticklabels=False)
    return style.figure(traces, "", xaxis=across, yaxis=up, showlegend=True)


def difference_map(first: Solution, second: Solution, title: str) -> Figure:
    """first - second, wherever both are defined."""
    if is_curve(first) and is_curve(second):
        x, at, across = _line_of_view({"first": first, "second": second})
        difference = style.line(x, first.value(**at) - second.value(**at), title, style.BLUE)
        return style.figure([difference], "", xaxis=across, yaxis=axis(title), hovermode="x", showlegend=False)
    plane = _common_plane(first, second, *MAP)
    gap = first.value(**plane.at) - second.value(**plane.at)
    most = float(abs(gap).max()) or 1.0
    heatmap = {
        **plane.heatmap(gap),
        **{"colorscale": DIVERGING, "zmin": -most, "zmax": most, "hovertemplate": plane.hover(title)},
        "colorbar": style.colour_bar(title),
    }
    return style.figure(
        [heatmap],
        "",
        xaxis=axis(plane.titles[0], **ticks(first)),
        yaxis=axis(plane.titles[1]),
        margin={**style.MARGIN, "r": 96},
    )


def difference_note(first: Solution, second: Solution) -> str:
    """The colours stretch over any difference, even one that is only the two solves' errors."""
    if is_curve(first) and is_curve(second):
        looks = [_line_of_view({"first": first, "second": second})[1]]
    else:  # estimates are slow, and a few mostly show a real difference
        looks = [_common_plane(first, second, *counts).at for counts in (GLANCE, MAP)]
    for at in looks:
        gaps, errors = abs(first.value(**at) - second.value(**at)), [s.error_estimate(**at) for s in (first, second)]
        if any(error is None for error in errors) or not (gaps <= errors[0] + errors[1]).all():
            return ""
    return "No larger than their errors" if gaps.any() else ""


def _common_plane(first: Solution, second: Solution, columns: int, rows: int) -> Plane:
    horizon = min(first.horizon, second.horizon)
    plane = Plane.of(first, horizon, columns, rows, [*common_spans([first, second]), (0.0, horizon)])
    if not plane.is_discrete:
        return plane
    x = thinned(common_values([first, second])[plane.names[0]], columns)
    return replace(plane, x=x, at={**plane.at, plane.names[0]: x[None, :]})


def legend_names(solutions: Named) -> dict[str, str]:
    """For each key, what sets that scenario apart from the others: its model, its parameters, its scheme or its point.

    The key itself is added if that would be too long to tell them apart.
    """
    every = list(solutions.values())
    is_one_model = len({solution.model.title for solution in every}) == 1
    common = [name for name in every[0].parameters if all(name in solution.parameters for solution in every)]
    names = [name for name in differing([solution.parameters for solution in every]) if name in common]
    aspects: list[list[str]] = [
        [solution.model.title * (not is_one_model or len(every) == 1) for solution in every],
        [_assigned({name: solution.parameters[name] for name in names}) for solution in every],
        [solution.scheme.name.title() for solution in every],
        [_assigned(settings_of(solution.scheme)) for solution in every],
        [_assigned(solution.point) for solution in every],
    ]
    words = aspects[0]
    for aspect in aspects[1:]:
        if len(set(zip(words, aspect, strict=True))) > len(set(words)):
            words = [", ".join(filter(None, pair)) for pair in zip(words, aspect, strict=True)]
    words = [style.shortened(each, LONGEST_NAME) for each in words]
    return {
        key: each if each and words.count(each) == 1 else f"{key}: {each}".strip(": ")
        for key, each in zip(solutions, words, strict=True)
    }


def _assigned(values: Mapping[str, float]) -> str:
    return describe({style.letter(name): value for name, value in values.items()})
