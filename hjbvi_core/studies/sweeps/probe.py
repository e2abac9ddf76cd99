"""The few numbers of a solution that sweeps and sensitivities plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.model.spec import Event
from hjbvi_core.solution.export import action_columns
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario

HALVINGS = 10

Probe = dict[str, Any]  # value, error_estimate, stopped, free_boundary, controls, actions, warning; or failure


def probe(solution: Solution) -> Probe:
    t = solution.point_time
    return {
        "value": solution.value(t=t),
        "error_estimate": solution.error_estimate(t=t),
        "stopped": solution.stopped(t=t),
        "free_boundary": nearest_boundary(solution),
        "controls": solution.controls(t=t),
        "actions": {key: None if v != v else v for key, v in action_columns(solution.actions(t=t)).items()},
        "warning": " ".join(solution.warnings),
    }


def try_probe(scenario: Scenario) -> Probe:
    try:
        return probe(scenario.solve())
    except (InputError, SolveError) as error:
        return {"failure": str(error)}


def nearest_boundary(solution: Solution) -> float | None:
    """Where the decision changes along the first state at the point's time, nearest to the point.

    For an event on dates, that is on the next of them.
    """
    if not solution.model.states:
        return None
    name, x = next(iter(solution.grid.items()))
    places: list[float] = []
    for margins in solution.margins.values():
        line = solution.sample(margins, **{"t": solution.point_time, name: x})
        cells = np.flatnonzero((line[:-1] < 0) != (line[1:] < 0))
        places += (x[cells] + np.diff(x)[cells] * line[cells] / (line[cells] - line[cells + 1])).tolist()
    for event in solution.model.bounded_events:
        places += _edges(solution, event, name, x)
    return min(places, key=lambda place: abs(place - solution.point[name]), default=None)


def _edges(solution: Solution, event: Event, name: str, x: Floats) -> list[float]:
    """Found among the nodes, and then by halving each cell that has one."""
    t = solution.decisions.next_time(event, solution.horizon if solution.point_time is None else solution.point_time)
    if np.isnan(t):
        return []

    def is_taken(places: Floats) -> Flags:
        return solution.decisions.is_taken(event, solution.points(**{"t": t, name: places}))

    taken = is_taken(x)
    cells = np.flatnonzero(taken[:-1] != taken[1:])
    low, high = x[cells], x[cells + 1]
    for _ in range(HALVINGS if cells.size else 0):
        middle = (low + high) / 2
        low, high = np.where(is_taken(middle) == taken[cells], (middle, high), (low, middle))
    return ((low + high) / 2).tolist()


def varied(scenario: Scenario, changes: Mapping[str, float]) -> Scenario:
    """The scenario with other parameter values, at the same point even if the model's own would move."""
    return Scenario(scenario.model, {**scenario.parameters, **changes}, scenario.scheme, scenario.held)
