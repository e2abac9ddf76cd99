"""The value against its obstacles, and its derivatives, along each state through the point of interest."""

from typing import Any

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.plane import spans
from hjbvi_core.figures.style import Figure, axis, line, suffix
from hjbvi_core.solution.solution import Solution


def time_slice(solution: Solution, t: float) -> Figure:
    """A column for each state; rows for u and its first and second derivative."""
    states = list(solution.model.states.values())
    traces: list[dict[str, Any]] = []
    layout: dict[str, Any] = {"shapes": []}
    for column, (state, span) in enumerate(zip(states, spans(solution), strict=True)):
        x, letter = np.linspace(*span, 301), style.letter(state.name)
        at = {**solution.point, "t": t, state.name: x}
        slope, curvature = solution.gradient(**at)[:, column], solution.hessian(**at)[:, column, column]
        rows = (
            ("Value, u", [0.52, 1], _value_lines(solution, x, at)),
            (f"u<sub>{letter}</sub>", [0.26, 0.47], [line(x, slope, "Slope", style.BLUE)]),
            (f"u<sub>{letter}{letter}</sub>", [0, 0.21], [line(x, curvature, "Curvature", style.BLUE)]),
        )
        across = f"x{suffix(column)}"
        for row, (title, share, lines) in enumerate(rows):
            up = suffix(3 * column + row)
            traces += [{**trace, "xaxis": across, "yaxis": f"y{up}", "showlegend": not up} for trace in lines]
            layout[f"yaxis{up}"] = axis(title, domain=share, anchor=across, nticks=4 if row else 6)
        share = style.panels(len(states), 0.2)[column]
        layout[f"xaxis{suffix(column)}"] = axis(
            style.title_of(state), domain=share, anchor=f"y{3 * column + 3}", range=span
        )
        layout["shapes"].append(_rule(across, solution.point[state.name]))
    return style.figure(traces, f"{solution.model.name}{spans(solution)}", hovermode="x", showlegend=True, **layout)


def _value_lines(solution: Solution, x: Any, at: dict[str, Any]) -> list[dict[str, Any]]:
    equation, values = solution.model.equation, solution.value(**at)
    lines = [line(x, values, "Value", style.BLUE)]
    obstacles = (("Obstacle", equation.obstacle, "dash"), ("Upper obstacle", equation.upper_obstacle, "dot"))
    for name, formula, dash in obstacles:
        if formula is not None:
            lines.append(line(x, solution.problem.evaluate(formula, at) + 0 * x, name, style.VERMILION, dash))
    if (stopped := solution.stopped(**at)).any():
        band = line(x, np.where(stopped, values, np.nan), "Stop", style.ORANGE, opacity=0.45, hoverinfo="skip")
        band["line"]["width"] = 9
        lines.insert(0, band)
    return lines


def _rule(across: str, at: float) -> dict[str, Any]:
    ends = {"xref": across, "x0": at, "x1": at, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": style.GREY, "width": 1, "dash": "dot"}, **ends}


def error_profile(solution: Solution, tol: float) -> Figure:
    """The estimated error along the first state at the horizon. The tolerance binds at the point of interest only."""
    state = next(iter(solution.model.states.values()))
    x = np.linspace(*spans(solution)[0], 201)
    errors = np.maximum(solution.error_estimate(**{state.name: x}), 1e-4 * tol)
    is_known = np.isfinite(errors)
    top = errors[is_known].max(initial=tol)
    traces = [line(x, np.where(is_known, errors, np.nan), "Estimate", style.BLUE)]
    traces += [line(x, np.where(is_known, np.nan, 10 * top), "Unknown", style.VERMILION, "dot")] * (not is_known.all())
    traces += [line(x[[0, -1]], [tol, tol], "Tolerance", style.GREY, "dash")]
    up = axis("Error", type="log", tickformat=".0e", dtick=1 + (top > 100 * tol))
    return style.figure(
        traces, "", xaxis=axis(style.title_of(state)), yaxis=up, shapes=[_rule("x", solution.point[state.name])]
    )
