"""The value and the policy of a stationary model with less than two continuous states: curves, with thresholds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.events import DARK
from hjbvi_core.figures.plane import along, heights, leading, spans, thresholds, ticks, together
from hjbvi_core.figures.slices import control, lines_together, regions, value_lines
from hjbvi_core.figures.style import Figure, Trace, axis, suffix
from hjbvi_core.model.spec import Event
from hjbvi_core.numerals import write_briefly
from hjbvi_core.solution.free_boundary import Branch
from hjbvi_core.solution.solution import Solution

PLACES = 401
MOST_PANELS, MOST_LABELS = 4, 6
GOING_ON = "#858c9644"


def value_curves(solution: Solution, less_obstacle: bool = False) -> Figure:
    (name, at), (title, height) = _query(solution), heights(solution, less_obstacle)

    def height_of(branch: Branch) -> float:
        return height({**branch.at, name: branch.x[0]})

    lines = lines_together(solution, name, at, title, height) if less_obstacle else value_lines(solution, name, at)
    traces = style.listed_once([*lines, *_threshold_dots(solution, height_of)])
    layout = {"xaxis": _across(solution), "yaxis": axis(title), "shapes": [style.rule("x", solution.point[name])]}
    return _figure(solution, traces, annotations=_labels(solution, height_of), **layout)


def policy_curves(solution: Solution) -> Figure:
    """A bar of decisions for each discrete value, above a panel for each control and choice."""
    (name, at), model = _query(solution), solution.model
    panels = [
        (style.title_of(c), c.name, lines_together(solution, name, at, "", partial(control, solution, c.name)))
        for c in model.controls.values()
    ]
    for event in model.decided_events:
        panels += _event_panels(solution, event, name, at)
    has_bars = bool(model.obstacles or model.bounded_events)
    if not has_bars and not panels:
        return style.message("There is nothing to decide in this model")
    panels, shares = (
        panels[: MOST_PANELS - has_bars],
        style.panels(min(len(panels) + has_bars, MOST_PANELS), 0.08)[::-1],
    )
    traces: list[Trace] = []
    layout: dict[str, Any] = {"shapes": [style.rule("x", solution.point[name])]}
    if has_bars:
        traces, layout["yaxis"], layout["annotations"] = _decisions(solution, name, at, shares[0])
    for n, (title, short, lines) in enumerate(panels, start=has_bars):
        traces += [{**trace, "yaxis": f"y{suffix(n)}"} for trace in lines]
        title = title if len(shares) < 3 and len(title) <= 44 // len(shares) else style.letter(short)
        layout[f"yaxis{suffix(n)}"] = axis(title, domain=shares[n], nticks=6, **_at_least_a_tenth(lines))
    layout["xaxis"] = _across(solution, anchor=f"y{suffix(len(shares) - 1)}")
    return _figure(solution, style.listed_once(traces), **layout)


def _query(solution: Solution) -> tuple[str, dict[str, Any]]:
    name = leading(solution).name
    return name, {**solution.point, name: along(solution, PLACES)}


def _across(solution: Solution, **more: Any) -> dict[str, Any]:
    extent = {"range": spans(solution)[0]} if solution.model.states else ticks(solution)
    return axis(style.title_of(leading(solution)), **extent, **more)


def _figure(solution: Solution, traces: list[Trace], **layout: Any) -> Figure:
    meta = {"keys": [f"at.{leading(solution).name}"], "exact": not solution.model.states}
    revision = f"{solution.model.name}{spans(solution)}"
    return style.figure(traces, revision, hovermode="x", showlegend=True, meta=meta, **layout)


def _at_least_a_tenth(lines: list[Trace]) -> dict[str, Any]:
    """A control that is constant would else fill its panel with its rounding."""
    values = np.concatenate([style.unpacked(line["y"]) for line in lines])
    values = values[np.isfinite(values)]
    if not values.size or np.ptp(values) > (least := 0.1 * float(abs(values).max())):
        return {}
    return {"range": [float(values.min()) - least, float(values.max()) + least]} if least else {}


def _event_panels(
    solution: Solution, event: Event, name: str, at: dict[str, Any]
) -> list[tuple[str, str, list[Trace]]]:
    """The chance of taking a mark, and the choices. One that only sets the state is shown by an arrow."""

    def read(key: str, at: dict[str, Any]) -> Floats:
        action = solution.actions(**at)[event.name]
        return np.where((action["taken"] > 0) | (key == "taken"), action[key], np.nan)

    keys = {choice.name: style.title_of(choice) for choice in list(event.choices.values())[_is_move(solution, event) :]}
    keys |= {"taken": "Chance of taking it"} if event.density and event.optional else {}
    return [(title, key, lines_together(solution, name, at, "", partial(read, key))) for key, title in keys.items()]


def _is_move(solution: Solution, event: Event) -> bool:
    return event in solution.model.bounded_events and not solution.model.states.keys().isdisjoint(event.to)


def _decisions(
    solution: Solution, name: str, at: dict[str, Any], share: list[float]
) -> tuple[list[Trace], dict[str, Any], list[dict[str, Any]]]:
    """The bars' traces, their axis, and the labels of their thresholds."""
    layers, x, traces = together(solution, name), at[name], []
    rows = {tuple(change.values()): -n for n, (_, change) in enumerate(layers)}
    for n, (_, change) in enumerate(layers):
        found = [("Continue", GOING_ON, np.ones(len(x), bool)), *regions(solution, at | change)]
        for label, colour, inside in found:
            bar = style.line(x, np.where(inside, -n, np.nan), label, colour, hoverinfo="none")
            look = {"line": {"color": colour, "width": 18}, "marker": {"color": colour, "size": 14, "symbol": "square"}}
            traces.append(bar | look | ({} if solution.model.states else {"mode": "markers"}))

    def row_of(branch: Branch) -> float:
        return rows[tuple(branch.at.values())[:1]]

    traces += [arrow for branch in thresholds(solution) for arrow in _arrow(solution, branch, row_of(branch))]
    words = [style.shortened(label, 9) for label, _ in layers]
    names = {"tickvals": [*rows.values()], "ticktext": words, "ticks": "", "tickangle": -90, "showgrid": False}
    up = axis("Decision", domain=share, range=[0.4 - len(layers), 0.7], fixedrange=True, **names)
    return traces, up, _labels(solution, row_of)


def _arrow(solution: Solution, branch: Branch, row: float) -> list[Trace]:
    """From a threshold to where its event leads, unless that is the threshold itself."""
    event, name, (low, high) = solution.model.events.get(branch.event or ""), leading(solution).name, spans(solution)[0]
    if event is None or not _is_move(solution, event):
        return []
    hair = (high - low) / PLACES
    inside = np.clip(branch.x + (hair if branch.side == "above" else -hair), *solution.ranges[0])
    [target] = solution.decisions.landing(event, solution.points(**branch.at, **{name: inside}))[1][name]
    if not abs(target - branch.x[0]) > 8 * hair:
        return []
    head = {"symbol": "arrow", "angleref": "previous", "size": [0, 12], "color": style.BLUE}
    hover = f"Move {name} to {target:.3g}<extra></extra>"
    arrow = style.line([branch.x[0], target], [row, row], "Where it leads", style.BLUE, hovertemplate=hover)
    return [arrow | {"mode": "lines+markers", "marker": head}]


def _threshold_dots(solution: Solution, height: Callable[[Branch], float]) -> list[Trace]:
    if not (branches := thresholds(solution)):
        return []
    x = [float(branch.x[0]) for branch in branches]
    y = [*map(height, branches)]
    marker = {"size": 9, "color": "#ffffff", "line": {"color": DARK, "width": 2}}
    return [{"type": "scatter", "mode": "markers", "x": x, "y": y, "name": "Threshold", "marker": marker}]


def _labels(solution: Solution, height: Callable[[Branch], float]) -> list[dict[str, Any]]:
    """Each threshold in view with its error. Neighbours point to opposite sides, so that they do not overlap."""
    labels: list[dict[str, Any]] = []
    branches = sorted(thresholds(solution), key=lambda branch: branch.x[0])
    for n, branch in enumerate(branches if len(branches) <= MOST_LABELS else []):
        x, (low, high) = float(branch.x[0]), spans(solution)[0]
        share = (x - low) / (high - low)
        anchor = "left" if share < 0.12 else "right" if share > 0.88 else "center"
        text = write_briefly(x, None if branch.error is None else float(branch.error[0]))
        tail = {"ax": 0, "ay": 30 if n % 2 else -30, "arrowhead": 0, "arrowwidth": 1, "arrowcolor": style.GREY}
        labels += [{"x": x, "y": height(branch), "text": text, "xanchor": anchor, **tail}] * (0 <= share <= 1)
    return labels
