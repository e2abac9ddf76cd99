"""Where stopping or acting meets going on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.decisions import Decisions
from hjbvi_core.solution.estimate import Unseen

CELL_SHARE = 0.3  # how well smooth fit places a boundary within its cell
SLIVER = 8  # cells from an end, at most
NEIGHBOURS = 2  # slices to either side whose shifts count too, as one may vanish by chance


@dataclass(frozen=True)
class Branch:
    """One curve x(t) of a free boundary in one continuous state. The region is on `side` ("below" or "above") of it.

    `obstacle` is "lower", "upper", or the name of the `event` that is taken in the region. If that event is `dated`,
    the curve holds on its own times alone. `at` has the discrete states. `error` is the estimated absolute error of
    each x, or None from a scheme that makes no estimate. With no horizon it is one threshold, at an infinite t.
    """

    t: Floats
    x: Floats
    side: str
    obstacle: str
    error: Floats | None = None
    event: str | None = None
    dated: bool = False
    at: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class FreeBoundary:
    """The edge of the set obstacle - band <= u <= obstacle, which contains the true stopping region.

    band = c0 / penalty, where c0 = penalty * sup(obstacle - u) over all nodes and steps. The penalty makes u too
    small by about `band` at most. Only one continuous state gives `branches`: else ask `stopped` and `actions`.
    """

    branches: tuple[Branch, ...]
    c0: float
    band: float


def nearest(branches: Sequence[Branch], t: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The boundary that is nearest to each x at its time, and its error; NaN where there is none."""
    places, errors = np.full((2, len(t)), np.nan)
    for branch in branches:
        if np.isinf(branch.t[0]):
            branch = replace(branch, t=t[:1])
        there = np.interp(t, branch.t, branch.x, left=np.nan, right=np.nan)
        there[branch.dated & ~np.isin(t, branch.t)] = np.nan
        is_nearer = ~np.isnan(there) & ~(abs(places - x) <= abs(there - x))
        places[is_nearer] = there[is_nearer]
        if branch.error is not None:
            after = np.minimum(np.searchsorted(branch.t, t[is_nearer]), len(branch.t) - 1)
            before = after - (branch.t[after] > t[is_nearer])
            errors[is_nearer] = np.maximum(branch.error[before], branch.error[after])
    return places, errors


class Region(NamedTuple):
    """Where an obstacle binds or an event is taken."""

    name: str
    event: Event | None
    times: Floats
    margins: Floats  # [time, layer, x, y]


def regions_of(decisions: Decisions) -> list[Region]:
    """An event with a density has none, as its mark decides."""
    problem, level, found = decisions.problem, decisions.level, []

    def add(name: str, event: Event | None, slots: Integers, margins: Floats) -> None:
        stacked = margins.reshape(len(slots), level.layers, *map(len, level.plane))
        found.append(Region(name, event, problem.calendar.snapped(level.times[slots]), stacked))

    slots = level.deciding_slots(problem.calendar)
    for which, margins in decisions.obstacle_margins.items():
        add(which, None, slots, margins[slots])
    for event in problem.model.bounded_events:
        add(event.name, event, decisions.slots(event), decisions.margins(event))
    return found


class Tracer:
    """The branches in each layer of a solution with one continuous state."""

    def __init__(self, decisions: Decisions, levels: Sequence[Level], unseen: Unseen) -> None:
        self.problem, self.decisions, self.levels, self.unseen = decisions.problem, decisions, levels, unseen
        self._found: dict[int, list[Branch]] = {}

    def branches(self, layer: int) -> list[Branch]:
        if len(self.problem.ranges) != 1:
            return []
        if layer not in self._found:
            branches = self._trace(self.levels[-1], self._finest, layer)
            self._found[layer] = self._with_errors(branches, layer) if branches and self.levels[1:] else branches
            if self.problem.model.is_stationary:
                self._found[layer] = [replace(branch, t=branch.t + np.inf) for branch in self._found[layer]]
        return self._found[layer]

    @cached_property
    def _finest(self) -> list[Region]:
        return regions_of(self.decisions)

    @cached_property
    def _others(self) -> list[tuple[Level, list[Region]]]:
        levels = (self.levels[-2], *(self.unseen.cut or ()))
        return [(level, regions_of(replace(self.decisions, level=level))) for level in levels]

    def _trace(self, level: Level, regions: list[Region], layer: int) -> list[Branch]:
        """The accurate scheme's end nodes are left out: their one-sided differences may decide otherwise."""
        nodes, found = slice(1, -1) if self.decisions.is_accurate else slice(None), []
        at = {name: float(column[layer]) for name, column in self.problem.layers.columns.items()}
        for name, event, times, margins in regions:
            is_dated = event is not None and event.dates is not None
            branches = trace(times, level.axes[0][nodes], margins[:, layer, nodes, 0], name)
            if self.problem.model.is_stationary and event and event.name in self.decisions.engine.singular:
                branches = _unfrayed(branches, level.axes[0])
            for branch in branches:
                found.append(replace(branch, event=event.name if event else None, dated=is_dated, at=at))
        return found

    def _with_errors(self, branches: list[Branch], layer: int) -> list[Branch]:
        """From how far the boundary moves between the finer two runs, and when the domain is widened."""
        (middle, *cut), levels, found = (self._trace(*other, layer) for other in self._others), self.levels, []
        for branch in branches:
            shifts = np.pad(abs(_nearest(branch, middle, levels[-2]) - branch.x), NEIGHBOURS, mode="edge")
            error = np.lib.stride_tricks.sliding_window_view(shifts, 2 * NEIGHBOURS + 1).max(axis=1)
            error += self._cell_share(branch) * levels[-1].cell_at(0, branch.x) + (
                0 if branch.error is None else branch.error
            )
            if cut:
                narrow, wide = (_nearest(branch, each, levels[0]) for each in cut)
                with np.errstate(invalid="ignore"):
                    error += np.where(narrow == wide, 0.0, abs(wide - narrow))
            if not _hugs_an_end(branch.x, error, levels[-1].axes[0]):
                found.append(replace(branch, error=error if self.unseen.is_bounded else error + np.inf))
        return found

    def _cell_share(self, branch: Branch) -> float:
        """A move that may be as short as one likes has a fit of higher order, which places its edge less well."""
        return 1.0 if branch.event and branch.event in self.decisions.engine.singular else CELL_SHARE


def _unfrayed(thresholds: list[Branch], axis: Floats) -> list[Branch]:
    """Where acting and waiting all but tie, the nodes may take turns. That is one edge, in doubt by its spread."""
    thresholds = sorted(thresholds, key=lambda branch: branch.x[0])
    places = np.array([branch.x[0] for branch in thresholds])
    groups = np.split(np.arange(len(places)), 1 + np.flatnonzero(np.diff(axis.searchsorted(places)) > SLIVER))
    return [
        replace(thresholds[own[0]], x=places[own].mean(keepdims=True), error=np.ptp(places[own], keepdims=True))
        for own in groups
        if len(own) % 2
    ]


def _hugs_an_end(x: Floats, error: Floats, axis: Floats) -> bool:
    """Then it cannot be told from no boundary at all. Such a sliver is left where the end's own condition is a tie."""
    is_close = len(axis) > 4 * SLIVER and (x.max() < axis[SLIVER] or x.min() > axis[-1 - SLIVER])
    return bool(is_close and np.median(np.minimum(x - axis[0], axis[-1] - x) - error) < 0)


def _nearest(branch: Branch, others: list[Branch], level: Level) -> Floats:
    """Where another run has this boundary at each of its times, within a slice of that run; infinite if nowhere."""
    places = np.full(len(branch.t), np.inf)
    for other in others:
        if (other.side, other.obstacle, other.event) == (branch.side, branch.obstacle, branch.event):
            first, last = np.searchsorted(level.times, other.t[[0, -1]])
            start, end = level.times[[max(first - 2, 0), min(last + 1, len(level.times) - 1)]]
            there = np.where((branch.t >= start) & (branch.t <= end), np.interp(branch.t, other.t, other.x), np.inf)
            places = np.where(abs(there - branch.x) < abs(places - branch.x), there, places)
    return places


def trace(times: Floats, axis: Floats, margins: Floats, obstacle: str) -> list[Branch]:
    """Join the zeros of each time slice into curves."""
    branches = []
    for side, sign in (("below", 1), ("above", -1)):
        left, right = margins[:, :-1], margins[:, 1:]
        slices, cells = np.nonzero((sign * left < 0) & (sign * right > 0))
        share = left[slices, cells] / (left[slices, cells] - right[slices, cells])
        places = axis[cells] + share * np.diff(axis)[cells]
        for curve in _join(slices.tolist(), places.tolist(), reach=(axis[-1] - axis[0]) / 4):
            branches.append(Branch(times[slices[curve]], places[curve], side, obstacle))
    return branches


def _join(slices: list[int], places: list[float], reach: float) -> list[list[int]]:
    """Continue each curve with the nearest zero of the next slice, closest pairs first."""
    by_slice: dict[int, list[int]] = {}
    for n, number in enumerate(slices):
        by_slice.setdefault(number, []).append(n)
    curves: list[list[int]] = []
    ending_at: dict[int, list[int]] = {}
    for number, zeros in by_slice.items():
        before = by_slice.get(number - 1, []) if len(zeros) < 50 else []  # more than that is noise
        for distance, old, new in sorted((abs(places[a] - places[b]), a, b) for a in before for b in zeros):
            if distance <= reach and old in ending_at and new not in ending_at:
                ending_at[new] = ending_at.pop(old)
                ending_at[new].append(new)
        for new in zeros:
            if new not in ending_at:
                curves.append(ending_at.setdefault(new, [new]))
    return curves
