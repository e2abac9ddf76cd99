"""What cutting the domain does to the answer: the coarsest run again, with nodes beyond each end that is not exact."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.numerics.ends import JUMPS_OUT, End, ends_of, leak_warning, name_of
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.extensions import Extensions
from hjbvi_core.schemes.accurate.failures import infinite
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution, coarser
from hjbvi_core.solution.error_kernels import departure_from_line, surroundings

FURTHER, STAGES = 6, 3  # while an end is felt, each further widening is this much longer
WORTH_WIDENING = 0.05  # of the tolerance, at an open end
FEW_NODES, FADING = 12, 0.25  # along a state with fewer, an effect that shrinks to this share in each finer run is none
FELT, MATTERS = 0.02, 0.5  # shares of the tolerance: worth a second look, and worth a warning
CLEARANCE = 2.5  # distances travelled: there and back from so far away, the state hardly ever gets
SETTLED = 0.2  # a further widening that changes the effect by less than this share of it is the last
AGREED = 0.1  # of an effect: two runs that differ by less have measured it
ROUGH_MARGIN, FINE_MARGIN = 2.0, 1.25  # on an effect seen in the coarsest run alone, and on one that was refined
STRAIGHT = 2  # of the iteration's tolerance: so small a departure from a line joins that error
OVERDRAFT = 1.2  # of the work limit, for measuring the effect more finely
COSTLY = 0.5  # of the work limit, and of the finest run's: after a widening that took more, there is no further one
CUT_SHORT = (
    "The value grows too fast towards an open end for any cut to lie far enough out, so the error is unknown. Divide "
    "that growth out of the model, or shorten the horizon."
)


class Cut(NamedTuple):
    levels: tuple[Level, Level] | None = None  # as in `Unseen.cut`
    is_bounded: bool = True
    warnings: tuple[str, ...] = ()


def measure_cuts(ladder: Ladder, resolution: Resolution, tolerances: Floats) -> Cut:
    """`resolution` is that of the finest run, and `tolerances` are for the points of interest."""
    problem, finest = ladder.problem, ladder.run(resolution).level
    leaks, cuts = ladder.ends.leaks(finest), _cuts(ladder)
    if not leaks and (not cuts or ladder.is_straight_beyond):
        return Cut()
    if ladder.is_cut_short:
        return Cut(None, False, (CUT_SHORT,))
    probe = _Probe(ladder, resolution, tolerances)
    # The runs that chose the cuts have measured them already. But with two states and no horizon, their outer cells
    # may be too long to pass on what happens there.
    is_trusted = not (problem.model.is_stationary and len(problem.ranges) > 1)
    if problem.model.has_open_end and is_trusted and not leaks and resolution > ladder.first:
        first = _Probe(ladder, ladder.first, tolerances)
        probe = first if first.effect(cuts) <= (MATTERS / 4 if problem.model.is_stationary else FELT) else probe
    wide, is_bounded, moved = probe.widen([*cuts, *leaks])
    is_made_up = any(ends_of(problem.model)[end].kind == "linear" for end in moved)
    if problem.model.is_stationary and is_made_up and not is_bounded:
        raise infinite("the wider the range, the more it changes")
    warnings = []
    for end, way in leaks.items():
        # A wider domain may give the same answer although the state was meant to stay inside.
        tolled = probe.toll(end)
        if tolled is None or probe.strain(tolled) > MATTERS or (way == JUMPS_OUT and end not in moved):
            warnings.append(leak_warning(problem, end, way))
            is_bounded &= end in moved
    if not warnings and wide is not None and (strain := probe.strain(wide)) > MATTERS:
        size = f"about {strain * tolerances.min() / FINE_MARGIN:.0e}" if is_bounded else "more the wider it is"
        remedy = "Widen the range, or mark a real end as `exact`."
        if all(ends_of(problem.model)[end].is_open for end in moved):
            remedy = (
                "That open end is cut as far out as can be; give it a finite place and a boundary, if one is known."
            )
        warnings.append(
            f"A boundary ({' or '.join(name_of(problem, end) for end in moved)}) is close enough to move the answer: "
            f"a wider domain changes it by {size}, which the error estimate includes. {remedy}"
        )
    if probe.is_unfinished:
        warnings.append(
            "The work limit left no room to confirm what cutting the domain does, so the error estimate may be too "
            "small. Mark a real end as `exact`, or raise HJBVI_ACCURATE_WORK."
        )
    if wide is None and not is_bounded and not warnings:
        warnings.append(
            "The solution breaks down on a wider domain, so what cutting the open ends does is unknown. The value may "
            "be infinite. If it is not, give the state a finite range."
        )
    return Cut(None if wide is None else (probe.narrow, wide), is_bounded, tuple(warnings))


def early_widening(ladder: Ladder, resolution: Resolution) -> Callable[[], None] | None:
    """Makes the run that `measure_cuts` will start with, if this resolution is the last. Open ends seldom need one."""
    if ladder.is_straight_beyond or ladder.problem.model.has_open_end or not (cuts := _cuts(ladder)):
        return None

    def widen() -> None:
        extensions = Extensions(ladder, coarser(resolution, 4))
        extensions.anticipate([end for end in cuts if extensions.beyond(end, 0, 1.0).size])

    return widen


def pilot_widely(ladder: Ladder, resolution: Resolution) -> None:
    """Make the coarsest run with the further nodes, if that may spare a run.

    Where u goes on straight over all of them, a "linear" end changes nothing, and this is the usual run too.
    """
    model, cuts = ladder.problem.model, _cuts(ladder)
    is_cheap = len(model.states) == 1 and ladder.search.is_exact and not model.is_stationary
    if not (is_cheap and cuts and all(ends_of(model)[end].kind == "linear" for end in cuts)):
        return
    extensions = Extensions(ladder, resolution)
    if all(extensions.beyond(end, 0, 1.0).size for end in cuts) and (found := extensions.run(cuts, 0, 1.0)):
        run, (inside,) = found
        x, values = run.level.axes[0], run.level.values.reshape(-1, len(run.level.axes[0]))
        departure = departure_from_line(x, values, inside.start, inside.stop - 1)
        if departure <= STRAIGHT * ladder.tolerance:
            ladder.departure = departure
            level = run.level.cut_to(extensions.setup.axes, (..., inside))
            heading = None if run.heading is None else run.heading[:, inside]
            ladder.runs[resolution], ladder.is_straight_beyond = run._replace(level=level, heading=heading), True


def felt_ends(ladder: Ladder, tolerances: Floats) -> tuple[list[End], float]:
    """The open ends that should be cut further out, and what widening them does, over the tolerance."""
    cuts = _cuts(ladder)
    ends = [end for end in cuts if ends_of(ladder.problem.model)[end].is_open]
    if not ends or ladder.is_straight_beyond:
        return [], 0.0
    probe = _Probe(ladder, ladder.first, tolerances)
    strain = probe.effect(cuts)
    if not strain > WORTH_WIDENING:
        return [], strain
    if _may_be_own_error(ladder, probe.narrow) and _fades(ladder, cuts, tolerances, strain):
        return [], 0.0
    if len(cuts) > 1:
        strains = {end: probe.effect([end]) for end in ends}
        return [end for end in ends if strains[end] > WORTH_WIDENING / 2], max(strains.values())
    return ends, strain


def _may_be_own_error(ladder: Ladder, coarsest: Level) -> bool:
    """With few nodes; or in a march, whose few long steps carry the state much too far."""
    return min(map(len, coarsest.axes)) < FEW_NODES or not ladder.problem.model.is_stationary


def _fades(ladder: Ladder, cuts: list[End], tolerances: Floats, strain: float) -> bool:
    """Whether finer runs show a strain to be the long cells' own error, which a wider domain would only make worse."""
    for times in (2, 4):
        if strain <= WORTH_WIDENING:
            break
        finer = _Probe(ladder, tuple(times * factor for factor in ladder.first), tolerances).effect(cuts)
        if not 0 < finer < FADING * strain:
            return False
        strain = finer
    return strain <= WORTH_WIDENING


def _cuts(ladder: Ladder) -> list[End]:
    kinds = ends_of(ladder.problem.model)
    return [end for end, kind in kinds.items() if not kind.exact and not _is_natural(ladder, end)]


def _is_natural(ladder: Ladder, end: End) -> bool:
    """An end at 0 belongs to the problem if its value is prescribed, or if the state cannot cross it."""
    is_prescribed = ends_of(ladder.problem.model)[end].value is not None
    is_at_zero = ladder.problem.limits[end[0]][end[1]] == ladder.problem.ranges[end[0]][end[1]] == 0
    return is_at_zero and (is_prescribed or not ladder.ends.can_cross(end))


class _Probe:
    """Runs with other ends. Each result is the coarsest run plus the change, with a margin on it."""

    def __init__(self, ladder: Ladder, resolution: Resolution, tolerances: Floats) -> None:
        self.ladder, self.problem, self.tolerances = ladder, ladder.problem, tolerances
        self.resolutions = [coarser(resolution, part) for part in (4, 2, 1)]
        self.narrow = ladder.run(self.resolutions[0]).level
        self.extensions = Extensions(ladder, self.resolutions[0])
        self.is_unfinished = False  # `widen` would have gone further, but for the work limit

    def strain(self, other: Level, with_neighbours: bool = False) -> float:
        """The largest change at a point of interest, over its tolerance."""
        narrow, where = self.narrow, self.ladder.where
        change = abs(other.values - narrow.values)
        effects = narrow.sample(change, where, 2)
        if with_neighbours:  # it may vanish at a point by symmetry
            corners, which, _ = surroundings(narrow.times, narrow.starts, *narrow.plane, where)
            effects = np.maximum(effects, narrow.sample(change, corners, 1)[which].max(axis=1))
        return float((effects / self.tolerances).max())

    def effect(self, ends: list[End]) -> float:
        """The `strain` of the first widening."""
        found = self._first_widening([end for end in ends if self.extensions.beyond(end, 0, 1.0).size])
        return self.strain(self._with(*found[1:]), with_neighbours=True) if found else 0.0

    def toll(self, end: End) -> Level | None:
        try:
            return self.ladder.run_setup(self.ladder.setup(self.resolutions[0])._replace(tolled=frozenset([end]))).level
        except SolveError:
            return None

    def widen(self, ends: list[End]) -> tuple[Level | None, bool, list[End]]:
        """The result; whether the effect stopped growing; and the ends beyond which the model is defined."""
        moved = [end for end in ends if self.extensions.beyond(end, 0, 1.0).size]
        if not (found := self._first_widening(moved)):
            # Where u leaves the driver's domain just beyond an end, the model ends there. The others still count.
            moved = [end for end in moved if len(moved) > 1 and self._first_widening([end])]
            found = self._first_widening(moved)
        if not found:
            kinds = ends_of(self.problem.model)
            return None, not any(kinds[end].is_open and self.extensions.beyond(end, 0, 1.0).size for end in ends), []
        (reach, wide, change), is_bounded = found, True
        for stage in range(STAGES if reach == 1 else 0):
            is_felt = self.strain(self._with(wide, change), with_neighbours=True) > self._least_felt
            if not is_felt or self._is_far_enough(moved, reach):
                break
            self.is_unfinished = self._was_costly(moved, reach)
            if self.is_unfinished or not (further := self._wide_run(moved, 0, reach * FURTHER)):
                break
            growth = self.strain(self._with(wide, further[1] - change), with_neighbours=True)
            if growth <= SETTLED * self.strain(self._with(*further), with_neighbours=True):
                change = np.where(abs(further[1]) > abs(change), further[1], change)
                break
            before, after = (self.strain(self._with(wide, each)) for each in (change, further[1]))
            is_bounded = stage < STAGES - 1 or after < max(MATTERS, (1 + SETTLED) * before)
            (wide, change), reach = further, reach * FURTHER
        return self._refined(moved, reach, wide, change), is_bounded, moved

    @property
    def _least_felt(self) -> float:
        """With no horizon, the first widening of an open end has already squared its distance."""
        model = self.problem.model
        return 2 * WORTH_WIDENING if model.is_stationary and model.has_open_end else FELT

    def _first_widening(self, ends: list[End]) -> tuple[float, Level, Floats] | None:
        """The longest reach at which the run does not break down, and what `_wide_run` gives there."""
        for reach in (1.0, 0.1, 0.01) if ends else ():
            if found := self._wide_run(ends, 0, reach):
                # With no horizon, it may be the iteration that broke down, and not the model.
                return reach, found[0], found[1] / (reach if self.problem.model.is_stationary else 1)
        return None

    def _refined(self, ends: list[End], reach: float, wide: Level, change: Floats) -> Level:
        """A change that matters may be the coarse cells' own error. So it is extrapolated, as the value is."""
        changes = [change]
        for rung in (1, 2):
            result = self._with(wide, ROUGH_MARGIN * changes[-1])
            if (
                self.strain(result) <= MATTERS
                or not self._is_affordable(rung)
                or not (finer := self._wide_run(ends, rung, reach))
            ):
                return result
            changes.append(finer[1])
            if rung == 1 and len(wide.axes) > 1 and self._agree(wide, *changes):  # a third run would be costly
                last = changes[1] - changes[0]
                return self._with_margin(wide, changes[1] + last / 3, abs(last))
        before, last = changes[1] - changes[0], changes[2] - changes[1]
        return self._with_margin(wide, changes[2] + last / 3, np.minimum(abs(4 * last - before) / 6, abs(last)))

    def _agree(self, wide: Level, coarse: Floats, fine: Floats) -> bool:
        difference = self.strain(self._with(wide, fine - coarse), with_neighbours=True)
        return difference <= AGREED * self.strain(self._with(wide, fine))

    def _with_margin(self, wide: Level, limit: Floats, doubt: Floats) -> Level:
        return self._with(wide, np.copysign(FINE_MARGIN * abs(limit) + doubt, limit))

    def _is_far_enough(self, ends: list[End], reach: float) -> bool:
        """Whether the formulas alone show that the state hardly gets from the old ends to the new ones."""
        model = self.problem.model
        is_moved = any(not model.states.keys().isdisjoint(event.to) for event in model.events.values())
        if model.jumps or model.equation.uses_gradient or is_moved or model.is_stationary:
            return False
        for n, side in ends:
            nodes = np.append(self.narrow.axes[n][-side], self.extensions.beyond((n, side), 0, reach))
            travel = self.ladder.motion.along(n, (nodes[1:] + nodes[:-1]) / 2)
            lengths = np.sqrt(travel.variance) + (travel.rise if side else travel.fall)
            if (abs(np.diff(nodes)) / (lengths + 1e-100)).sum() < CLEARANCE:
                return False
        return True

    def _was_costly(self, ends: list[End], reach: float) -> bool:
        """Long cells may make the iteration struggle, and a wider run would take longer still."""
        found, costliest = self.extensions.run(ends, 0, reach), max(run.tally.work for run in self.ladder.runs.values())
        return found is not None and found[0].tally.work > COSTLY * max(self.ladder.budget.limit, costliest)

    def _is_affordable(self, rung: int) -> bool:
        budget = self.ladder.budget
        return budget.spent + 2 * self.ladder.run(self.resolutions[rung]).tally.work < OVERDRAFT * budget.limit

    def _with(self, other: Level, change: Floats) -> Level:
        return replace(other, values=self.narrow.values + change)

    def _wide_run(self, ends: list[End], rung: int, reach: float) -> tuple[Level, Floats] | None:
        """That run and what it changes, both at the nodes of the coarsest. None if it breaks down."""
        if not (found := self.extensions.run(ends, rung, reach)):
            return None
        base = self.ladder.run(self.resolutions[rung]).level
        wide = replace(base, **found[0].level.part((..., *found[1])))
        change = wide.values - base.values
        for n, side in ends:
            if ends_of(self.problem.model)[n, side].kind == "neumann":
                # It flattens u within a layer that may be thinner than a cell, and so go unseen.
                values, effect = (each.swapaxes(0, wide.dimension(n)) for each in (wide.values, change))
                rise = (values[1 - 3 * side] - values[-side]) / 2
                effect[-side] = np.where(abs(rise) > abs(effect[-side]), rise, effect[-side])
        return wide, base.sample(change, self.narrow.nodes, 4).reshape(self.narrow.values.shape) if rung else change
