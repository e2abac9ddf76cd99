"""The finite range that an even grid covers, where the file leaves an end open."""

import math
from dataclasses import replace

import numpy as np

from hjbvi_core.errors import InputError
from hjbvi_core.model.derived import is_pole, undiscounted_cut
from hjbvi_core.model.problem import Interval, Problem, within_span
from hjbvi_core.model.spec import Boundary, Model, State, is_infinite
from hjbvi_core.numerals import round_up
from hjbvi_core.numerics.ends import End, ends_of

MARGIN = 0.3  # of the view's width: how far beyond it a range is cut at first


def on_even_grid(problem: Problem) -> Problem:
    """The `searched` problem on that range. It runs right up to a finite open end, which `short_of_poles` mends."""
    if not problem.model.has_open_end:
        return _with_undiscounted_cuts(problem.searched)
    states = list(problem.model.states.values())
    ranges = tuple(_range(problem, n, state) for n, state in enumerate(states))
    views = tuple(
        within_span(state.even_view, problem.constants, span) if state.even_range else _overlap(view, span)
        for state, view, span in zip(states, problem.views, ranges, strict=True)
    )
    return _with_undiscounted_cuts(replace(problem.searched, ranges=ranges, views=views))


def short_of_poles(problem: Problem, ranges: tuple[Interval, ...], cells: tuple[float, ...]) -> tuple[Interval, ...]:
    """u need not be finite at a finite open end, so the grid stops a cell before it."""
    found = []
    for n, ((low, high), limits, cell) in enumerate(zip(ranges, problem.limits, cells, strict=False)):
        low = max(low, limits[0] + cell) if is_pole(problem.model, (n, 0)) else low
        high = min(high, limits[1] - cell) if is_pole(problem.model, (n, 1)) else high
        found.append((low, high))
    return tuple(found)


def cut_ends(model: Model) -> list[End]:
    """The infinite ends for which the file gives no place."""
    states = list(model.states.values())
    return [(n, side) for n, side in ends_of(model) if is_infinite(states[n].range[side]) and not states[n].even_range]


def is_piloted(model: Model) -> bool:
    """Whether rough runs choose its mesh, going by the points of interest."""
    return bool(cut_ends(model)) or any(control.is_infinite for control in model.controls.values())


def widened(problem: Problem, ends: list[End]) -> Problem:
    """With twice the width along each state that has such an end."""
    ranges = [list(span) for span in problem.ranges]
    for n, side in ends:
        share = 0.5 if (n, 1 - side) in ends else 1.0
        ranges[n][side] += (2 * side - 1) * share * (problem.ranges[n][1] - problem.ranges[n][0])
    return replace(problem, ranges=tuple((low, high) for low, high in ranges))


def _range(problem: Problem, n: int, state: State) -> Interval:
    limits, view, cuts = problem.limits[n], problem.views[n], problem.ranges[n]
    if state.even_range:
        low, high = map(problem.number, state.even_range)
        if not (limits[0] <= low < high <= limits[1] and math.isfinite(high - low)):
            raise InputError(
                f"The range of {state.name} under [monotone] runs from {low:g} to {high:g}. Make it finite, rising, "
                "and a part of the state's own."
            )
        return low, high
    if not state.is_open:
        return cuts
    margin = MARGIN * (view[1] - view[0])
    low, high = max(view[0] - margin, cuts[0]), min(view[1] + margin, cuts[1])
    if math.isfinite(limits[0]):
        return limits[0], limits[1] if math.isfinite(limits[1]) else limits[0] + round_up(high - limits[0])
    return (limits[1] - round_up(limits[1] - low), limits[1]) if math.isfinite(limits[1]) else (low, high)


def _overlap(first: Interval, second: Interval) -> Interval:
    return max(first[0], second[0]), min(first[1], second[1])


def _with_undiscounted_cuts(problem: Problem) -> Problem:
    """Those ends hold `initial`; see `undiscounted_cut`."""
    model, states = problem.model, {}
    if not model.is_stationary:
        return problem
    for n, state in enumerate(model.states.values()):
        ends = list(state.boundary)
        for side, end in enumerate(ends):
            if (holds := undiscounted_cut(model, end)) and not is_pole(model, (n, side)):
                place = {**problem.point, **problem.layers.columns, state.name: problem.ranges[n][side]}
                if np.all(problem.evaluate(holds, place)):
                    ends[side] = Boundary("value", model.equation.initial, is_open=end.is_open)
        states[state.name] = replace(state, boundary=tuple(ends))
    if states == model.states:
        return problem
    kinds = [end.kind for state in states.values() for end in state.boundary]
    text = f"{model.text}\n# with the ends {kinds}"  # models are equal if their texts are
    return replace(problem, model=replace(model, text=text, origin=model.origin or model, states=states))
