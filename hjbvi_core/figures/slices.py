"""The value against its obstacles, and its derivatives, along each state through the point of interest."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.events import look_of
from hjbvi_core.figures.plane import along, leading, spans, thinned, ticks
from hjbvi_core.figures.style import Figure, axis, line, suffix
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import is_moot

MOST_TOGETHER = 6  # values of a discrete state

Trace = dict[str, Any]
Row = tuple[str, list[float], list[Trace]]


def time_slice(solution: Solution, t: float) -> Figure:
    """A column for each state; rows for u and its first and second derivative, or with no such state the controls."""
    states = [leading(solution), *list(solution.model.states.values())[1:]]
    traces: list[Trace] = []
    layout: dict[str, Any] = {"shapes": []}
    for column, state in enumerate(states):
        span = spans(solution)[column] if solution.model.states else None
        x = along(solution, 301, span)
        rows, across = _rows(solution, state.name, x, t), f"x{suffix(column)}"
        for row, (title, share, lines) in enumerate(rows):
            up = suffix(len(rows) * column + row)
            dots = {"mode": "lines+markers"} if span is None and len(x) <= 60 else {}
            for trace in lines:
                is_new = not row and all(trace["name"] != other["name"] for other in traces)
                traces.append({**trace, **dots, "xaxis": across, "yaxis": f"y{up}", "showlegend": is_new})
            layout[f"yaxis{up}"] = axis(title, domain=share, anchor=across, nticks=4 if row else 6)
        share, anchor = style.panels(len(states), 0.2)[column], f"y{suffix(len(rows) * (column + 1) - 1)}"
        extent = {"range": span} if span else ticks(solution)
        layout[f"xaxis{suffix(column)}"] = axis(style.title_of(state), domain=share, anchor=anchor, **extent)
        layout["shapes"].append(_rule(across, solution.point[state.name]))
    return style.figure(traces, f"{solution.model.name}{spans(solution)}", hovermode="x", showlegend=True, **layout)


def _rows(solution: Solution, name: str, x: Floats, t: float) -> list[Row]:
    at, others = {**solution.point, "t": t, name: x}, _together(solution, name)

    def lines(title: str, read: Callable[[dict[str, Any]], Floats]) -> list[Trace]:
        return [
            _emphasised(line(x, read(at | change), label or title, *style.look(n)), at, change)
            for n, (label, change) in enumerate(others)
        ]

    values = [*_bands(solution, x, at), *lines("Value", lambda at: solution.value(**at)), *_obstacles(solution, x, at)]
    if name in solution.model.states:
        n, letter = list(solution.model.states).index(name), style.letter(name)
        lower = [
            (f"u<sub>{letter}</sub>", lines("Slope", lambda at: solution.gradient(**at)[:, n])),
            (f"u<sub>{letter}{letter}</sub>", lines("Curvature", lambda at: solution.hessian(**at)[:, n, n])),
        ]
    else:
        lower = [(style.letter(c), lines(c, partial(_control, solution, c))) for c in list(solution.model.controls)[:2]]
    shares = ([[0.0, 1]], [[0.4, 1], [0, 0.34]], [[0.52, 1], [0.26, 0.47], [0, 0.21]])[len(lower)]
    return [(title, share, each) for (title, each), share in zip([("Value, u", values), *lower], shares, strict=True)]


def _control(solution: Solution, name: str, at: dict[str, Any]) -> Floats:
    return np.where(is_moot(solution, name, at), np.nan, solution.controls(**at)[name])


def _together(solution: Solution, across: str) -> list[tuple[str, dict[str, float]]]:
    """The values of the first other discrete state, each with its label. The point's own is among them."""
    name = next((name for name in solution.model.discrete if name != across), None)
    if name is None:
        return [("", {})]
    layers, own = solution.problem.layers, solution.point[name]
    values = thinned(layers.values[name], MOST_TOGETHER).copy()
    values[abs(values - own).argmin()] = own
    prefix = "" if layers.labels[name] else f"{style.letter(name)} = "
    return [(style.plain(style.shortened(prefix + layers.word(name, v), 20)), {name: v}) for v in values.tolist()]


def _emphasised(trace: Trace, at: dict[str, Any], change: dict[str, float]) -> Trace:
    """Lines that miss the point of interest are thinner."""
    is_own = all(at[name] == value for name, value in change.items())
    return trace if is_own else {**trace, "line": {**trace["line"], "width": 1.3}}


def _obstacles(solution: Solution, x: Floats, at: dict[str, Any]) -> list[Trace]:
    equation, colour = solution.model.equation, style.GREY if solution.model.discrete else style.VERMILION
    obstacles = (("Obstacle", equation.obstacle, "dash"), ("Upper obstacle", equation.upper_obstacle, "dot"))
    return [line(x, solution.problem.evaluate(f, at) + 0 * x, name, colour, dash) for name, f, dash in obstacles if f]


def _bands(solution: Solution, x: Floats, at: dict[str, Any]) -> list[Trace]:
    """Along the value, where one stops or takes an event now."""
    regions = [("Stop", style.VERMILION if solution.model.bounded_events else style.ORANGE, solution.stopped(**at))]
    for event in solution.model.bounded_events:
        regions.append((*look_of(solution, event)[:2], solution.decisions.is_taken(event, solution.points(**at))))
    bands = []
    for name, colour, inside in regions:
        if inside.any():
            band = line(x, np.where(inside, solution.value(**at), np.nan), name, colour, opacity=0.45, hoverinfo="skip")
            bands.append({**band, "line": {"color": colour, "width": 9}, "marker": {"size": 13}})
    return bands


def _rule(across: str, at: float) -> dict[str, Any]:
    ends = {"xref": across, "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": style.GREY, "width": 1, "dash": "dot"}, **ends}


def error_profile(solution: Solution, tol: float) -> Figure:
    """The estimated error along the first state at the horizon. The tolerance binds at the point of interest only."""
    state, x = leading(solution), along(solution, 201)
    errors = np.maximum(solution.error_estimate(**{state.name: x}), 1e-4 * tol)
    is_known = np.isfinite(errors)
    top = errors[is_known].max(initial=tol)
    traces = [line(x, np.where(is_known, errors, np.nan), "Estimate", style.BLUE)]
    traces += [line(x, np.where(is_known, np.nan, 10 * top), "Unknown", style.VERMILION, "dot")] * (not is_known.all())
    traces += [line(x[[0, -1]], [tol, tol], "Tolerance", style.GREY, "dash")]
    up = axis("Error", type="log", tickformat=".0e", dtick=1 + (top > 100 * tol))
    if errors.min() > tol / 10:  # at least two labelled decades
        up["range"] = [math.floor(math.log10(tol)) - 1.05, math.log10(top) + 0.15 + (not is_known.all())]
    return style.figure(
        traces,
        "",
        xaxis=axis(style.title_of(state), **ticks(solution)),
        yaxis=up,
        shapes=[_rule("x", solution.point[state.name])],
    )
