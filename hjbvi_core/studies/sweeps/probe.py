"""The few numbers of a solution that sweeps and sensitivities plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.model.spec import Event, Model
from hjbvi_core.solution.export import action_columns
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario

HALVINGS = 10

Probe = dict[str, Any]  # value, error_estimate, stopped, free_boundary, controls, actions, means, warning; or failure


def probe(solution: Solution, means: bool = False) -> Probe:
    t = solution.point_time
    found = {
        "value": solution.value(t=t),
        "error_estimate": solution.error_estimate(t=t),
        "stopped": solution.stopped(t=t),
        "free_boundary": nearest_boundary(solution),
        "controls": solution.controls(t=t),
        "actions": {key: None if v != v else v for key, v in action_columns(solution.actions(t=t)).items()},
        "warning": " ".join(solution.warnings),
    }
    return found | _means(solution) if means else found


def mean_keys(model: Model) -> list[str]:
    return [*(key for name in model.all_states for key in (f"mean({name})", f"error(mean({name}))")), "ended"]


def _means(solution: Solution) -> Probe:
    """Of the distribution at the end, or in the long run. Where there is none, the value still stands."""
    from hjbvi_core.solution.distribution.finding import find_law  # it needs SciPy, which is slow to import

    try:
        law = find_law(solution)
    except SolveError as error:
        return {"warning": " ".join([*solution.warnings, str(error)])}
    numbers = [*(each[name] for name in solution.model.all_states for each in (law.means, law.mean_errors)), law.ended]
    means = {key: None if v != v else v for key, v in zip(mean_keys(solution.model), numbers, strict=True)}
    return {"means": means, "warning": " ".join(law.warnings)}


def try_probe(scenario: Scenario, means: bool = False) -> Probe:
    try:
        return probe(scenario.solve(), means)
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
