"""The numbers at the point of interest, with every reason to doubt them."""

from typing import Any

from dash import html

from hjbvi_core.figures.style import letter
from hjbvi_core.numerals import write_estimate, write_seconds
from hjbvi_core.schemes.solution import Solution
from hjbvi_core.studies.convergence import Table
from pages._widgets import fields, workbench
from pages._widgets.basics import button, warnings
from pages._widgets.channel import Reply


def layout() -> html.Section:
    numbers = html.Div([html.Dl(id="readout"), html.Div(id="warnings")], className="results")
    time = html.Div([button("Play", "play", id="play"), fields.group("time")], className="timeline")
    return html.Section([numbers, html.Div([time, workbench.status()], className="row")], className="card readout")


def show(reply: Reply, solution: Solution, t: float, table: Table | None = None) -> None:
    place = ", ".join(f"{letter(name)} = {value:g}" for name, value in {"t": t, **solution.point}.items())
    stopped = solution.stopped(t=t)
    error = solution.error_estimate(t=t)
    tiles = [_tile(f"Value at {place}", write_estimate(solution.value(t=t), error), id="value")]
    if error is None:
        tiles.append(_tile("Mesh error", _mesh_error(solution, table), id="error-estimate"))
    if solution.margins:
        tiles.append(_tile("Decision", "Stop" if stopped else "Continue", id="decision"))
    for name, value in solution.controls(t=t).items():
        tiles.append(_tile(f"Control {letter(name)}", "–" if stopped else f"{value:.3g}"))
    if solution.margins and error is None:
        tiles.append(_tile("Band C₀/ρ", f"{solution.free_boundary.band:.1e}"))
    tiles += [
        _tile("Iterations a step", f"≤ {solution.max_iterations}"),
        _tile("Solve", write_seconds(solution.seconds)),
    ]
    reply.children("readout", tiles)
    reply.children("warnings", warnings(solution.warnings))


def _mesh_error(solution: Solution, table: Table | None) -> str:
    """The distance to the limit of the mesh study, where that has one."""
    if table is None:
        return "not estimated"
    if table.limit is not None:
        return f"about {abs(table.limit - solution.value()):.0e}"
    last = table.finished[-1].increment if table.finished else None
    return "unknown" if last is None else f"unsettled, last step {abs(last):.0e}"


def _tile(label: str, value: str, **more: Any) -> html.Div:
    return html.Div([html.Dt(label), html.Dd(value, **more)])
