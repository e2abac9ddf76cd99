"""The few numbers of a solution that sweeps and sensitivities plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario

Probe = dict[str, Any]  # value, error_estimate, stopped, free_boundary, controls, warning; or else failure alone


def probe(solution: Solution) -> Probe:
    t = solution.point_time
    return {
        "value": solution.value(t=t),
        "error_estimate": solution.error_estimate(t=t),
        "stopped": solution.stopped(t=t),
        "free_boundary": nearest_boundary(solution),
        "controls": solution.controls(t=t),
        "warning": " ".join(solution.warnings),
    }


def try_probe(scenario: Scenario) -> Probe:
    try:
        return probe(scenario.solve())
    except (InputError, SolveError) as error:
        return {"failure": str(error)}


def nearest_boundary(solution: Solution) -> float | None:
    """Where the decision changes along the first state at the point's time, nearest to the point."""
    name, x = next(iter(solution.grid.items()))
    places: list[float] = []
    for margins in solution.margins.values():
        line = solution.sample(margins, **{"t": solution.point_time, name: x})
        cells = np.flatnonzero((line[:-1] < 0) != (line[1:] < 0))
        places += (x[cells] + np.diff(x)[cells] * line[cells] / (line[cells] - line[cells + 1])).tolist()
    return min(places, key=lambda place: abs(place - solution.point[name]), default=None)


def varied(scenario: Scenario, changes: Mapping[str, float]) -> Scenario:
    """The scenario with other parameter values, at the same point even if the model's own would move."""
    return Scenario(scenario.model, {**scenario.parameters, **changes}, scenario.scheme, scenario.located)
