"""Samples of what an event may do, for checks and for laying out grids."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Event, Options
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.events.programs import forgiven

Samples = dict[str, Any]

_STRIDES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29]) % 1  # no two keep step


@lru_cache(maxsize=64)
def shares(count: int, which: int) -> Floats:
    """Scattered evenly over [0, 1], differently for each `which`; a tenth of them on either end."""
    found = np.clip(1.25 * (np.arange(count) * _STRIDES[which] % 1) - 0.125, 0, 1)
    found.flags.writeable = False
    return found


def _among(values: Floats, share: Floats) -> Floats:
    return values[np.minimum((share * len(values)).astype(int), len(values) - 1)]


def situations(problem: Problem, event: Event, controls: ControlSet, count: int, in_view: bool = False) -> Samples:
    """Times at which the event may happen, all the states, and the controls. The layers come in turn."""
    times: Floats = problem.horizon * (0.001 + 0.998 * shares(count, 0))
    if event.dates is not None:
        dates = problem.dates_of(event)
        times = _among(dates, shares(count, 0)) if len(dates) else times
    samples: Samples = {"t": times}
    for n, (name, whole, view) in enumerate(zip(problem.model.states, problem.ranges, problem.views, strict=True)):
        samples[name] = view[0] + (view[1] - view[0]) * shares(count, 1 + n)
        if not in_view:
            samples[name][::3] = whole[0] + (whole[1] - whole[0]) * shares(count, 1 + n)[::3]
    for name, column in problem.layers.spread(count).items():
        samples[name] = column.take(np.arange(count), mode="wrap")
    if controls.names:
        samples.update(zip(controls.names, _among(controls.spread(24), shares(count, 3)).T, strict=True))
    return samples


def with_choices(problem: Problem, event: Event, samples: Samples) -> tuple[Samples, Flags]:
    """The samples with some value of each choice, and where the event is offered."""
    count, samples, is_offered = len(samples["t"]), dict(samples), np.ones(1, bool)
    for n, choice in enumerate(event.choices.values()):
        share = shares(count, 4 + n).reshape(np.shape(samples["t"]))
        samples[choice.name], exists = _option(problem, choice.options, samples, share)
        is_offered = is_offered & exists
    return samples, is_offered & (problem.evaluate(forgiven(problem.model, event, event.where), samples) != 0)


def _option(problem: Problem, options: Options, samples: Mapping[str, Any], share: Floats) -> tuple[Any, Any]:
    *values, share = np.broadcast_arrays(*(problem.evaluate(value, samples) for value in options.values), share)
    if options.kind == "values":
        index = np.minimum((share * len(values)).astype(int), len(values) - 1)
        return np.take_along_axis(np.array(values), index[None], 0)[0], True
    low, high = (np.ceil(values[0] - 1e-9), np.floor(values[1] + 1e-9)) if options.kind == "whole" else values
    with np.errstate(invalid="ignore"):
        chosen = low + (high - low) * share
    return np.rint(chosen) if options.kind == "whole" else chosen, low <= high
