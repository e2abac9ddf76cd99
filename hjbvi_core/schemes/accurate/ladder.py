"""The family of ever finer runs for one problem and its points of interest."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from statistics import median
from typing import Any

import numpy as np

from hjbvi_core import settings
from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.numerics.compiling.kernel import share
from hjbvi_core.numerics.controls import ControlSet, coarse_controls
from hjbvi_core.numerics.ends import End, Ends
from hjbvi_core.numerics.events.engine import Engine
from hjbvi_core.numerics.features import Wishes
from hjbvi_core.numerics.level import MAX_SLICES, MIN_SLICES, SLICE_BUDGET, Level
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature, Rule
from hjbvi_core.numerics.search.search import Search, first_effort
from hjbvi_core.schemes.accurate.errand import Errand
from hjbvi_core.schemes.accurate.ghosts import steps_at_seam
from hjbvi_core.schemes.accurate.grids.motion import Motion
from hjbvi_core.schemes.accurate.grids.schedule import Steps, Timeline, schedule_for
from hjbvi_core.schemes.accurate.grids.stretching import Grading, Stretch, stretch, survey
from hjbvi_core.schemes.accurate.happenings import bytes_at_node
from hjbvi_core.schemes.accurate.landings import stepped_ends
from hjbvi_core.schemes.accurate.layout import Table
from hjbvi_core.schemes.accurate.run import Run, run_level
from hjbvi_core.schemes.accurate.setup import Setup
from hjbvi_core.schemes.accurate.terms.events import paid_as_income
from hjbvi_core.solution.richardson import stages_for

Resolution = tuple[int, ...]  # the factors on the unrefined grid's steps, and on its cells along each state

CELLS, IDLE_CELLS = 8, 3  # unrefined; a state in which the payoff is flat needs fewer than one in which it is not
FIRST = ((32,), (16, 16), (8, 8, 8))  # the first resolution, by the number of continuous states
FIRST_STAGED = ((16,), (8, 32), (8, 16, 16))  # for steps in two stages, of which far fewer are needed
FIRST_STEADY = ((16,), (16, 32), (16, 16, 16))  # with no horizon, the first factor is only a guess of the iterations
# By the number of states. They damp the kinks; but with two, a second would be most of the coarse runs' error.
EULER_STEPS = (2, 2, 1)
WORK_OF_NODE = (60, 60, 400)  # likewise, a guess for one node and step
HOPELESS = 20  # times the work limit: first runs that would cost more are refused
WORTH_DETAIL = 4  # the first runs may pass the work limit, if the features make them no more costly than this
AUDITS = (4, 1)  # in the first and in the second run; a later one has one for each STEPS_TO_AUDIT, up to the first's
STEPS_TO_AUDIT = 100
STEADY_SHARE = 0.1  # of the tolerance, with no horizon on a line: the iteration would else be the largest error
DENSER = 10  # times the panels, for the rate of jumps across a step in u
SLICES_TO_STEP = 16  # kept for each unrefined step, which resolves the formulas' own oscillation
_ACROSS = np.array([0.01, 0.25, 0.5, 0.75, 0.99])


@dataclass
class Budget:
    """The work of one solve, in operations of about a nanosecond."""

    progress: Callable[[float], None]
    limit: float = field(default_factory=lambda: settings.limit("HJBVI_ACCURATE_WORK"))
    spent: float = 0.0

    def spend(self, total: float) -> None:
        self.spent = total
        self.progress(min((total / self.limit) ** 0.5, 0.99))

    def meter(self) -> Callable[[float], None]:
        """For one run to report its work to. One that fails has cost that too."""
        before = self.spent
        return lambda work: self.spend(before + work)


class Ladder:
    """`where` holds the points of interest. The grid must serve the `controls`, and the ends that were `felt`."""

    def __init__(
        self,
        problem: Problem,
        where: Floats,
        budget: Budget,
        felt: frozenset[End] = frozenset(),
        search: Search | None = None,
        controls: ControlSet | None = None,
        engine: Engine | None = None,
    ) -> None:
        self.problem, self.where, self.budget, self.felt = problem, where, budget, felt
        self.search = search or Search(
            problem, coarse_controls(problem), first_effort(problem.model.origin or problem.model)
        )
        controls, jumps = controls or self.search.coarse, problem.model.jumps
        self.quadrature = Quadrature(problem, jumps, controls) if jumps else None
        self.engine = engine or (Engine(problem, paid_as_income(problem.model)) if problem.model.events else None)
        marks = self.engine.marks if self.engine else {}
        self.ends = Ends(problem, self.search.coarse, self.quadrature, marks)
        self.ends.refuse_broken_constraints()
        self.loose = self.ends.pushed_in(always=False)
        self.stages = stages_for(problem)
        firsts = FIRST_STEADY if problem.model.is_stationary else FIRST if self.stages == 1 else FIRST_STAGED
        self.first: Resolution = firsts[len(problem.ranges)]
        self.scale = _payoff_size(problem)
        self.tolerance = 2e-6 * self.scale
        self.runs: dict[Resolution, Run] = {}
        self._errand: tuple[Resolution, Errand, Callable[[], None] | None] | None = None
        self.spare_runs: dict[Any, Run] = {}  # made while waiting, and not counted as work unless they are used
        self.wide_runs: dict[Any, tuple[Run, list[slice]] | None] = {}  # those that `Extensions` has made
        self.wide_nodes: dict[Any, Floats] = {}  # and the nodes that it has laid beyond the ends
        self.guess: Level | None = None  # with no horizon: the finest run so far
        self.is_straight_beyond = False  # u was seen to go on beyond all cuts as they assume
        self.departure = 0.0  # but for this much
        self.is_cut_short = False  # u grows so fast that no cut was far enough out
        self.has_switch = False  # nodes gather at a jump of a control, or at a sink
        self.cost_of_rest = 0.0  # what the nodes there may still hide
        self.has_cusp = False
        self.euler_steps = EULER_STEPS[len(problem.ranges)]
        timeline = Timeline.of(problem)
        point = dict(zip(problem.model.states, where[1:, 0].tolist(), strict=False))
        varies = any("t" in formula.names for formula in problem.model.coefficients)
        self.motion = Motion(problem, point, controls, self.ends.jumps, timeline.samples if varies else None, marks)
        self.sees_all = self._lay_out(timeline, in_detail=True) and timeline.is_complete
        if (work := self.first_work()) > budget.limit:
            self.sees_all = self._lay_out(Timeline.plain(problem), in_detail=False)
            if work < WORTH_DETAIL * self.first_work():
                self.sees_all = self._lay_out(timeline, in_detail=True) and timeline.is_complete
        if self.engine or problem.layers.values:
            self._admit()

    def run(self, resolution: Resolution) -> Run:
        if self._errand and self._errand[0] == resolution:
            _, errand, meanwhile = self._errand
            if meanwhile and errand.is_running:
                meanwhile()
            self.runs[resolution] = errand.result(self.budget.meter())
            self._errand = None
        if resolution not in self.runs:
            self.runs[resolution] = self.run_setup(self._own_setup(resolution, len(self.runs)))
            if self.problem.model.is_stationary:
                self.guess = self.runs[max(self.runs, key=math.prod)].level
        return self.runs[resolution]

    @contextmanager
    def ahead(self, resolution: Resolution, meanwhile: Callable[[], None] | None) -> Iterator[None]:
        """Start the triple's finest run on a second thread, if the others are long enough to be made beside it.

        `meanwhile` is called in place of waiting for it. With no horizon, each run starts from the one before.
        """
        missing = [each for part in (4, 2) if (each := coarser(resolution, part)) not in self.runs]
        if missing and self.runs and resolution not in self.runs and not self.problem.model.is_stationary:
            known, run = next(iter(self.runs.items()))
            work = run.tally.work * sum(map(math.prod, missing)) / math.prod(known)
            if share(work) > 1:
                setup = self._own_setup(resolution, len(self.runs) + len(missing))
                self._errand = resolution, Errand(setup), meanwhile
        try:
            yield
        finally:
            if self._errand:
                self._errand[1].abandon()
                self._errand = None

    def forget(self) -> None:
        """The runs so far were made with other settings."""
        self.runs, self.wide_runs, self.spare_runs, self.wide_nodes = {}, {}, {}, {}
        self.is_straight_beyond, self.departure = False, 0.0

    def triple(self, resolution: Resolution) -> list[Run]:
        """The run at this resolution, after those that are a quarter and half as fine."""
        return [self.run(coarser(resolution, part)) for part in (4, 2, 1)]

    def setup(self, resolution: Resolution, audits: int = 0, tightness: float = 1.0) -> Setup:
        axes, jumps, dense = self._space(resolution[1:])
        wanted = max(MAX_SLICES, SLICES_TO_STEP * self.unrefined[0])
        slices = max(MIN_SLICES, min(wanted, SLICE_BUDGET // math.prod(self.problem.shape(axes))))
        return Setup(
            problem=self.problem,
            axes=axes,
            steps=self._steps(resolution),
            slices=slices,
            jumps=jumps,
            dense_jumps=dense,
            search=self.search,
            audits=audits,
            loose=self.loose,
            tolerance=tightness * self.tolerance,
            scale=self.scale,
            engine=self.engine,
            fineness=max(resolution[1:]) if axes else round(4 * resolution[0] ** 0.5),
            euler_steps=self.euler_steps,
            has_cusp=self.has_cusp,
            guess=self.guess,
            most_work=2 * self.budget.limit,
        )

    def _steps(self, resolution: Resolution) -> Steps:
        return self.schedule.steps(1 if self.problem.model.is_stationary else resolution[0])

    def _space(self, factors: Resolution) -> tuple[tuple[Floats, ...], Rule, Rule]:
        """The axes, and the two rules for the jumps."""
        if factors not in self._spaces:
            axes = tuple(each.axis(factor) for each, factor in zip(self.stretches, factors, strict=True))
            jumps = dense = NO_JUMPS
            if self.quadrature:
                cells = np.array([*map(_usual_cell, axes, self.problem.views)])
                panels = 2 + 0.6 * max(factors)
                jumps = self.quadrature.whole(cells, panels)
                if stepped_ends(self.problem.model, self.loose):
                    dense = self.quadrature.whole(cells, DENSER * panels)
            self._spaces[factors] = axes, jumps, dense
        return self._spaces[factors]

    def run_setup(self, setup: Setup) -> Run:
        try:
            return run_level(setup, self.budget.meter())
        except SolveError:
            if not self.problem.model.is_stationary or self.budget.spent > setup.most_work:
                raise
            return run_level(setup._replace(is_cautious=True), self.budget.meter())

    def _own_setup(self, resolution: Resolution, earlier: int) -> Setup:
        """For one of the `runs`, after so many earlier ones."""
        is_tight = self.problem.model.is_stationary and len(self.stretches) < 2 and resolution > coarser(self.first, 4)
        audits = 0 if self.search.is_exact else self._audits(resolution, earlier)
        return self.setup(resolution, audits, STEADY_SHARE if is_tight else 1.0)

    def _audits(self, resolution: Resolution, earlier: int) -> int:
        if earlier < len(AUDITS):
            return AUDITS[earlier]
        return min(self._steps(resolution).count // STEPS_TO_AUDIT, AUDITS[0])

    def _lay_out(self, timeline: Timeline, in_detail: bool) -> bool:
        """Make the families of grids. Says whether they have every feature of the states."""
        problem, states = self.problem, self.problem.model.states
        landscapes = [survey(problem, n, in_detail) for n in range(len(states))]
        is_lively = [
            len(each.pins) > 2
            or name in problem.model.equation.initial.names
            or self.engine is not None
            or problem.model.is_stationary
            for each, name in zip(landscapes, states, strict=True)
        ]
        cells = [IDLE_CELLS if any(is_lively) and not own else CELLS for own in is_lively]
        stretches = [
            stretch(self.motion, n, each, self.where, cells[n], self.felt) for n, each in enumerate(landscapes)
        ]
        graded = 2 * round(min(max(max((each.courant for each in stretches), default=0) / 2, 1), 6))
        turning = self.motion.turning() if in_detail else 0.0
        even = max([turning, *(each.crossed for each in stretches)])
        if problem.model.is_stationary:  # a single step, to the time scale
            graded, even = 1, 0.0
        interest = self.where[0] if in_detail else np.array([problem.horizon])
        self._timeline, self._pacing = timeline, (interest, graded, even * (even > 1), self.stages)
        self.schedule = schedule_for(timeline, *self._pacing)
        self._use(stretches)
        self.has_curves = any(len(each.wishes) for each in landscapes)
        self.is_rough = any(each.is_rough for each in landscapes) or (
            problem.model.is_periodic and steps_at_seam(problem)
        )
        is_carried = turning > 1 or any(each.is_carried for each in self.stretches)
        self.is_carried = is_carried and not problem.model.is_stationary
        return all(each.is_complete for each in landscapes)

    def _use(self, stretches: list[Stretch]) -> None:
        self.stretches = stretches
        # The steps, and the cells along each state, that a resolution multiplies.
        self.unrefined = [sum(counts.tolist()) for counts in (self.schedule.counts, *(s.cells for s in stretches))]
        self._spaces: dict[Resolution, tuple[tuple[Floats, ...], Rule, Rule]] = {}

    def gather_at(self, thresholds: Wishes) -> None:
        """Start afresh, with more nodes around these places on a line."""
        self._use([each.gathered_at(thresholds) for each in self.stretches])
        self.forget()

    def shorten_steps(self, wishes: Wishes) -> None:
        """Start afresh, with more steps around these times."""
        self.schedule = schedule_for(replace(self._timeline, wishes=self._timeline.wishes + wishes), *self._pacing)
        self._use(self.stretches)
        self.forget()

    def start_gently(self, euler_steps: int) -> None:
        """Start afresh, for a u that leaps at the start of a segment. How far it gets depends on the grid."""
        self.euler_steps, self.is_rough = euler_steps, True
        self.forget()

    def grade(self, gradings: list[tuple[int, Grading]]) -> None:
        """Start afresh, with cells that shrink towards these places. Each comes with the number of its state."""
        stretches = list(self.stretches)
        for n, grading in gradings:
            stretches[n] = stretches[n].graded(grading)
        self._use(stretches)
        self.forget()
        self.has_cusp = True

    def fit_to_pilot(self) -> None:
        """What events cost shows only in a run. If the first three would pass the limit, they are made coarser."""
        work = self.run(coarser(self.first, 4)).tally.work
        growth = 2 ** len(self.first) * (2 if self.engine and self.engine.marks else 1)
        if work * growth**2 <= self.budget.limit or min(self.first) < 8:
            return
        self.first = coarser(self.first, 2)
        self._refuse_past(work * growth, HOPELESS * self.budget.limit, "operations", "HJBVI_ACCURATE_WORK")

    def first_work(self) -> float:
        counts = self.unrefined
        marks = 10 if self.quadrature else 1
        nodes_and_steps = math.prod(counts) * math.prod(self.first) * self.problem.layers.count * self.stages
        return nodes_and_steps * WORK_OF_NODE[len(counts) - 1] * marks

    def _admit(self) -> None:
        """Refuse at once if even the first runs are far past the limits. Each date keeps two slices."""
        problem, nodes = self.problem, math.prod(cells * self.first[-1] + 1 for cells in self.unrefined[1:])
        dates, at_node = len(problem.calendar), 16 * Table.height
        if self.engine:
            at_node += bytes_at_node(problem.model, self.engine.at_fineness(self.first[-1]))
        at_node += 3 * dates * 8 * (1 + len(problem.model.controls) + bool(problem.model.free_events))
        megabytes = at_node * nodes * problem.layers.count / 1e6
        self._refuse_past(self.first_work(), HOPELESS * self.budget.limit, "operations", "HJBVI_ACCURATE_WORK")
        self._refuse_past(megabytes, settings.limit("HJBVI_MAX_MEMORY_MB"), "MB", "HJBVI_MAX_MEMORY_MB")

    def _refuse_past(self, need: float, limit: float, unit: str, setting: str) -> None:
        if need > limit:
            problem = self.problem
            counts = {"events": len(problem.model.events), "dates": len(problem.calendar)}
            counts["combinations of discrete values"] = problem.layers.count
            sizes = " and ".join(f"{count} {what}" for what, count in counts.items() if count > 1) or "this event"
            raise InputError(
                f"With {sizes}, even the first grids need about {need:.2g} {unit}, which is past the limit. "
                f"Simplify the model, or raise {setting}."
            )


@lru_cache(maxsize=256)
def coarser(resolution: Resolution, part: int) -> Resolution:
    return tuple(factor // part for factor in resolution)


def _usual_cell(axis: Floats, view: Interval) -> float:
    """The median, as a share of the view; but at most the longest in view, as most may lie far out and be huge."""
    (low, high), cells = view, np.diff(axis)
    in_view = cells[(axis[1:] > low) & (axis[:-1] < high)]
    return min(median(cells.tolist()), float(in_view.max())) / (high - low)


def _payoff_size(problem: Problem) -> float:
    """In view; or 1 if it vanishes there."""
    axes = tuple(low + (high - low) * _ACROSS for low, high in problem.views)
    size = float(np.maximum.reduce(abs(problem.evaluate(problem.model.equation.initial, problem.mesh(axes))), None))
    return size if 0 < size < np.inf else 1.0
