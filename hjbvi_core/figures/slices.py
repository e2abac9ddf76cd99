"""The value against its obstacles, and its derivatives, along each state through the point of interest."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.events import look_of
from hjbvi_core.figures.plane import along, is_curve, leading, spans, ticks, together
from hjbvi_core.figures.style import Figure, Trace, axis, line, suffix
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import is_moot

POLE = 5  # times all else on a line

Row = tuple[str, list[float], list[Trace]]


def time_slice(solution: Solution, t: float, with_value: bool = True) -> Figure:
    """A column for each state; rows for u and its first and second derivative, or with no such state the controls."""
    states = [leading(solution), *list(solution.model.states.values())[1:]]
    traces: list[Trace] = []
    layout: dict[str, Any] = {"shapes": []}
    for column, state in enumerate(states):
        span = spans(solution)[column] if solution.model.states else None
        x = along(solution, 301, span)
        rows, across = _rows(solution, state.name, x, t, with_value), f"x{suffix(column)}"
        for row, (title, share, lines) in enumerate(rows):
            up = suffix(len(rows) * column + row)
            for trace in lines:
                is_new = not row and all(trace["name"] != other["name"] for other in traces)
                is_listed = is_new and (with_value or len(lines) > 1)
                traces.append({**trace, "xaxis": across, "yaxis": f"y{up}", "showlegend": is_listed})
            layout[f"yaxis{up}"] = axis(title, domain=share, anchor=across, nticks=4 if row else 6)
        share, anchor = style.panels(len(states), 0.2)[column], f"y{suffix(len(rows) * (column + 1) - 1)}"
        extent = {"range": span} if span else ticks(solution)
        layout[f"xaxis{suffix(column)}"] = axis(style.title_of(state), domain=share, anchor=anchor, **extent)
        layout["shapes"].append(style.rule(across, solution.point[state.name]))
    return style.figure(traces, f"{solution.model.name}{spans(solution)}", hovermode="x", showlegend=True, **layout)


def _rows(solution: Solution, name: str, x: Floats, t: float, with_value: bool) -> list[Row]:
    at = {**solution.point, "t": t, name: x}
    lines = partial(lines_together, solution, name, at)
    if name in solution.model.states:
        n, letter = list(solution.model.states).index(name), style.letter(name)
        slopes = lines("Slope", lambda at: _without_poles(solution.gradient(**at)[:, n]))
        bends = lines("Curvature", lambda at: _without_poles(solution.hessian(**at)[:, n, n]))
        lower = [(f"u<sub>{letter}</sub>", slopes), (f"u<sub>{letter}{letter}</sub>", bends)]
    else:
        lower = [(style.letter(c), lines(c, partial(control, solution, c))) for c in list(solution.model.controls)[:2]]
    if not with_value:
        return [(title, share, each) for (title, each), share in zip(lower, style.panels(2, 0.08)[::-1], strict=True)]
    shares = ([[0.0, 1]], [[0.4, 1], [0, 0.34]], [[0.52, 1], [0.26, 0.47], [0, 0.21]])[len(lower)]
    rows = [("Value, u", value_lines(solution, name, at)), *lower]
    return [(title, share, each) for (title, each), share in zip(rows, shares, strict=True)]


def _without_poles(values: Floats) -> Floats:
    """A derivative may be infinite at an end, as that of sqrt(x) is. Drawn, it would flatten the rest of its line."""
    sizes = abs(values)
    return np.where(sizes > POLE * sizes[1:-1].max(), np.nan, values)


def lines_together(
    solution: Solution, across: str, at: dict[str, Any], title: str, read: Callable[[dict[str, Any]], Floats]
) -> list[Trace]:
    """What is `read` along a state, for each value of another that is discrete."""
    x = at[across]
    dots = {"mode": "lines+markers"} if across in solution.model.discrete and len(x) <= 60 else {}
    return [
        _emphasised(line(x, read(at | change), label or title, *style.look(n), **dots), at, change)
        for n, (label, change) in enumerate(together(solution, across))
    ]


def value_lines(solution: Solution, across: str, at: dict[str, Any]) -> list[Trace]:
    """With the obstacles, over bands where one stops or acts. Curves have bands under all their lines."""
    x, layers = at[across], together(solution, across) if is_curve(solution) else [("", {})]
    bands = [band for _, change in layers for band in _bands(solution, x, at | change)]
    dots = {"mode": "lines+markers"} if across in solution.model.discrete and len(x) <= 60 else {}
    values = lines_together(solution, across, at, "Value", lambda at: solution.value(**at))
    return [trace | dots for trace in (*bands, *values, *_obstacles(solution, x, at))]


def control(solution: Solution, name: str, at: dict[str, Any]) -> Floats:
    return np.where(is_moot(solution, name, at), np.nan, solution.controls(**at)[name])


def _emphasised(trace: Trace, at: dict[str, Any], change: dict[str, float]) -> Trace:
    """Lines that miss the point of interest are thinner."""
    is_own = all(at[name] == value for name, value in change.items())
    return trace if is_own else {**trace, "line": {**trace["line"], "width": 1.3}}


def _obstacles(solution: Solution, x: Floats, at: dict[str, Any]) -> list[Trace]:
    equation, colour = solution.model.equation, style.GREY if solution.model.discrete else style.VERMILION
    obstacles = (("Obstacle", equation.obstacle, "dash"), ("Upper obstacle", equation.upper_obstacle, "dot"))
    return [line(x, solution.problem.evaluate(f, at) + 0 * x, name, colour, dash) for name, f, dash in obstacles if f]


def regions(solution: Solution, at: dict[str, Any]) -> list[tuple[str, str, Flags]]:
    """The name, the colour and the places of stopping, and of each event that is taken now."""
    found = [("Stop", style.VERMILION if solution.model.bounded_events else style.ORANGE, solution.stopped(**at))]
    for event in solution.model.bounded_events:
        found.append((*look_of(solution, event)[:2], solution.decisions.is_taken(event, solution.points(**at))))
    return [region for region in found if region[2].any()]


def _bands(solution: Solution, x: Floats, at: dict[str, Any]) -> list[Trace]:
    """Along the value."""
    bands = []
    for name, colour, inside in regions(solution, at):
        band = line(x, np.where(inside, solution.value(**at), np.nan), name, colour, opacity=0.45, hoverinfo="skip")
        bands.append({**band, "line": {"color": colour, "width": 9}, "marker": {"size": 13}})
    return bands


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
        shapes=[style.rule("x", solution.point[state.name])],
    )
