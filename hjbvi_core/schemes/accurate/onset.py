"""A payoff that the controls flatten within the first step, as a large penalty on what is left at the horizon.

Its curvature then falls like 1 / (t + tau). Unless the first steps are as short as tau, BDF2 extrapolates it through
zero, and the controls feed on the wrong sign.
"""

from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.derivative import is_affine
from hjbvi_core.model.derived import has_chosen_speed
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.features import NO_WISHES, Wishes
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.grids.payoff import has_steps
from hjbvi_core.schemes.accurate.ladder import Ladder

SUDDEN = 0.75  # the first step is too long if it leaves less than this share of the curvature
SHORTEST = 1e-8  # of the horizon
STEP_TO_ONSET = 2.0  # an unrefined step at the start, over tau


def onset(ladder: Ladder, level: Level) -> Wishes:
    """For the steps in time. Backward Euler leaves the share s of the curvature with s + s^2 dt / tau = 1."""
    problem, share = ladder.problem, 1.0
    for n in () if problem.calendar.acts_on_payoff else _flattened(problem.model):
        before, after = _curvatures(level, level.within(problem.views), n)
        if after < SUDDEN * before:
            share = min(share, after / before)
    if share == 1:
        return NO_WISHES
    tau = max(level.times[1] * share**2 / (1 - share), SHORTEST * problem.horizon)
    return Wishes(np.zeros(1), np.array([STEP_TO_ONSET * tau]))


@lru_cache(maxsize=256)
def _flattened(model: Model) -> tuple[int, ...]:
    """The states along which that may happen. At a step, the grid alone would set tau."""
    if model.is_stationary or has_steps(model):
        return ()
    is_curved = (not is_affine(model.equation.initial, [name]) for name in model.states)
    return tuple(n for n, curved in enumerate(is_curved) if curved and has_chosen_speed(model, n))


def _curvatures(level: Level, in_view: tuple[slice, ...], n: int) -> Floats:
    """How much the slope along a state varies in view, beyond rounding: in the payoff, and one step on."""
    x, values = level.axes[n][in_view[1 + n]], level.values[:2][in_view].swapaxes(-1, level.dimension(n))
    slopes = (np.diff(values) / np.diff(x)).reshape(2, -1, max(len(x) - 1, 1))
    return np.maximum(abs(np.diff(slopes)).sum(axis=(1, 2)), 1e-6 * abs(slopes[0]).sum())
