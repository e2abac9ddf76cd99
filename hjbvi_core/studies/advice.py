"""What to do about the events at a point, in words; and where a control does not matter."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.spec import Event
from hjbvi_core.numerals import write_briefly
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.solution.decisions import Decisions
from hjbvi_core.solution.free_boundary import Branch
from hjbvi_core.solution.solution import Solution

STOPS = {"lower": "Stop", "upper": "Stop (upper obstacle)"}
DIGITS = 3  # at most; `Solution.actions` has the rest


class Advice(NamedTuple):
    now: list[str]  # such as "Intervene: move x to 0.27"
    at_a_tick: list[str]


def advice(solution: Solution, at: dict[str, float]) -> Advice:
    """A line for each event that is to be taken."""
    found, point, actions = Advice([], []), solution.points(**at), solution.actions(**at)
    for event in solution.model.decided_events:
        if not (taken := actions[event.name]["taken"]):
            continue
        heading, details = event.title + ", if it comes" * (event.rate is not None), _details(solution, event, point)
        if event.density and event.optional:
            details = f"take it for {taken:.0%} of the marks"
        elif event.density:
            details += " at the median mark"
        elif event.rate is not None:
            details = details or "take it"
        (found.now if event.rate is None else found.at_a_tick).append(heading + f": {details}" * bool(details))
    return found


def _details(solution: Solution, event: Event, point: Floats) -> str:
    """Where the states go, and any choice that is not just such a place. Digits that the last two runs share."""
    fine = _outcome(solution.decisions, event, point)
    middle = _outcome(replace(solution.decisions, level=solution.levels[-2:][0]), event, point)
    layers, before, parts = solution.problem.layers, solution.problem.at_points(point), []
    places = {move.leaf for move in event.to.values() if move.op == "name"}
    for name, value in fine.items():
        if name in layers.values:
            parts += [f"move {name} to {layers.word(name, value)}"] * bool(value != before[name][0])
        elif name not in places:
            digits = _rounded(value, abs(value - middle.get(name, value)))
            parts.append(f"{name} = {digits}" if name in event.choices else f"move {name} to {digits}")
    return ", ".join(parts)


def _outcome(decisions: Decisions, event: Event, point: Floats) -> dict[str, float]:
    action, landing = decisions.landing(event, point, decisions.usual_marks(event, 1))
    return {name: float(values[0]) for name, values in (action.choices | landing).items() if np.isfinite(values[0])}


def _rounded(value: float, doubt: float) -> str:
    if value == 0 or (value.is_integer() and doubt == 0):
        return f"{value + 0.0:.10g}"
    place = math.floor(math.log10(abs(value))) + 1 - DIGITS
    if doubt > 0:
        place = max(place, math.floor(math.log10(doubt) + 0.7))
    return f"{round(value, -place) + 0.0:.10g}"


def is_moot(solution: Solution, control: str, at: dict[str, Any]) -> Any:
    """Where a control's value says nothing: one stops or acts at once, or it steers only events that cannot happen."""
    model, points, stopped = solution.model, solution.points(**at), solution.stopped(**at)
    moot = np.ravel(stopped) | (solution.decisions.free_event_at(points) >= 0 if model.free_events else False)
    steered = [e for e in model.rate_events if control in e.names or control in (e.rate or e.where).names]
    known = {"t", *model.all_states, *solution.problem.constants}
    if (
        steered
        and all(control not in f.names for f in model.own_coefficients)
        and all(e.where.names <= known for e in steered)
    ):
        place = solution.problem.at_points(points)
        offers = [solution.problem.evaluate(forgiven(model, e, e.where), place) + np.zeros(len(moot)) for e in steered]
        moot |= ~np.any(offers, axis=0)
    return moot.reshape(np.shape(stopped))


def threshold_words(solution: Solution, branch: Branch) -> tuple[str, str]:
    """What is done on which side of a stationary model's threshold, and its place: "Stop below", "S = 58.55 ± 0.01"."""
    model, layers = solution.model, solution.problem.layers
    action = model.events[branch.event].title if branch.event else STOPS[branch.obstacle]
    words = [layers.word(n, v) if layers.labels[n] else f"{n} = {layers.word(n, v)}" for n, v in branch.at.items()]
    place = write_briefly(float(branch.x[0]), None if branch.error is None else float(branch.error[0]))
    heading = f"{', '.join(words)}: " * bool(words)
    return f"{heading}{action} {branch.side}", f"{next(iter(model.states))} = {place}"
