"""The steps of a run: equal ones, cut at each date and, with events, tables or discrete states, at each switch in t."""

from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.model.calendar import EVE, TODAY
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.features import HAIR, MOST_SWITCHES, features_in_time
from hjbvi_core.numerics.level import kept_steps

CLOSE = 1e-3  # of a step: an even time so near to a cut gives way to it


@dataclass(frozen=True)
class Timetable:
    """Entry 0 is the payoff. A date comes twice: as the step that reaches it, and as its instant crossing."""

    times: Floats
    clock: Floats  # when each step's formulas are read
    dates: Integers  # the number of the date at each crossing, or -1
    is_kept: Flags

    @classmethod
    def of(cls, problem: Problem, steps: int, slices: int) -> "Timetable":
        horizon, dates = problem.horizon, np.minimum(problem.calendar.times, (1 - TODAY) * problem.horizon)
        even, is_kept = horizon * (np.arange(steps + 1) / steps), np.zeros(steps + 1, bool)
        is_kept[kept_steps(steps, slices)] = True
        switches = _apart(switches_of(problem), np.r_[0, dates, horizon], 4 * HAIR * horizon)
        cuts = np.union1d(switches, dates[dates > 0])
        inner = _apart(even[1:-1], cuts, CLOSE * horizon / steps)
        times = np.sort(np.concatenate((even[[0, -1]], inner, cuts, dates[dates > 0])))
        numbers = np.full(len(times), -1)
        numbers[np.searchsorted(times, dates, "right") - 1] = np.arange(len(dates))
        is_cut = np.isin(times, cuts)
        is_kept = np.isin(times, even[is_kept]) | np.isin(times, dates)
        return cls(times, times - HAIR * horizon * (is_cut & (numbers < 0)), numbers, is_kept)

    @property
    def labels(self) -> Floats:
        """The times of the slices, which rise: the one that a date's events act on is a little early."""
        labels, eves = self.times.copy(), np.flatnonzero(self.dates[1:] >= 0)
        labels[eves] -= np.minimum(EVE * self.times[-1], (self.times[eves] - self.times[eves - 1]) / 2)
        return labels[self.is_kept]


def switches_of(problem: Problem) -> Floats:
    model = problem.model
    features = features_in_time(problem) if model.events or model.tables or model.discrete else None
    switches = features.kinks(MOST_SWITCHES) if features else np.zeros(0)
    return switches[(np.diff(switches, prepend=-np.inf) > 4 * HAIR * problem.horizon) & (switches < problem.horizon)]


def _apart(times: Floats, others: Floats, least: float) -> Floats:
    """Those that are not within `least` of any of the rising others."""
    return times[np.searchsorted(others, times - least) == np.searchsorted(others, times + least)]
