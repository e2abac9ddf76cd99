"""Whether a solution from a file is one that a solve could have made. Kernels read its arrays unchecked."""

import math
from typing import Any

import numpy as np

from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.estimate import Unseen
from hjbvi_core.solution.value_function import ValueFunction


def check_integrity(solution: ValueFunction) -> None:
    """Raises ValueError, or whatever an entry of the wrong type brings about."""
    for level in (*solution.levels, *(solution.unseen.cut or ())):
        _check_level(level, solution)
    _check_unseen(solution.unseen, len(solution.times))
    if (felt := solution.unseen.smearing_felt) is not None:
        _require(felt.shape == solution.levels[0].values.shape[1:] and (felt >= 0).all(), "errors")
    _require(list(solution.point) == list(solution.model.all_states), "point")
    _require(all(solution.point[name] in each for name, each in solution.problem.layers.values.items()), "point")
    _require(all(math.isfinite(place) for place in solution.point.values()), "point")
    _require(solution.point_time is None or _is_size(solution.point_time), "point's time")
    _require(all(map(_is_size, (solution.penalty, solution.overshoot, solution.seconds))), "header")
    _require(all(isinstance(warning, str) for warning in solution.warnings), "warnings")
    _require(solution.iterations.dtype.kind == "i" and solution.iterations.min() >= 0, "iterations")


def _check_level(level: Level, solution: ValueFunction) -> None:
    for array in (level.times, *level.axes, level.values, level.controls):
        _require(array.dtype.kind == "f" and array.itemsize in (4, 8) and np.isfinite(array).all(), "numbers")
    for axis in level.axes:
        _require(axis.ndim == 1 and len(axis) > 2 and (np.diff(axis) > 0).all(), "nodes")
    times, starts = level.times, level.starts
    _require(times.ndim == 1 and (np.diff(times) >= 0).all(), "times")
    _require(times[0] == 0 and math.isclose(times[-1], solution.problem.horizon, rel_tol=1e-6), "times")
    _require(starts.dtype == np.int64 and starts.ndim == 1 and starts[0] == 0, "segments")
    _require((np.diff(starts, append=len(times)) >= 2).all(), "segments")
    shape = (len(times), *solution.problem.shape(level.axes))
    _require(level.values.shape == level.stop.shape == shape and level.stop.dtype == np.int8, "values")
    _require(level.controls.shape == (len(solution.model.controls), *shape), "controls")
    _check_events(level, solution)


def _check_events(level: Level, solution: ValueFunction) -> None:
    model, calendar = solution.model, solution.problem.calendar
    dates = calendar.date_at(level.times[level.slots_at(calendar.times)])
    _require((dates == np.arange(len(calendar))).all(), "dates")
    if level.taken is None or level.slack is None:
        _require(level.taken is level.slack and not model.free_events, "events")
        return
    numbers = [0, *(n + 1 for n, event in enumerate(model.events.values()) if event.is_free)]
    _require(level.taken.shape == level.slack.shape == level.values.shape and level.taken.dtype == np.int8, "events")
    _require(np.isin(level.taken, numbers).all() and np.isfinite(level.slack).all(), "events")


def _check_unseen(unseen: Unseen, slices: int) -> None:
    pairs = (unseen.tolerances, (0, 0) if unseen.lost is None else unseen.lost)
    _require(all(len(pair) == 2 for pair in pairs) and len(unseen.iteration_so_far) in (0, slices), "errors")
    sizes = (unseen.scale, unseen.iteration, unseen.search, unseen.smearing, *pairs[0], *pairs[1])
    _require(all(map(_is_size, (*sizes, *unseen.iteration_so_far))) and max(unseen.tolerances) > 0, "errors")


def _is_size(number: Any) -> bool:
    return not isinstance(number, str) and float(number) >= 0


def _require(holds: Any, part: str) -> None:
    if not holds:
        raise ValueError(f"a solve does not make such {part}")
