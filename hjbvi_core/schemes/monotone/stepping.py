"""Marching from the payoff to the horizon."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.ends import held_ends
from hjbvi_core.numerics.level import Level, fill_ends, fill_starts, slice_count
from hjbvi_core.schemes.monotone.events import EventTerms
from hjbvi_core.schemes.monotone.free_events import FreeEvents
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.policy_iteration import PolicyIteration
from hjbvi_core.schemes.monotone.policy_kernels import mark_stops, overshoot
from hjbvi_core.schemes.monotone.timetable import Timetable

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Run:
    level: Level
    iterations: Integers
    overshoot: float  # the furthest that u passed an obstacle, or fell short of a free event
    unconverged_steps: int
    largest_rate: float  # of all events together


def march(operator: Operator, progress: Progress) -> Run:
    plan = operator.plan
    timetable = Timetable.of(plan.problem, plan.cost.steps, slice_count(plan.cost.nodes, plan.cost.steps))
    starts = np.union1d([0], np.flatnonzero(timetable.dates[timetable.is_kept] >= 0))
    level, stepper = empty_level(plan, timetable.labels, starts), Stepper(operator)
    slots = np.cumsum(timetable.is_kept) - 1
    level.values[0].flat = stepper.u
    lengths = np.diff(timetable.times, prepend=0)
    lengths[np.isclose(lengths, plan.dt, rtol=1e-9, atol=0)] = plan.dt
    for n, date in enumerate(timetable.dates.tolist()):
        if date >= 0:
            stepper.cross(date, level, slots[n])
        elif n:
            stepper.step(float(timetable.clock[n]), float(lengths[n]))
            if timetable.is_kept[n]:
                stepper.record(level, slots[n])
            progress(n / (len(slots) - 1))
    fill_starts(level, timetable.dates[timetable.is_kept][level.starts] >= 0)
    fill_ends(level, held_ends(plan.problem.model, plan.loose))
    return stepper.run(level)


class Stepper:
    """u, and what the steps so far have met."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.plan, self.model = operator, operator.plan, operator.plan.problem.model
        problem = self.plan.problem
        self.u = problem.tabulate(self.model.equation.initial, problem.mesh(self.plan.axes), "initial value").ravel()
        self.terms = EventTerms(self.plan, self.u) if self.model.events else None
        self.free = FreeEvents(self.terms) if self.terms and self.model.free_events else None
        self.newton = PolicyIteration(operator, self.free if self.plan.mesh.penalty else None)
        self.bounds = self.plan.bounds(self.plan.dt)
        self.iterations: list[int] = []
        self.overshoot, self.unconverged = 0.0, 0
        if self.free:
            self.free.settled(self.u, self.bounds)  # a round that pays is named before it can overflow

    def step(self, t: float, dt: float) -> None:
        self._set_time(t)
        self.operator.dt = dt
        self.operator.begin(t, self.u)
        if self.terms and self.model.rate_events:
            self.operator.add_explicit(self.terms.at_rates(t, self.u))
        self.iterations.append(0)
        for self.u in self.newton.iterates(self.u, self.bounds):  # noqa: B020
            self.iterations[-1] += 1
        self.unconverged += not self.newton.converged
        shortfall = self.free.conclude(self.u, self.bounds) if self.free else 0.0
        self.overshoot = max(self.overshoot, overshoot(self.u, *self.bounds), shortfall)

    def cross(self, date: int, level: Level, slot: int) -> None:
        """Obstacles and free events hold on both sides of a date, unless there is no penalty."""
        assert self.terms is not None
        self._set_time(float(self.plan.problem.calendar.times[date]))
        self.u = self.terms.on_date(date, self._held(self.u))
        mark_stops(self.u, self.bounds.lower, self.bounds.upper, level.stop[slot].reshape(-1))
        self.u = self._held(self.u)
        self._record_values(level, slot)
        self.operator.forget()

    def record(self, level: Level, slot: int) -> None:
        self._record_values(level, slot)
        controls = self.operator.arguments.controls[: len(level.controls)]
        level.controls[:, slot] = controls.reshape(-1, *level.values.shape[1:])
        mark_stops(self.u, self.bounds.lower, self.bounds.upper, level.stop[slot].reshape(-1))

    def run(self, level: Level) -> Run:
        largest_rate = self.terms.largest_rate if self.terms else 0.0
        return Run(level, np.array(self.iterations), self.overshoot, self.unconverged, largest_rate)

    def _record_values(self, level: Level, slot: int) -> None:
        level.values[slot].flat = self.u
        if self.free and level.taken is not None and level.slack is not None:
            level.taken[slot].flat, level.slack[slot].flat = self.free.policy.taken, self.free.slack(self.u)

    def _set_time(self, t: float) -> None:
        if self.model.bounds_move:
            self.bounds = self.plan.bounds(t)
        if self.free:
            self.free.t = t

    def _held(self, u: Floats) -> Floats:
        if not self.plan.mesh.penalty:
            return u
        u = np.minimum(np.maximum(u, self.bounds.lower), self.bounds.upper)
        return self.free.settled(u, self.bounds) if self.free else u


def empty_level(plan: Plan, times: Floats, starts: Integers) -> Level:
    shape, is_free = (len(times), *plan.problem.shape(plan.axes)), bool(plan.problem.model.free_events)
    return Level(
        times=times,
        axes=plan.axes,
        values=np.empty(shape),
        controls=np.empty((plan.cost.controls, *shape)),
        stop=np.zeros(shape, np.int8),
        starts=starts,
        taken=np.zeros(shape, np.int8) if is_free else None,
        slack=np.zeros(shape) if is_free else None,
    )
