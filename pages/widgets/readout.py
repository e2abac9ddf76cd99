"""The numbers at the point of interest, with every reason to doubt them."""

import itertools
from typing import Any

import numpy as np
from dash import html

from hjbvi_core.figures.style import letter
from hjbvi_core.numerals import write_briefly, write_estimate, write_seconds
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.study import Table
from pages.frame.channel import Reply
from pages.widgets import fields, workbench
from pages.widgets.basics import button, warnings


def layout() -> html.Section:
    numbers = html.Div([html.Dl(id="readout"), html.Dl(id="derivatives"), html.Div(id="warnings")], className="results")
    time = html.Div([button("Play", "play", id="play"), fields.group("time")], className="timeline")
    return html.Section([numbers, html.Div([time, workbench.status()], className="row")], className="card readout")


def show(reply: Reply, solution: Solution, t: float, table: Table | None = None) -> None:
    place = ", ".join(f"{letter(name)} = {value:g}" for name, value in {"t": t, **solution.point}.items())
    stopped = solution.stopped(t=t)
    error, errors = solution.error_estimate(t=t), solution.controls_error(t=t) or {}
    tiles = [_tile(f"Value at {place}", write_estimate(solution.value(t=t), error), id="value")]
    if error is None:
        tiles.append(_tile("Mesh error", _mesh_error(solution, table), id="error-estimate"))
    if solution.margins:
        tiles.append(_tile("Decision", "Stop" if stopped else "Continue", id="decision"))
    for name, value in solution.controls(t=t).items():
        tiles.append(_tile(f"Control {letter(name)}", "–" if stopped else write_briefly(value, errors.get(name))))
    if solution.margins and error is None:
        tiles.append(_tile("Band C₀/ρ", f"{solution.free_boundary.band:.1e}"))
    elif solution.margins and len(solution.point) == 1:
        tiles.append(_tile("Free boundary", _free_boundary(solution, t), id="free-boundary"))
    tiles += [
        _tile("Iterations a step", f"≤ {solution.max_iterations}"),
        _tile("Solve", write_seconds(solution.seconds)),
    ]
    reply.children("readout", tiles)
    reply.children("derivatives", _derivatives(solution, t))
    reply.children("warnings", warnings(solution.warnings))


def _free_boundary(solution: Solution, t: float) -> str:
    """The one nearest to the point."""
    [place], [error] = solution.free_boundary.nearest(np.array([t]), np.array([*solution.point.values()]))
    return "–" if np.isnan(place) else write_briefly(place, error)


def _derivatives(solution: Solution, t: float) -> list[html.Div]:
    letters, tiles = [letter(name) for name in solution.point], []
    ranks = (solution.gradient(t=t), solution.gradient_error(t=t)), (solution.hessian(t=t), solution.hessian_error(t=t))
    for values, errors in ranks:
        for index in itertools.combinations_with_replacement(range(len(letters)), values.ndim):
            label = ["u", html.Sub("".join(letters[n] for n in index))]
            tiles.append(_tile(label, write_briefly(values[index], None if errors is None else errors[index])))
    return tiles


def _mesh_error(solution: Solution, table: Table | None) -> str:
    """The distance to the limit of the mesh study, where that has one."""
    if table is None:
        return "not estimated"
    if table.limit is not None:
        return f"about {abs(table.limit - solution.value()):.0e}"
    last = table.finished[-1].increment if table.finished else None
    return "unknown" if last is None else f"unsettled, last step {abs(last):.0e}"


def _tile(label: Any, value: str, **more: Any) -> html.Div:
    return html.Div([html.Dt(label), html.Dd(value, **more)])
