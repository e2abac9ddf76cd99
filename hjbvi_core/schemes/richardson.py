"""A value and its error from three runs, each twice as fine as the one before.

Each pair of runs gives a second-order extrapolation, v + (v - v_coarser) / 3. The finer of the two is the value, and
their difference measures the error, with care where the runs do not shrink at the ratio 4 that second order gives.
"""

from collections.abc import Sequence

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.interpolation_kernels import error_bounds, surroundings
from hjbvi_core.schemes.level import Level


def _obstacles(problem: Problem, points: Floats) -> tuple[Floats | float, Floats | float]:
    equation, variables = problem.model.equation, dict(zip(("t", *problem.model.states), points, strict=False))
    lower = -np.inf if equation.obstacle is None else problem.evaluate(equation.obstacle, variables)
    upper = np.inf if equation.upper_obstacle is None else problem.evaluate(equation.upper_obstacle, variables)
    return lower, upper


def values_on(problem: Problem, levels: Sequence[Level], points: Floats) -> Floats:
    """[level, point]: u, interpolated cubically, and exactly the obstacle among nodes that all stop."""
    lower, upper = _obstacles(problem, points)
    values = np.array([level.sample(level.values, points, 4) for level in levels])
    if problem.model.equation.obstacle or problem.model.equation.upper_obstacle:
        stop = np.array([level.sample(level.stop, points, 2) for level in levels]) * (points[0] > 0)
        values = np.where(stop > 1 - 1e-9, lower, np.where(stop < 1e-9 - 1, upper, values))
    return np.minimum(np.maximum(values, lower), upper)


def extrapolate(problem: Problem, levels: Sequence[Level], points: Floats) -> Floats:
    coarse, fine = values_on(problem, levels[-2:], points)
    lower, upper = _obstacles(problem, points)
    value = np.minimum(np.maximum(fine + (fine - coarse) / 3, lower), upper)
    if levels[-1].is_non_negative:  # in a vanishing tail, cubics and extrapolation would dip below zero
        value = np.maximum(value, 0)
    if (at_start := points[0] == 0).any():
        payoff = problem.evaluate(
            problem.model.equation.initial, dict(zip(problem.model.states, points[1:], strict=False))
        )
        value = np.where(at_start, payoff, value)
    return value


def estimate(problem: Problem, levels: Sequence[Level], points: Floats) -> Floats:
    """The error of `extrapolate`. The points' neighbours count too, as a difference may vanish by chance."""
    around = surroundings(*levels[0].plane, points)
    return error_bounds(values_on(problem, levels, around), points.shape[1])
