"""Log-log plots of a convergence study."""

import math
from typing import Any

from hjbvi_core.figures import style
from hjbvi_core.figures.style import Figure
from hjbvi_core.studies.convergence.runs import Row
from hjbvi_core.studies.convergence.study import Table
from hjbvi_core.studies.links import write_setting

Points = list[tuple[float, float]]


def series(points: Points, name: str, n: int, **more: Any) -> dict[str, Any]:
    """Series differ in marker as well as in colour."""
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "x": [x for x, _ in points],
        "y": [y for _, y in points],
        "name": name,
        "line": {"color": style.SERIES[n]},
        "marker": {"symbol": ("circle", "square", "diamond", "triangle-up")[n % 4], "size": 8},
        **more,
    }


def log_axis(title: str, values: list[float]) -> dict[str, Any]:
    """Whole decades where the data span enough of them; Plotly's own minor labels are hard to read."""
    decades = math.log10(max(values) / min(values)) if values else 0
    if decades > 1.5:
        return style.axis(title, type="log", tickformat=".0e", dtick=math.ceil(decades / 6))
    digits = ".1~e" if values and min(values) < 5e-4 else ".2~g"  # long decimals would reach the title
    return style.axis(title, type="log", tickformat=digits, **({"dtick": "D2"} if decades > 0.6 else {"nticks": 4}))


def increments_plot(table: Table) -> Figure:
    """The change from each level to the next, with slopes of first and second order for reference."""
    kind = table.kind
    at_point = [(row.setting, abs(row.increment)) for row in table.rows if row.increment]
    in_sup = [(row.setting, row.sup_increment) for row in table.rows if row.sup_increment]
    ticks = [row.setting for row in table.rows]
    labels = [write_setting(kind.flag, tick) for tick in ticks]
    labels = [label if len(label) < 9 else f"{tick:.3g}" for label, tick in zip(labels, ticks, strict=True)]
    title = kind.title + (f", {kind.flag}" if kind.flag in ("h", "dt-ratio") else "")
    across = style.axis(title, type="log", tickvals=ticks, ticktext=labels)
    solved = sum(row.solution is not None for row in table.rows)
    return _increments(at_point, in_sup, across, int(kind.order or 0), 1 if kind.step < 1 else -1, solved)


def runs_plot(rows: list[Row]) -> Figure:
    """The same for the accurate scheme."""
    ticks = [2.0**n for n in range(len(rows))]
    at_point = [(x, abs(row["increment"])) for x, row in zip(ticks, rows, strict=True) if row["increment"]]
    in_sup = [(x, row["sup_increment"]) for x, row in zip(ticks, rows, strict=True) if row["sup_increment"]]
    has_space = rows[0]["nodes"] != rows[-1]["nodes"]
    labels = ["×".join(map(str, row["nodes"])) if has_space else str(row["steps"]) for row in rows]
    across = style.axis("Nodes" if has_space else "Steps", type="log", tickvals=ticks, ticktext=labels)
    return _increments(at_point, in_sup, across, 2, -1, len(rows))


def _increments(at_point: Points, in_sup: Points, across: dict[str, Any], order: int, sign: int, solved: int) -> Figure:
    if not in_sup:
        return style.message("No level differs from the one before" if solved > 1 else "Two levels are needed")
    traces = [series(at_point, "At the point", 0), series(in_sup, "Sup norm", 1)]
    traces += [_reference(in_sup, n + 1, sign) for n in range(order if len(in_sup) > 1 else 0)]
    return style.figure(traces, "", xaxis=across, yaxis=log_axis("|Increment|", [y for _, y in at_point + in_sup]))


def _reference(points: Points, order: int, sign: int) -> dict[str, Any]:
    (first, _), (last, height) = points[0], points[-1]
    ends = [1.6 * height * (x / last) ** (sign * order) for x in (first, last)]
    return style.line([first, last], ends, f"Order {order}", style.GREY, style.DASHES[order], hoverinfo="skip")


def cost_plot(curves: dict[str, Points]) -> Figure:
    """Error against computing time, a series for each entry."""
    drawn = {name: points for name, points in curves.items() if points}
    if not drawn:
        return style.message("Two different levels are needed")
    seconds, errors = ([point[n] for points in drawn.values() for point in points] for n in (0, 1))
    traces = [series(points, name, n) for n, (name, points) in enumerate(curves.items()) if points]
    return style.figure(
        traces, "", xaxis=log_axis("Seconds", seconds), yaxis=log_axis("Error", errors), showlegend=True
    )
