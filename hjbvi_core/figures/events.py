"""What the policy map shows of events: their dates, the regions where they are taken, and where they lead."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.plane import Plane, thinned
from hjbvi_core.figures.style import Trace
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.interpolation_kernels import T, X, Y
from hjbvi_core.solution.solution import Solution

COLOURS = (style.ORANGE, style.PINK, style.SKY, style.GREY, style.VERMILION, style.GREEN)
MOST_DATES, MOST_ARROWS = 40, 24
DARK = "#111111"


def look_of(solution: Solution, event: Event) -> tuple[str, str, str]:
    """Its name in a legend, its colour and its dash."""
    n = solution.model.decided_events.index(event)
    return style.plain(style.shortened(event.title, 24)), COLOURS[n % len(COLOURS)], style.look(n)[1]


def at_next_chance(solution: Solution, event: Event, at: dict[str, Any]) -> tuple[Floats, Flags]:
    """The query's points, each when the event can next happen; and whether it can."""
    points = solution.points(**at)
    times = solution.decisions.next_time(event, points[T])
    points[T] = np.where(np.isnan(times), points[T], times)
    return points, ~np.isnan(times)


def taken_on(solution: Solution, event: Event, at: dict[str, Any]) -> Flags:
    points, exists = at_next_chance(solution, event, at)
    return (exists & solution.decisions.is_taken(event, points)).reshape(np.broadcast(*at.values()).shape)


def date_lines(solution: Solution, plane: Plane) -> list[Trace]:
    dates = solution.problem.calendar.times
    if not len(dates) or not plane.has_time:
        return []
    shown = thinned(dates, MOST_DATES)
    name = "Dates" if len(shown) == len(dates) else f"Dates ({len(shown)} of {len(dates)})"
    trace = style.line(
        style.broken(*np.outer(plane.edges[[0, -1]], shown * 0 + 1)), style.broken(shown, shown), name, ""
    )
    return [{**trace, "line": {"color": "#aab1bb", "dash": "dot", "width": 1}, "hoverinfo": "skip", "showlegend": True}]


def region_traces(solution: Solution, plane: Plane, event: Event) -> list[Trace]:
    """For an optional event with no density."""
    name, colour, dash = look_of(solution, event)
    if event.dates is not None and plane.has_time:
        traces = _bars(solution, plane, event, name, colour)
    else:
        name += " (next date)" * (event.dates is not None)
        traces = _area(plane, taken_on(solution, event, plane.at), name, colour, 1.0 if event.is_free else 0.7)
    if not traces or plane.is_discrete:
        return traces
    if plane.has_time and event.dates is None:
        branches = [branch for branch in solution.branches_at() if branch.event == event.name]
        x, t = (np.concatenate([[], *(np.r_[getattr(b, part), np.nan] for b in branches)]) for part in "xt")
        traces.append(style.line(x, t, f"Edge of {name}", DARK, dash, showlegend=False))
    is_impulse = not solution.model.states.keys().isdisjoint(event.to)
    return traces + ((_targets if plane.has_time else _arrows)(solution, plane, event) if is_impulse else [])


def _area(plane: Plane, taken: Flags, name: str, colour: str, opacity: float) -> list[Trace]:
    """A heatmap of one colour; its entry in the legend is a trace with no points."""
    if not taken.any():
        return []
    flat = {"colorscale": [[0, colour], [1, colour]], "showscale": False, "opacity": opacity, "hoverongaps": False}
    area = {**plane.heatmap(np.where(taken, 1.0, np.nan)), **flat, "hovertemplate": f"{name}<extra></extra>"}
    key = {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "name": name, "showlegend": True}
    return [{**area, "showlegend": False}, {**key, "marker": {"symbol": "square", "size": 12, "color": colour}}]


def _on_rows(solution: Solution, plane: Plane, event: Event) -> tuple[Floats, Flags]:
    """The times that are drawn for an event, and [time, column] where it is taken."""
    times = plane.y if event.dates is None else thinned(solution.problem.dates_of(event), MOST_DATES)
    return times, taken_on(solution, event, {**plane.at, "t": times[:, None]})


def _bars(solution: Solution, plane: Plane, event: Event, name: str, colour: str) -> list[Trace]:
    """On each date, a bar along the states in which the event is taken."""
    times, taken = _on_rows(solution, plane, event)
    rows, columns = np.nonzero(np.diff(np.pad(taken, ((0, 0), (1, 1))), axis=1))
    if not rows.size:
        return []
    x, t = style.broken(*plane.edges[columns].reshape(-1, 2).T), style.broken(*times[rows].reshape(-1, 2).T)
    width = 6 if len(times) < MOST_DATES / 2 else 3
    bar = style.line(x, t, name, colour, showlegend=True, hovertemplate=f"{name}<extra></extra>")
    casing = {**bar, "line": {"color": DARK, "width": width + 1.5}, "showlegend": False, "hoverinfo": "skip"}
    return [casing, {**bar, "line": {"color": colour, "width": width}}]


def _targets(solution: Solution, plane: Plane, event: Event) -> list[Trace]:
    """Where the event leads from the edges of its region, which is where paths meet it."""
    (times, taken), (name, colour, _) = _on_rows(solution, plane, event), look_of(solution, event)
    rows, columns = np.nonzero(_is_edge(taken) & (np.arange(len(times))[:, None] % -(-len(times) // MOST_DATES) == 0))
    points = solution.points(**{"t": times[rows], plane.names[0]: plane.x[columns]})
    landing = solution.decisions.landing(event, points)[1][plane.names[0]]
    marker = {"color": colour, "size": 5, "line": {"color": DARK, "width": 1}}
    dots = {"type": "scatter", "mode": "markers", "x": style.packed(landing), "y": style.packed(times[rows])}
    hover = f"{name}: move {plane.names[0]} to %{{x:.3g}}<extra></extra>"
    return [{**dots, "marker": marker, "name": "Where it leads", "hovertemplate": hover, "showlegend": True}]


def _arrows(solution: Solution, plane: Plane, event: Event) -> list[Trace]:
    """The same with two states, from places that are spread over the region."""
    is_start = np.zeros((len(plane.y), len(plane.x)), bool)
    is_start[5::10, 10::20] = True
    starts = np.flatnonzero(taken_on(solution, event, plane.at) & is_start)
    points = np.ascontiguousarray(
        at_next_chance(solution, event, plane.at)[0][:, starts[:: len(starts) // MOST_ARROWS + 1]]
    )
    landing = solution.decisions.landing(event, points)[1]
    x, y = (
        style.broken(points[row], landing.get(name, points[row])) for row, name in zip((X, Y), plane.names, strict=True)
    )
    head = {"symbol": "arrow", "angleref": "previous", "size": [0, 9, 0] * points.shape[1], "color": "#ffffff"}
    arrows = style.line(x, y, "Where it leads", DARK, showlegend=True, hoverinfo="skip")
    marker = {**head, "opacity": 1, "line": {"color": DARK, "width": 1}}
    return [{**arrows, "mode": "lines+markers", "marker": marker, "line": {"color": DARK, "width": 1}}]


def _is_edge(taken: Flags) -> Flags:
    """Taken, beside a place where it is not."""
    changes = np.diff(taken, axis=1)
    return taken & (np.pad(changes, ((0, 0), (1, 0))) | np.pad(changes, ((0, 0), (0, 1))))


def choice_fields(solution: Solution, plane: Plane) -> list[tuple[str, str, Floats]]:
    """Names, titles and values of what else the players decide: the choices, and the chance of taking a mark."""
    found, shape = [], (len(plane.y), len(plane.x))
    for event in solution.model.decided_events:
        is_target = (
            len(solution.model.states) == 1 and event in solution.model.bounded_events and plane.names[0] in event.to
        )
        choices = list(event.choices.values())[is_target:]
        if not choices and not (event.density and event.optional):
            continue
        (points, exists), when = at_next_chance(solution, event, plane.at), " (next date)" * (event.dates is not None)
        if event.density and event.optional:
            chance = np.where(exists, solution.decisions.chance(event, points), np.nan)
            found.append(("chance", f"Chance of {look_of(solution, event)[0]}{when}", chance.reshape(shape)))
        if choices:
            taken, chosen = solution.decisions.action(event, points, solution.decisions.usual_marks(event, len(exists)))
            for choice in choices:
                values = np.where(taken & exists, chosen[choice.name], np.nan).reshape(shape)
                found += [(choice.name, style.title_of(choice) + when, values)] * bool(np.isfinite(values).any())
    return found
