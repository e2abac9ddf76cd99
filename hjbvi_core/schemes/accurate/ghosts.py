"""A periodic state's grid, with ghost nodes beyond each end that repeat those inside the other."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.layout import GHOSTS

_NO_TWINS = np.zeros((2, 0), np.int64)


def with_ghosts(problem: Problem, axes: tuple[Floats, ...]) -> tuple[Floats, ...]:
    return tuple(
        np.concatenate((x[-1 - GHOSTS : -1] - np.ptp(x), x, x[1:GHOSTS] + np.ptp(x))) if state.is_periodic else x
        for state, x in zip(problem.model.states.values(), axes, strict=True)
    )


def twins_on(problem: Problem, axes: tuple[Floats, ...]) -> Integers:
    """As in `Grid`, for axes that have their ghosts."""
    if not problem.model.is_periodic:
        return _NO_TWINS
    nodes = np.arange(np.prod(shape := problem.shape(axes))).reshape(shape)
    index: Any = (..., *np.ix_(*_repeated(problem, axes)))
    repeated = nodes[index]
    return np.array([nodes[nodes != repeated], repeated[nodes != repeated]])


def without_ghosts(problem: Problem, level: Level, axes: tuple[Floats, ...]) -> Level:
    """On the plain `axes`. A periodic state's upper end repeats its lower one."""
    if not problem.model.is_periodic:
        return level
    kept = [
        repeated[GHOSTS : GHOSTS + len(x)] if len(repeated) > len(x) else repeated
        for repeated, x in zip(_repeated(problem, level.axes), axes, strict=True)
    ]
    return level.cut_to(axes, (..., *np.ix_(*kept)))


def _repeated(problem: Problem, axes: tuple[Floats, ...]) -> list[Integers]:
    return [
        GHOSTS + (np.arange(len(x)) - GHOSTS) % (len(x) - 2 * GHOSTS) if state.is_periodic else np.arange(len(x))
        for state, x in zip(problem.model.states.values(), axes, strict=True)
    ]


def steps_at_seam(problem: Problem) -> bool:
    """Whether the payoff or a formula of the equation differs between the two ends of a periodic state."""
    model = problem.model
    others = {
        name: np.array([0.3, 0.7])[:, None] * (high - low) + low
        for name, (low, high) in zip(model.states, problem.views, strict=True)
    }
    anything = dict.fromkeys(frozenset().union(*(f.names for f in model.formulas)) - problem.constants.keys(), 0.37)
    for (name, state), span in zip(model.states.items(), problem.ranges, strict=True):
        known = {
            **anything,
            **problem.point,
            **others,
            "t": problem.horizon / 2,
            name: np.array([*span, 0.3 * span[0] + 0.7 * span[1]]),
        }
        formulas = (
            *model.own_coefficients,
            *model.obstacles,
            *(e.rate for e in model.rate_events),
            model.equation.initial,
        )
        for formula in (f for f in formulas if f and state.is_periodic and name in f.names):
            values = np.nan_to_num(problem.evaluate(formula, known))
            if (abs(values[..., 0] - values[..., 1]) > 1e-9 * abs(values).max()).any():
                return True
    return False
