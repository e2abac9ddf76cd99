"""Sweeps as curves or heatmaps, and sensitivities as a tornado chart."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.model.spec import Model
from hjbvi_core.studies.sweeps.grids import Record
from hjbvi_core.studies.sweeps.probe import Probe


def quantities(model: Model) -> dict[str, str]:
    """What a sweep can show, by its key in a link."""
    names = {"value": "Value, u", **{f"control.{name}": style.title_of(c) for name, c in model.controls.items()}}
    for event in model.decided_events:
        names |= {
            f"action.{event.name}.{name}": style.title_of(c) for name, c in event.choices.items() if event.dates is None
        }
    if model.states and (model.obstacles or model.bounded_events):
        names["free_boundary"] = f"Free boundary, {style.letter(next(iter(model.states)))}"
    names |= {f"mean.{name}": f"Mean of {style.letter(name)}" for name in model.all_states}
    return names | {"ended": "Share that has stopped or left"}


def needs_means(quantity: str) -> bool:
    return quantity == "ended" or quantity.startswith("mean.")


def _read(probe: Probe, quantity: str) -> float | None:
    if quantity.startswith("control."):
        return None if probe.get("stopped", True) else probe["controls"][quantity.removeprefix("control.")]
    if quantity.startswith("action."):
        actions, (_, event, choice) = probe.get("actions", {}), quantity.split(".")
        return actions[f"{event}.{choice}"] if actions.get(f"{event}.taken") else None
    if needs_means(quantity):
        return probe.get("means", {}).get(_column(quantity))
    return probe.get(quantity)


def _column(quantity: str) -> str:
    return f"mean({quantity.removeprefix('mean.')})" if quantity.startswith("mean.") else quantity


def _error(probe: Probe, quantity: str) -> float | None:
    return (
        probe.get("error_estimate")
        if quantity == "value"
        else probe.get("means", {}).get(f"error({_column(quantity)})")
    )


def _bar(error: float | None) -> float:
    """An unknown error cannot be drawn; it comes with a warning, which is."""
    return error if error is not None and np.isfinite(error) else 0.0


def sweep_plot(model: Model, grid: Sequence[Mapping[str, float]], probes: Sequence[Probe], quantity: str) -> Figure:
    """A point that is not in yet is an empty probe."""
    names, title = list(grid[0]), quantities(model)[quantity]
    values = [_read(probe, quantity) for probe in probes]
    x, titles = [point[names[0]] for point in grid], [style.title_of(model.parameters[name]) for name in names]
    if len(names) == 1:
        floor = min((value for value in values if value is not None), default=0)
        y, up = [floor if value is None else value for value in values], axis(title)
        errors = {
            "array": [_bar(_error(probe, quantity)) for probe in probes],
            "visible": quantity == "value" or quantity.startswith("mean."),
            "width": 0,
        }
        main: dict[str, Any] = {
            "type": "scatter",
            "mode": "lines+markers",
            "x": x,
            "y": values,
            "line": {"color": style.BLUE},
            "error_y": errors,
        }
    else:
        y, up = [point[names[1]] for point in grid], axis(titles[1])
        main = {
            "type": "heatmap",
            "x": x,
            "y": y,
            "z": values,
            "colorscale": style.SEQUENTIAL,
            "colorbar": style.colour_bar(title),
            "showscale": any(value is not None for value in values),
        }
    traces: list[dict[str, Any]] = [{**main, "showlegend": False}]
    for key, name, symbol, colour in (
        ("failure", "Failed", "x", style.VERMILION),
        ("warning", "Has a warning", "triangle-up", style.ORANGE),
    ):
        if hits := [n for n, probe in enumerate(probes) if probe.get(key)]:
            marker = {"symbol": symbol, "size": 10, "color": colour, "line": {"color": "#ffffff", "width": 1}}
            places = {"x": [x[n] for n in hits], "y": [y[n] for n in hits]}
            traces.append({"type": "scatter", "mode": "markers", "name": name, "marker": marker, **places})
    margin = {**style.MARGIN, "r": 96 if len(names) > 1 else 14}
    return style.figure(traces, "", xaxis=axis(titles[0]), yaxis=up, showlegend=True, margin=margin)


def tornado(records: Sequence[Record]) -> Figure:
    """The grey band is the solver's error; a parameter that stays within it is marked."""
    rows = records[:25][::-1]
    labels = [style.letter(row["parameter"]) + (" (within error)" if row["resolved"] is False else "") for row in rows]
    traces = [
        {
            **{
                "type": "bar",
                "orientation": "h",
                "y": labels,
                "x": [row[f"change_{side}"] for row in rows],
                "name": name,
            },
            "marker": {
                "color": colour,
                "pattern": {"shape": shape},
                "opacity": [0.35 if row["resolved"] is False else 1 for row in rows],
            },
            "customdata": [row[side] for row in rows],
            "hovertemplate": "at %{customdata:.4g}: %{x:+.3g}<extra></extra>",
        }
        for side, name, colour, shape in (("low", "Lowered", style.VERMILION, "/"), ("high", "Raised", style.BLUE, ""))
    ]
    error = float(np.max([_bar(row["error"]) for row in rows], initial=0))
    band = {"type": "rect", "x0": -error, "x1": error, "yref": "paper", "y0": 0, "y1": 1, "opacity": 0.4}
    shapes = [{**band, "fillcolor": style.GREY, "line": {"color": style.GREY, "width": 1}}]
    margin = {**style.MARGIN, "l": 44 + 7 * max(map(len, labels), default=0)}
    return style.figure(
        traces,
        "",
        xaxis=axis("Change in the value"),
        yaxis=axis("Parameter", type="category"),
        shapes=shapes,
        margin=margin,
    )
