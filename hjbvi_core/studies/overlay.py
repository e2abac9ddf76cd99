"""Several solutions with the same states, side by side."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.model.problem import Interval
from hjbvi_core.model.spec import Model
from hjbvi_core.solution.solution import Solution


def states_of(model: Model) -> tuple[tuple[str, ...], ...]:
    """What models must share to be compared. One may lack another's discrete states, if it has continuous ones."""
    return tuple(model.states), () if model.states else tuple(model.discrete)


def common_values(solutions: Sequence[Solution]) -> dict[str, Floats]:
    """The values that all have, of each discrete state that all have."""
    found = {}
    for name in solutions[0].model.discrete:
        if all(name in solution.model.discrete for solution in solutions):
            found[name] = reduce(np.intersect1d, (solution.grid[name] for solution in solutions))
            if not found[name].size:
                raise InputError(f"These scenarios share no value of {name}. Remove one of them.")
    return found


def common_spans(solutions: Sequence[Solution]) -> list[Interval]:
    """What is in view for any of the solutions, and in the domain of all."""
    if len({states_of(solution.model) for solution in solutions}) != 1:
        raise InputError("Only models with the same states can be compared. Remove the others.")
    spans = []
    for n, name in enumerate(solutions[0].model.states):
        low = max(min(s.problem.views[n][0] for s in solutions), *(s.ranges[n][0] for s in solutions))
        high = min(max(s.problem.views[n][1] for s in solutions), *(s.ranges[n][1] for s in solutions))
        if low >= high:
            raise InputError(f"These scenarios' ranges of {name} do not overlap. Remove one of them.")
        spans.append((low, high))
    return spans


def differing(parameters: Sequence[Mapping[str, float]]) -> list[str]:
    """The parameters whose values are not the same in all."""
    names = dict.fromkeys(name for each in parameters for name in each)
    return [name for name in names if len({each.get(name) for each in parameters}) > 1]
