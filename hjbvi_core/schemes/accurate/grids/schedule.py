"""Where the time steps go.

Every switch in t, every date and every time of interest ends a segment. Each segment starts afresh: with a *crossing*,
which takes no time and applies the obstacles and a date's events, and then with steps that grow like n^2 from a
backward Euler start.
So no step straddles a switch, and BDF2 never carries one forward.

With dates, segments are many and short, and Euler's starts would be most of the error. Where the model allows it, each
step is then taken in two stages instead, which need no start.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.model.calendar import EVE, TODAY
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.features import HAIR, MOST_SWITCHES, NO_WISHES, Wishes, features_in_time
from hjbvi_core.schemes.accurate.grids.schedule_kernels import kept_slots, lay_out_steps
from hjbvi_core.schemes.accurate.grids.stretching import wished_cells

FEW_DATES = 64
_ROOTS = np.linspace(0, 1, 257)


class Kept(NamedTuple):
    slots: Integers  # where each entry is kept, or -1
    times: Floats  # of the slices
    starts: Integers  # as in `Level`


@dataclass(frozen=True)
class Steps:
    """One run's time grid. Entry 0 is the payoff."""

    times: Floats
    clock: Floats  # when each step's formulas are read: a hair early at a switch
    labels: Floats  # the times of the slices; so that they rise, a hair late after a switch, or early before a date
    ages: Integers  # steps since the start of the segment; 0 is a crossing
    dates: Integers  # the number of the date at each crossing, or -1
    stages: int  # entries to a step
    watched: Integers  # with dates: the entries at the times of interest
    _kept: dict[int, Kept] = field(default_factory=dict)
    _audited: dict[int, Flags] = field(default_factory=dict)

    def kept(self, most: int) -> Kept:
        """About so many slices."""
        if most not in self._kept:
            slots = np.arange(len(self.times))
            if len(self.times) > most or self.stages > 1:
                slots = kept_slots(self.ages, self.watched, self.stages, self.count / (most - 1))
            self._kept[most] = Kept(slots, self.labels[slots >= 0], slots[self.crossings])
        return self._kept[most]

    def audited(self, count: int) -> Flags:
        """Evenly among the steps from the last one back; with more than one, also among the ends of the segments."""
        if count not in self._audited:
            audited = np.zeros(len(self.times), bool)
            lasts = [*(crossing - 1 for crossing in self.crossings.tolist()[1:]), len(self.times) - 1]
            for indices in (self.proper, lasts)[:count]:
                audited[indices[::-1][:: -(-len(indices) // count)]] = True
            self._audited[count] = audited
        return self._audited[count]

    @cached_property
    def crossings(self) -> Integers:
        return (self.ages == 0).nonzero()[0]

    @cached_property
    def proper(self) -> Integers:
        """The entries that are no crossings."""
        return self.ages.nonzero()[0]

    @cached_property
    def count(self) -> int:
        return len(self.proper)


@dataclass(frozen=True)
class Timeline:
    """What the formulas do in time."""

    horizon: float
    switches: Floats
    wishes: Wishes
    dates: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Timeline":
        if not (features := features_in_time(problem)):
            return cls.plain(problem)
        return cls(problem.horizon, features.kinks(MOST_SWITCHES), features.wishes(), problem.calendar.times)

    @classmethod
    def plain(cls, problem: Problem) -> "Timeline":
        """The dates alone."""
        return cls(problem.horizon, NO_WISHES.places, NO_WISHES, problem.calendar.times)

    @property
    def is_complete(self) -> bool:
        return len(self.switches) < MOST_SWITCHES

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """Times, and weights that sum to one, for averaging a coefficient over the horizon."""
        switches = self.switches[:: len(self.switches) // 65 + 1]
        edges = np.r_[np.linspace(0, self.horizon, 5), switches, self.wishes.places[:64]]
        edges = np.unique(np.minimum(edges, self.horizon))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / self.horizon


class Schedule:
    """A family of nested time grids. Unrefined, the whole horizon gets `graded` steps, and `even` more evenly."""

    def __init__(self, timeline: Timeline, interest: Floats, graded: float, even: float, stages: int) -> None:
        self.stages = stages
        self.horizon, self.hair = timeline.horizon, HAIR * timeline.horizon
        self.has_switches = len(timeline.switches) > 0
        self.dates = np.minimum(timeline.dates, (1 - TODAY) * self.horizon)
        self.has_today = bool(len(self.dates)) and self.dates[-1] < timeline.dates[-1]
        self.edges = self._edges(timeline.switches, interest)
        self.date_at_edge = np.zeros(len(self.edges), np.int64) - 1
        self.date_at_edge[self.edges.searchsorted(self.dates)] = np.arange(len(self.dates))
        self._steps: dict[int, Steps] = {}
        # A short horizon of interest deserves as many steps as a long one.
        deadlines = np.array(sorted({*interest.tolist(), self.horizon}))
        deadline = deadlines[deadlines.searchsorted(self.edges[1:] - 4 * self.hair)]
        self.watched = self.edges[1:].searchsorted(deadlines - 4 * self.hair if len(self.dates) else deadlines[:0])
        self.graded = np.maximum(graded * np.sqrt((self.edges[1:] - self.edges[:-1]) / deadline), 0.5)
        self.t: Floats = np.array([0.0, self.horizon])
        self.wished: Floats = np.zeros(2)
        if len(timeline.wishes):
            self.t, self.wished = wished_cells(timeline.wishes, 0.0, self.horizon)
        wanted = self.graded
        if even or len(timeline.wishes):
            self.wished = self.wished + even * self.t / self.horizon
            wanted = wanted + np.diff(np.interp(self.edges, self.t, self.wished))
        self.counts: Integers = np.maximum(1, np.rint(wanted)).astype(np.int64)

    def steps(self, refinement: int) -> Steps:
        if refinement not in self._steps:
            self._steps[refinement] = self._refined(self.counts * refinement)
        return self._steps[refinement]

    def _refined(self, counts: Integers) -> Steps:
        if len(counts) == 1 and not self.has_switches and not len(self.dates):
            times = self._segment(0, counts[0])
            return Steps(
                times, times, times, np.arange(len(times)), np.zeros(len(times), np.int64) - 1, 1, self.watched
            )
        counts[-1] = 1 if self.has_today else counts[-1]
        given = np.zeros(0)
        if self.wished[-1] > 0:
            given = np.concatenate([self._segment(n, count) for n, count in enumerate(counts.tolist())])
        times, clock, labels, ages, dates, lasts = lay_out_steps(
            self.edges, counts, self.date_at_edge, given, self.stages, self.hair, EVE * self.horizon
        )
        return Steps(times, clock, labels, ages, dates, self.stages, lasts[self.watched])

    def _edges(self, switches: Floats, interest: Floats) -> Floats:
        """Switches within a few hairs of each other are one, at the middle one; they also absorb a time of interest.

        A date absorbs both.
        """
        if not len(switches) and not len(self.dates) and interest.min() == self.horizon:
            return np.array([0.0, self.horizon])
        least, edges = 4 * self.hair, np.array(sorted({0.0, *self.dates.tolist(), self.horizon}))
        for times in filter(len, (switches, np.array(sorted({*interest.tolist()} - {self.horizon})))):
            firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > least)
            times = times[(firsts + np.append(firsts[1:], len(times))[: len(firsts)]) // 2]
            after = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
            edges = np.union1d(edges, times[np.minimum(times - edges[after - 1], edges[after] - times) > least])
        return edges

    def _segment(self, n: int, count: int) -> Floats:
        """Times at equal steps of graded * root + wished, where root^2 is the share of the segment that has passed."""
        start, end = self.edges[n : n + 2]
        root = np.arange(count + 1) / count
        if self.wished[-1] > 0:
            inside = self.t[np.searchsorted(self.t, start, "right") : np.searchsorted(self.t, end)]
            roots = np.union1d(_ROOTS, np.sqrt((inside - start) / (end - start)))
            total = self.graded[n] * roots + np.interp(start + (end - start) * roots**2, self.t, self.wished)
            root = np.interp(total[0] + (total[-1] - total[0]) * root, total, roots)
        times = start + (end - start) * root**2
        times[-1] = end
        return times


def schedule_for(timeline: Timeline, interest: Floats, graded: float, even: float, stages: int) -> Schedule:
    """Most changes of a parameter leave a plain schedule as it was, so the last few are kept with their steps."""
    if len(timeline.switches) or len(timeline.wishes) or even or len(timeline.dates) > FEW_DATES or len(interest) > 1:
        return Schedule(timeline, interest, graded, even, stages)
    return _plain_schedule(timeline.horizon, tuple(timeline.dates.tolist()), float(interest[0]), graded, stages)


@lru_cache(maxsize=16)
def _plain_schedule(horizon: float, dates: tuple[float, ...], interest: float, graded: float, stages: int) -> Schedule:
    timeline = Timeline(horizon, NO_WISHES.places, NO_WISHES, np.array(dates))
    return Schedule(timeline, np.array([interest]), graded, 0.0, stages)
