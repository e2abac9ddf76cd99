"""Tables of numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html

from hjbvi_core.solution.richardson import values_on
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.study import Table
from hjbvi_core.studies.convergence.trend import ratio
from hjbvi_core.studies.links import write_setting
from hjbvi_core.studies.sheet import Sheet
from pages.widgets.basics import data


def table(name: str, heads: Sequence[Any], rows: Sequence[Sequence[Any]], current: int | None = None) -> html.Div:
    """Scrolls sideways when it must; `current` is a row to highlight."""
    body = [
        html.Tr([html.Th(first, scope="row"), *map(html.Td, rest)], className="current" if n == current else "")
        for n, (first, *rest) in enumerate(rows)
    ]
    grid = html.Table([html.Thead(html.Tr([html.Th(head, scope="col") for head in heads])), html.Tbody(body)])
    return html.Div(grid, className="table", tabIndex=0, role="group", **data(aria_label=name))


def sheet(content: Sheet, extras: Sequence[Any] = (), caption: bool = True) -> list[Any]:
    """`extras` fill a further column, such as links."""
    heads: list[Any] = [*content.heads, *[html.Span("Link", className="unseen")] * bool(extras)]
    rows = [[*map(str, row), *extras[n : n + 1]] for n, row in enumerate(content.rows)]
    notes = [html.P(note, className="warning" if note.startswith("Warning") else "finding") for note in content.notes]
    return [*[html.P(content.caption, className="note")] * caption, table(content.caption, heads, rows), *notes]


def cell(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def ladder(solution: Solution) -> html.Div:
    """The accurate scheme's last three runs, at the point of interest and the horizon, and the value they give."""
    values = values_on(solution.problem, solution.levels, solution.points())[:, 0]
    has_steps = not solution.model.is_stationary
    steps = [None, *np.diff(values)]
    rows = [
        [
            " × ".join(map(str, level.values.shape[1:])),
            *[len(solution.iterations) >> (2 - n)] * has_steps,
            cell(values[n], "#.8g"),
            cell(steps[n], ".2e"),
            cell(ratio(steps[n - 1], steps[n], 0) if n else None, ".2f"),
        ]
        for n, level in enumerate(solution.levels)
    ]
    limit = solution.value()
    rows.append(["Extrapolated", *[""] * has_steps, cell(limit, "#.8g"), cell(limit - values[-1], ".2e"), ""])
    return table("Runs", ("Nodes", *["Steps"] * has_steps, "Value", "Increment", "Ratio"), rows, len(rows) - 1)


def brief(study: Table, current: float | None, finished: bool) -> list[Any]:
    """The Explore page's small table of mesh sizes."""
    rows: list[list[Any]] = []
    for row in study.rows:
        if row.solution is None:
            rows.append([write_setting("h", row.setting), "not solved" if finished else "…", "", "", ""])
            continue
        value = cell(row.value, "#.7g") + " ⚠" * bool(row.solution.warnings)
        rows.append(
            [
                write_setting("h", row.setting),
                value,
                cell(row.increment, ".2e"),
                cell(row.ratio, ".2f"),
                row.solution.max_iterations,
            ]
        )
    own = next((n for n, row in enumerate(study.rows) if row.setting == current), None)
    is_stationary = any(row.solution and row.solution.model.is_stationary for row in study.rows)
    verdict = f"At the {'point' if is_stationary else 'horizon'}: {study.at_point.verdict}" + (
        "." if study.limit is None else f"; limit {study.limit:.5g}."
    )
    if any(row.solution and row.solution.warnings for row in study.rows):
        verdict += " ⚠ marks a level with a warning."
    heads = ("h", "Value", "Increment", "Ratio", "Iterations")
    return [
        table("Mesh levels", heads, rows, own),
        html.P(verdict if finished else "Solving the other levels…", className="note"),
    ]
