"""Where the time steps go.

Every switch in t, and every time of interest, ends a segment. Each segment starts afresh: with a *crossing*, which
takes no time and only applies the obstacles, and then with steps that grow like n^2 from a backward Euler start.
So no step straddles a switch, and BDF2 never carries one forward.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.grids.features import MOST_KINKS, NO_WISHES, Features, Wishes
from hjbvi_core.schemes.accurate.grids.stretching import wished_cells

HAIR = 1e-10  # of the horizon: how far to either side of a switch its formulas are read
_ROOTS = np.linspace(0, 1, 257)


@dataclass(frozen=True)
class Steps:
    """One run's time grid. Entry 0 is the payoff."""

    times: Floats
    clock: Floats  # when each step's formulas are read: a hair early at a switch
    labels: Floats  # the times of the slices: a hair late at a crossing, so that they rise
    ages: Integers  # steps since the start of the segment; 0 is a crossing

    @cached_property
    def count(self) -> int:
        """Without the crossings."""
        return int(np.count_nonzero(self.ages))


@dataclass(frozen=True)
class Timeline:
    """What the formulas do in time."""

    horizon: float
    switches: Floats
    wishes: Wishes

    @classmethod
    def of(cls, problem: Problem) -> "Timeline":
        formulas = tuple(formula for formula in problem.model.formulas if "t" in formula.names)
        if not formulas:
            return cls(problem.horizon, NO_WISHES.places, NO_WISHES)
        features = Features(problem, formulas, "t")
        return cls(problem.horizon, features.kinks(), features.wishes())

    @property
    def is_complete(self) -> bool:
        return len(self.switches) < MOST_KINKS

    @cached_property
    def samples(self) -> tuple[Floats, Floats]:
        """Times, and weights that sum to one, for averaging a coefficient over the horizon."""
        edges = np.r_[np.linspace(0, self.horizon, 5), self.switches[:64], self.wishes.places[:64]]
        edges = np.unique(np.minimum(edges, self.horizon))
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / self.horizon


class Schedule:
    """A family of nested time grids. Unrefined, the whole horizon gets `graded` steps, and `even` more evenly."""

    def __init__(self, timeline: Timeline, interest: Floats, graded: float, even: float) -> None:
        self.horizon, self.hair = timeline.horizon, HAIR * timeline.horizon
        self.has_switches = len(timeline.switches) > 0
        self.edges = self._edges(timeline.switches, interest)
        # A short horizon of interest deserves as many steps as a long one.
        deadlines = np.array(sorted({*interest.tolist(), self.horizon}))
        deadline = deadlines[np.searchsorted(deadlines, self.edges[1:] - 4 * self.hair)]
        self.graded = np.maximum(graded * np.sqrt((self.edges[1:] - self.edges[:-1]) / deadline), 0.5)
        self.t: Floats = np.array([0.0, self.horizon])
        self.wished: Floats = np.zeros(2)
        if len(timeline.wishes):
            self.t, self.wished = wished_cells(timeline.wishes, 0.0, self.horizon)
        self.wished = self.wished + even * self.t / self.horizon
        wanted = self.graded + np.diff(np.interp(self.edges, self.t, self.wished))
        self.counts: Integers = np.maximum(1, np.rint(wanted)).astype(np.int64)

    def steps(self, refinement: int) -> Steps:
        segments = [self._segment(n, count * refinement) for n, count in enumerate(self.counts.tolist())]
        if len(segments) == 1 and not self.has_switches:
            return Steps(segments[0], segments[0], segments[0], np.arange(len(segments[0])))
        times, ages = np.concatenate(segments), np.concatenate([np.arange(len(each)) for each in segments])
        clock, labels = times.copy(), times.copy()
        crossings = np.flatnonzero(ages == 0)[1:]
        clock[np.append(crossings - 1, -1)] -= self.hair / 2
        labels[crossings] += np.minimum(self.hair, (times[crossings + 1] - times[crossings]) / 2)
        clock[1:] = np.maximum(clock[1:], self.edges[np.cumsum(ages == 0)[1:] - 1] + self.hair)
        return Steps(times, clock, labels, ages)

    def _edges(self, switches: Floats, interest: Floats) -> Floats:
        """Switches within a few hairs of each other are one, at the middle one; they also absorb a time of interest."""
        if not len(switches) and interest.min() == self.horizon:
            return np.array([0.0, self.horizon])
        least = 4 * self.hair
        clusters = np.split(switches, np.flatnonzero(np.diff(switches) > least) + 1) if len(switches) else []
        edges = [0.0, self.horizon]
        edges += [t for cluster in clusters if least < (t := cluster[len(cluster) // 2]) < self.horizon - least]
        for t in np.unique(interest):
            edges += [t] * bool(abs(np.array(edges) - t).min() > least)
        return np.sort(edges)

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
