"""A value from runs that are each twice as fine as the one before: v + (v - v_coarser) / 3, for second order."""

from collections.abc import Sequence

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.interpolation_kernels import read_values
from hjbvi_core.numerics.level import Level


def _obstacles(problem: Problem, points: Floats) -> Floats:
    """[(lower, upper), point]"""
    equation, variables = problem.model.equation, problem.at_points(points)
    obstacles = np.empty((2, points.shape[1]))
    obstacles[0] = -np.inf if equation.obstacle is None else problem.evaluate(equation.obstacle, variables)
    obstacles[1] = np.inf if equation.upper_obstacle is None else problem.evaluate(equation.upper_obstacle, variables)
    return obstacles


def values_and_stops(problem: Problem, levels: Sequence[Level], points: Floats) -> tuple[Floats, Flags]:
    """[level, point]: u, interpolated cubically, and exactly the obstacle among nodes that all stop.

    Also where that is so in the last level.
    """
    values, is_stopped = np.empty((len(levels), points.shape[1])), np.zeros(points.shape[1], bool)
    lower, upper = _obstacles(problem, points)
    for level, row in zip(levels, values, strict=True):
        data = level.stacked(level.values), level.stacked(level.stop)
        read_values(level.times, level.starts, *level.plane, *data, points, lower, upper, row, is_stopped)
    return values, is_stopped


def values_on(problem: Problem, levels: Sequence[Level], points: Floats) -> Floats:
    return values_and_stops(problem, levels, points)[0]


def extrapolate(problem: Problem, levels: Sequence[Level], points: Floats) -> Floats:
    coarse, fine = values_on(problem, levels[-2:], points)
    lower, upper = _obstacles(problem, points)
    value = np.minimum(np.maximum(fine + (fine - coarse) / 3, lower), upper)
    if levels[-1].is_non_negative:  # in a vanishing tail, cubics and extrapolation would dip below zero
        value = np.maximum(value, 0)
    if (at_start := is_payoff(problem, points)).any():
        value = np.where(at_start, problem.evaluate(problem.model.equation.initial, problem.at_points(points)), value)
    return value


def is_payoff(problem: Problem, points: Floats) -> Flags:
    """With no time left, unless a date there acts on it."""
    return (points[0] == 0) & (not problem.calendar.acts_on_payoff)


def stages_for(problem: Problem) -> int:
    """Of each step. Two overshoot beside a kink or a step at first, so nobody may be able to decide just then."""
    model = problem.model
    decides = (
        model.controls
        or model.constraints
        or model.equation.uses_gradient
        or any(e.is_decided for e in model.rate_events)
    )
    return 2 if len(problem.calendar) and not decides else 1
