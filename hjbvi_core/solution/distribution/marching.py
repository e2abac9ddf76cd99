"""The masses as time passes, by implicit steps, which keep their sign and their sum."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.distribution.chain import Chain
from hjbvi_core.solution.distribution.grid import ESCAPED, SINKS

ROUNDING = 1e-4  # of the mass: what one solve may lose to rounding, which is then divided out
LONG_STEPS, REPEATS = (1e3, 1e6), 4  # in time scales; and how many are taken of each
SETTLED = 1e-5  # the mass that the last of them may still move
GONE = 1e-3  # the mass that may escape in the long run


class Outcome(NamedTuple):
    masses: Floats  # at the nodes and in the sinks
    visited: Floats  # their mean over time
    is_settled: bool = True


def in_long_run(chain: Chain, masses: Floats) -> Outcome:
    """After a time so long that they stand still."""
    masses = masses @ chain.at_once
    for length in LONG_STEPS:
        step = _stepper(chain.near + chain.far, length * chain.problem.horizon)
        for _ in range(REPEATS):
            before, masses = masses, step(masses)
        if is_settled := abs(masses - before)[:-1].sum() <= SETTLED + 2 * (masses - before)[ESCAPED - SINKS]:
            break
    return Outcome(masses, masses, bool(is_settled))


def in_time(
    chain_at: Callable[[float], Chain], masses: Floats, times: Floats, steps: int, progress: Callable[[float], None]
) -> Outcome:
    """Over falling times left, in about so many steps. Between two of them, the policy is that of the middle."""
    visited, chain = masses / len(times), chain_at(times[0])
    problem, span = chain.problem, times[0] - times[-1]
    for start, end in itertools.pairwise(times):
        masses = _cross(chain_at, problem, masses, start)
        chain, count = chain_at((start + end) / 2), math.ceil(steps * (start - end) / span)
        masses = _advance(chain, masses @ chain.at_once, (start - end) / count, count)
        visited += masses * (start - end) / span
        progress((times[0] - end) / span)
    return Outcome(_cross(chain_at, problem, masses, 0.0) if times[-1] == 0 else masses, visited)


def timetable(problem: Problem, level: Level, start: float, end: float, intervals: int) -> Floats:
    """Falling times left. They meet the dates and the switches, and gather where a policy changes fastest."""
    even = end + (start - end) * np.linspace(0, 1, intervals + 1) ** (2.5 if problem.model.constraints else 1.5)
    cuts = np.union1d(problem.calendar.times, problem.calendar.snapped(level.times[level.starts]))
    cuts = np.r_[end, cuts[(cuts > end) & (cuts < start - 1e-8 * problem.horizon)], start]
    nearest = cuts[np.searchsorted((cuts[1:] + cuts[:-1]) / 2, even)]
    return np.union1d(cuts, even[abs(even - nearest) > 1e-4 * (start - end)])[::-1]


def _cross(chain_at: Callable[[float], Chain], problem: Problem, masses: Floats, t: float) -> Floats:
    """The events of a date, if this is one."""
    if (date := int(problem.calendar.date_at(t))) < 0:
        return masses
    chain, events = chain_at(t), list(problem.model.events.values())
    masses = masses @ chain.at_once
    for number in reversed(problem.calendar.events_on(date)):
        masses = chain.after(events[number], masses)
    return masses


def _advance(chain: Chain, masses: Floats, dt: float, count: int) -> Floats:
    """Far moves would fill the factors, so they are explicit wherever that keeps the signs."""
    leaving = chain.far.sum(axis=1)
    is_explicit = 0 < dt * leaving.max() <= 1
    step, far = _stepper(chain.near if is_explicit else chain.near + chain.far, dt), chain.far.T.tocsr()
    for _ in range(count):
        masses = step(masses + dt * (far @ masses - leaving * masses) if is_explicit else masses)
    return masses


def _stepper(rates: Any, dt: float) -> Callable[[Floats], Floats]:
    """Solves (1 - dt Q^T) p = the old masses, where Q has these rates, and minus their sums on its diagonal."""
    matrix = sparse.diags_array(1 + dt * rates.sum(axis=1)) - dt * rates.T
    factors = splu(matrix.tocsc(), diag_pivot_thresh=0.0, options={"SymmetricMode": True})

    def step(masses: Floats) -> Floats:
        masses = np.maximum(factors.solve(masses), 0)
        if not abs(masses.sum() - 1) <= ROUNDING:
            raise SolveError(
                "The rates of the state differ too much for its distribution to be found. Narrow the range."
            )
        return masses / masses.sum()

    return step
