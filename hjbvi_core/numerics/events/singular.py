"""Which free events have no fixed cost."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.controls import coarse_controls
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.numerics.events.samples import Samples, situations

SAMPLES = 12
SHORT, LONG = 1e-8, 1e-2  # moves, as shares of the choices' ranges


def is_singular(problem: Problem, event: Event) -> bool:
    """Whether the reward vanishes with the move, so that the event acts by ever shorter ones."""
    model, ranges = problem.model, [each.options.kind == "range" for each in event.choices.values()]
    if not (event.is_free and ranges and all(ranges) and event.to and event.to.keys() <= model.states.keys()):
        return False
    base, state = situations(problem, event, coarse_controls(problem), SAMPLES, in_view=True), next(iter(event.to))

    def at(formula: Any, share: Floats | float) -> Floats:
        return problem.evaluate(forgiven(model, event, formula), _chosen(problem, event, base, share)) + 0 * base["t"]

    with np.errstate(all="ignore"):
        first, last = (at(event.to[state], share) - base[state] for share in (0.0, 1.0))
        still = first / (first - last)
        way = np.where(still < 0.5, 1.0, -1.0)
        short, long = (abs(at(event.reward, still + way * step)) for step in (SHORT, LONG))
    can_stand = (abs(still - 0.5) <= 0.5 + SHORT) & np.isfinite(short + long)
    return bool(can_stand.sum() > SAMPLES / 3 and np.median((short - 100 * SHORT / LONG * long)[can_stand]) <= 0)


def _chosen(problem: Problem, event: Event, samples: Samples, share: Floats | float) -> Samples:
    samples = dict(samples)
    for choice in event.choices.values():
        low, high = (problem.evaluate(end, samples) for end in choice.options.values)
        samples[choice.name] = low + (high - low) * share
    return samples
