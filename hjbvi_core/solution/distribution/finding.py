"""Finding the distribution: a first look, and then two resolutions whose difference is the estimated error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import check_inside
from hjbvi_core.numerals import read_number
from hjbvi_core.numerics.blas import one_blas_thread
from hjbvi_core.numerics.controls import coarse_controls
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature, Rule
from hjbvi_core.solution.decisions import Decisions
from hjbvi_core.solution.distribution import spacing
from hjbvi_core.solution.distribution.chain import Chain
from hjbvi_core.solution.distribution.grid import ESCAPED, SINKS, STOPPED, Grid, is_cut
from hjbvi_core.solution.distribution.law import Law
from hjbvi_core.solution.distribution.marching import GONE, Outcome, in_long_run, in_time, timetable
from hjbvi_core.solution.distribution.policy import Policy
from hjbvi_core.solution.value_function import ValueFunction

# Cells along each state, by the number of states: in the long run, and over a time; each without and with marks.
CELLS = {(1, True): (3200, 600), (1, False): (800, 320), (2, True): (128, 48), (2, False): (72, 48)}
MOST_NODES, FEWEST_CELLS = 40_000, 32
INTERVALS, STEPS, PANELS = 24, 960, {0: 24, 1: 24, 2: 6}  # two states take a quarter of the steps
OUTER, CROWDED = 0.1, 1e-2  # the zone before a cut, as a share of the way there; and the mass that is too much for it

Progress = Callable[[float], None]


def find_law(solution: ValueFunction, t: Any = None, progress: Progress = lambda share: None) -> Law:
    """At the time left t, or in the long run. Raises SolveError if there is none."""
    start = solution.problem.horizon if solution.point_time is None else solution.point_time
    end = 0.0 if t is None or solution.model.is_stationary else read_number(t, "t", "at.t")
    check_inside("t", end, (0, start))
    start, end = (float(solution.problem.calendar.snapped(time)) for time in (start, min(max(end, 0), start)))
    with one_blas_thread(), np.errstate(invalid="ignore"):
        first = _Look(solution, start, end, 1 / 4, None, lambda share: progress(0.1 * share))
        rough = _Look(solution, start, end, 1 / 2, first, lambda share: progress(0.1 + 0.2 * share))
        fine = _Look(solution, start, end, 1.0, first, lambda share: progress(0.3 + 0.7 * share))
        warnings = (*_judge(fine), *solution.warnings)
        return replace(fine.law, warnings=warnings, rougher=rough.law)


@dataclass(frozen=True, eq=False)
class _Look:
    """At one resolution. Any but the finest follows the policy of a coarser run, if there is one."""

    solution: ValueFunction
    start: float
    end: float
    fineness: float
    first: "_Look | None"
    progress: Progress

    @cached_property
    def law(self) -> Law:
        masses, t = self.outcome.masses, math.inf if self.solution.model.is_stationary else self.end
        return Law(self.grid, masses[:-SINKS].reshape(self.grid.shape), float(masses[-SINKS:].sum()), t)

    @cached_property
    def outcome(self) -> Outcome:
        model, problem, grid = self.solution.model, self.solution.problem, self.grid
        point = {name: np.array([place]) for name, place in self.solution.point.items()}
        _, targets, shares = grid.landings(np.zeros(1, np.int64), np.ones(1), point)
        masses = np.bincount(targets, shares, grid.size + SINKS).astype(float)
        if model.is_stationary:
            return in_long_run(self._chain(problem.horizon), masses)
        if self.start == self.end:
            return Outcome(masses, masses)
        formulas = (*model.formulas, *(formula for event in model.events.values() for formula in event.formulas))
        varies = model.controls or model.constraints or model.decided_events or any("t" in f.names for f in formulas)
        intervals = round(INTERVALS * self.fineness) if varies else 1
        times = timetable(problem, self._decisions.level, self.start, self.end, intervals)
        steps = round(STEPS * self.fineness / (4 if len(grid.axes) > 1 else 1 if grid.axes else 1 / 4))
        return in_time(self._chain, masses, times, steps, self.progress)

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.solution.problem, tuple(map(self._finished, range(len(self._axes)))))

    def seen(self, n: int) -> tuple[Floats, Floats]:
        """The nodes of a state before any were added at its ends, and the mass that has been near each."""
        masses = (self.outcome.visited + self.outcome.masses)[:-SINKS]
        axis, places = self._axes[n], self.grid.axes[n][self.grid.indices[1 + n]]
        return axis, np.bincount(np.searchsorted((axis[1:] + axis[:-1]) / 2, places), masses, len(axis)).astype(float)

    @cached_property
    def _axes(self) -> list[Floats]:
        model, level, found = self.solution.model, self._decisions.level, []
        has_marks = bool(model.jumps or any(event.density for event in model.events.values()))
        for n, (state, axis) in enumerate(zip(model.states.values(), level.axes, strict=True)):
            affordable = (MOST_NODES / (1 + 9 * has_marks) / level.layers) ** (1 / len(level.axes))
            cells = max(min(CELLS[len(level.axes), model.is_stationary][has_marks], affordable), FEWEST_CELLS)
            kept = tuple(end.kind == "constraint" for end in state.boundary)
            found.append(
                spacing.spaced(axis, round(self.fineness * cells), self.first.seen(n) if self.first else None, kept)
            )
        return found

    def _finished(self, n: int) -> Floats:
        model, axis = self.solution.model, self._axes[n]
        state = list(model.states.values())[n]
        for side in (0, 1) if model.is_stationary else ():
            if state.boundary[side].kind == "equation" and self._stands_still((n, side)):
                ratio, most = (1 + 0.1 / self.fineness, 600) if len(model.states) == 1 else (1.6, 30)
                axis = spacing.deepened(axis, side, ratio, most)
        return spacing.through(axis, self.solution.point[state.name])

    def _stands_still(self, end: End) -> bool:
        grid = Grid(self.solution.problem, self._decisions.level.axes)
        policy = Policy(grid, self._decisions, {}, self.start)
        return policy.stands_still(end, policy.known)

    def _chain(self, t: float) -> Chain:
        return Chain(Policy(self.grid, self._decisions, self._decisions.obstacle_margins, t), *self._jumps, self._marks)

    @cached_property
    def _decisions(self) -> Decisions:
        decisions = self.solution.decisions
        return decisions if self.fineness == 1 else replace(decisions, level=self.solution.levels[-2:][0])

    @property
    def _panels(self) -> float:
        return max(PANELS[len(self.grid.axes)] * self.fineness, 2)

    @cached_property
    def _jumps(self) -> tuple[Rule, Rule]:
        """The large and the small ones."""
        problem = self.solution.problem
        if problem.model.jumps is None:
            return NO_JUMPS, NO_JUMPS
        quadrature = Quadrature(problem, problem.model.jumps, coarse_controls(problem))
        radius = quadrature.radius(np.array([2 / len(axis) for axis in self.grid.axes]))
        return quadrature.large(radius, self._panels), quadrature.small(radius)

    @cached_property
    def _marks(self) -> dict[str, Rule]:
        found = {}
        for name, marks in self.solution.decisions.engine.marks.items() if self.solution.model.events else ():
            panels = marks.panels(self._panels, False)[0]
            found[name] = Rule(panels.e.ravel(), panels.weight.ravel())
        return found


def _judge(look: _Look) -> list[str]:
    """Warnings; or SolveError, if there is no long-run distribution."""
    masses, problem = look.outcome.masses, look.solution.problem
    stopped, escaped = masses[STOPPED - SINKS], masses[ESCAPED - SINKS]
    if not problem.model.is_stationary:
        left = f"{escaped:.1%} has left the range that was solved, and counts as ended. Widen the range to follow it."
        return [left] * bool(escaped > GONE)
    if escaped > GONE:
        rest = f", and it stops {stopped:.0%} of the time" * bool(stopped > 0.005)
        raise _no_long_run(f"the state drifts off for good {max(escaped, 0.01):.0%} of the time{rest}")
    if not look.outcome.is_settled:
        raise _no_long_run("the state is still on its way after a million time scales")
    warnings = []
    for (n, side), crowd in _crowds(look.law).items():
        place = f"{list(problem.model.states)[n]} = {look.grid.axes[n][-side]:.3g}"
        if crowd > CROWDED:
            raise _no_long_run(f"the state spreads out as far as {place}")
        if crowd > CROWDED**2:
            warnings.append(f"The distribution is cut off at {place}, so its tail is too short. Widen the range.")
    return warnings


def _no_long_run(cause: str) -> SolveError:
    return SolveError(
        f"There is no long-run distribution within the range that was solved: {cause}. Give the model a horizon to see "
        "where it is after some time. If it does settle further out, move the point of interest there."
    )


def _crowds(law: Law) -> dict[End, float]:
    """The mass just before each cut."""
    found = {}
    for (n, side), end in ends_of(law.problem.model).items():
        if is_cut(end):
            axis, limit = law.grid.axes[n], law.problem.limits[n][side]
            zone = min(OUTER * (axis[-1] - axis[0]), abs(limit - axis[-side]) if end.is_open else math.inf)
            found[n, side] = float(law.marginal(n)[abs(axis - axis[-side]) <= zone].sum())
    return found
