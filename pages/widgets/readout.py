"""The numbers at the point of interest, with every reason to doubt them."""

import itertools
from typing import Any

import numpy as np
from dash import html

from hjbvi_core.figures.plane import thresholds
from hjbvi_core.figures.style import letter
from hjbvi_core.numerals import write_briefly, write_estimate, write_seconds
from hjbvi_core.numerics.interpolation_kernels import X
from hjbvi_core.solution.free_boundary import nearest
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.advice import advice, is_moot, threshold_words
from hjbvi_core.studies.convergence.study import Table
from pages.frame.channel import Reply
from pages.widgets import fields, workbench
from pages.widgets.basics import button, warnings

MOST_THRESHOLDS = 4


def layout() -> html.Section:
    numbers = html.Div([html.Dl(id="readout"), html.Dl(id="derivatives"), html.Div(id="warnings")], className="results")
    time = html.Div([button("Play", "play", id="play"), fields.group("time")], className="timeline", id="timeline")
    return html.Section([numbers, html.Div([time, workbench.status()], className="row")], className="card readout")


def show(reply: Reply, solution: Solution, t: float, table: Table | None = None) -> None:
    at = solution.problem.timed({"t": t, **solution.point})
    place = ", ".join(f"{letter(name)} = {_word(solution, name, v)}" for name, v in at.items())
    model, stopped, (now, at_a_tick) = solution.model, solution.stopped(t=t), advice(solution, {"t": t})
    error, errors = solution.error_estimate(t=t), solution.controls_error(t=t) or {}
    value = write_estimate(solution.value(t=t), error)
    tiles = [_tile(f"Value at {place}", value, id="value")]
    reply.children("echo", f"u = {value}" + " ⚠ See the warning" * bool(solution.warnings))
    if error is None:
        tiles.append(_tile("Mesh error", _mesh_error(solution, table), id="error-estimate"))
    if solution.margins or model.decided_events:
        decision = "Stop" if stopped else "; ".join([*(now or ["Continue"]), *at_a_tick])
        tiles.append(_tile("Decision", decision, id="decision"))
    if model.dated_events:
        tiles.append(_tile("Next date", _next_date(solution, t), id="next-date"))
    for name, best in solution.controls(t=t).items():
        shown = "–" if is_moot(solution, name, {"t": t}) else write_briefly(best, errors.get(name))
        tiles.append(_tile(f"Control {letter(name)}", shown))
    if model.constraints and error is None:
        tiles.append(_tile("Band C₀/ρ", f"{solution.overshoot:.1e}"))
    elif (solution.margins or model.bounded_events) and len(model.states) == 1 and not model.is_stationary:
        tiles.append(_tile(*_free_boundary(solution, t), id="free-boundary"))
    nearest_first = sorted(thresholds(solution), key=lambda branch: abs(branch.x[0] - solution.points()[X, 0]))
    for branch in sorted(nearest_first[:MOST_THRESHOLDS], key=lambda branch: branch.x[0]):
        tiles.append(_tile(*threshold_words(solution, branch), className="threshold"))
    tiles += [
        _tile("Iterations" if model.is_stationary else "Iterations a step", f"≤ {solution.max_iterations}"),
        _tile("Solve", write_seconds(solution.seconds)),
    ]
    reply.children("readout", tiles)
    reply.children("warnings", warnings(solution.warnings))


def _word(solution: Solution, name: str, value: float) -> str:
    return solution.problem.layers.word(name, value) if name in solution.model.discrete else f"{value:g}"


def _next_date(solution: Solution, t: float) -> str:
    calendar = solution.problem.calendar
    left = calendar.times[calendar.times <= calendar.snapped(t)]
    return "none" if not left.size else "now" if calendar.date_at(t) >= 0 else f"in {t - left[-1]:.3g}"


def _free_boundary(solution: Solution, t: float) -> tuple[str, str]:
    """The one nearest to the point; if there is none now, that of an event on its next date."""
    x, dated = solution.points()[X], [event for event in solution.model.bounded_events if event.dates is not None]
    for time in (solution.problem.calendar.snapped(t), *(solution.decisions.next_time(event, t) for event in dated)):
        [place], [error] = nearest(solution.branches_at(), np.array([time]), x)
        if not np.isnan(place):
            label = "Free boundary" if np.isclose(time, t, rtol=1e-8, atol=0) else "Free boundary then"
            return label, write_briefly(place, None if np.isnan(error) else error)
    return "Free boundary", "–"


def derivatives(solution: Solution, t: float) -> list[html.Div]:
    letters, tiles = [letter(name) for name in solution.model.states], []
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
