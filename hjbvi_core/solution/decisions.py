"""What the players do about events, read from one run at any point."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.events.aim_kernels import happen
from hjbvi_core.numerics.events.engine import Engine, field_on, policy_for
from hjbvi_core.numerics.events.free_kernels import settle
from hjbvi_core.numerics.events.layout import Events, Field
from hjbvi_core.numerics.events.programs import forgiven, search_order
from hjbvi_core.numerics.events.query_kernels import FIRST_CHOICE, GAIN, decide_at
from hjbvi_core.numerics.interpolation_kernels import T
from hjbvi_core.numerics.level import Level, lattice
from hjbvi_core.solution.margins import margin, margins_of

INDIFFERENT = 1e-8  # of the size of u: a smaller gain is no reason to act
SETTLES_TIES = 1e-6  # of the size of u: a free event would rather land where it is not taken again
PRECISION = 1e-11  # of the size of u, for a search of the choices
FEWEST, NODES_TO_FINENESS = 16, 8


class Action(NamedTuple):
    """At each point. The choices are those that would be best even where it is not taken; NaN where it cannot be."""

    taken: Flags
    choices: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Decisions:
    """`is_accurate` says that the run is of that scheme, which reads landings by cubics."""

    problem: Problem
    level: Level
    is_accurate: bool

    def action(self, event: Event, points: Floats, marks: Floats | None = None) -> Action:
        """An event with a density needs the `marks`."""
        gains, *choices = self._decide(event, points, marks)
        taken = ~np.isnan(gains)
        if event.is_free:
            taken &= self.free_event_at(points) == self.problem.number_of(event)
        elif event.optional:
            taken &= event.sign * gains > INDIFFERENT * self._scale
        found = {choice.name: row for choice, row in zip(search_order(event), choices, strict=True)}
        return Action(taken, {name: found[name] for name in event.choices})

    def landing(self, event: Event, points: Floats, marks: Floats | None = None) -> tuple[Action, dict[str, Floats]]:
        """The action, and where it takes each state that it moves."""
        action, problem = self.action(event, points, marks), self.problem
        known = problem.at_points(points) | action.choices | ({} if marks is None else {"e": marks})
        known |= dict(zip(problem.model.controls, self._controls(event, points), strict=True))
        moves = {state: forgiven(problem.model, event, move) for state, move in event.to.items()}
        return action, {
            state: problem.evaluate(move, known) + np.zeros(points.shape[1]) for state, move in moves.items()
        }

    def usual_marks(self, event: Event, count: int) -> Floats | None:
        """The median, if the event has a density."""
        return self.engine.marks[event.name].drawn(np.full(count, 0.5)) if event.density else None

    def gain(self, event: Event, points: Floats) -> Floats:
        """Mu - u, for an event with no density."""
        return self._decide(event, points, None, settles_ties=False)[GAIN]

    def chance(self, event: Event, points: Floats) -> Floats:
        """That an event with a density is taken, before its mark is seen."""
        return np.minimum(np.nan_to_num(self._decide(event, points, None)[GAIN]), 1.0)

    def free_event_at(self, points: Floats) -> Integers:
        """The number of the one that is taken at each point, or -1."""
        found = np.full(points.shape[1], -1)
        acting = np.flatnonzero(self.level.sample(self._any_free, points, 2) < 0)
        inside = np.ascontiguousarray(points[:, acting])
        votes = [self.level.sample(where, inside, 2) for where in self._where_taken.values()]
        found[acting] = np.array([*self._where_taken])[np.argmax(votes, axis=0)]
        return found

    def next_time(self, event: Event, t: Any) -> Any:
        """When the event can next happen, from each time left: then, or on its next date. NaN if none is left."""
        if event.dates is None:
            return t
        dates = self.problem.dates_of(event)
        return np.r_[np.nan, dates][np.searchsorted(dates, self.problem.calendar.snapped(t), "right")]

    def is_taken(self, event: Event, points: Floats) -> Flags:
        """For an event with no density. Quicker than `action`, as a free one's choices are not searched."""
        return (
            self.free_event_at(points) == self.problem.number_of(event)
            if event.is_free
            else self.action(event, points).taken
        )

    def slots(self, event: Event) -> Integers:
        """The slices at which an event is decided."""
        if event.dates is None:
            return self.level.deciding_slots(self.problem.calendar)
        return self.level.slots_at(self.problem.dates_of(event))

    def margins(self, event: Event) -> Floats:
        """[its slots, ...]: negative where an optional event with no density is taken, and zero on the edge of that."""
        level, slots = self.level, self.slots(event)
        if event.is_free:
            is_others = (level.taken != 0) & ~self._where_taken[self.problem.number_of(event)].astype(bool)
            return np.where(is_others, abs(self._any_free), self._any_free)[slots]
        nodes = lattice(self.problem.calendar.snapped(level.times[slots]), np.arange(level.layers), level.axes)
        losses = INDIFFERENT * self._scale - event.sign * self._decide(event, nodes, None)[GAIN]
        return np.nan_to_num(losses, nan=self._scale).reshape(len(slots), *level.values.shape[1:])

    @cached_property
    def obstacle_margins(self) -> dict[str, Floats]:
        return margins_of(self.problem, self.level, self.is_accurate)

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.problem)

    def _decide(self, event: Event, points: Floats, marks: Floats | None, settles_ties: bool = True) -> Floats:
        """The rows of `decide_at`; NaN at any time at which the event cannot happen."""
        level, n, events = self.level, self.problem.number_of(event), self._events()
        field, controls = field_on(level.axes, level.values[0].size), self._controls(event, points)
        found = np.full((FIRST_CHOICE + len(event.choices), points.shape[1]), np.nan)
        for t, own in _by_time(points):
            if self._look_at(events, field, event, t):
                if event.is_free and settles_ties:
                    field.nodal.u[:] -= SETTLES_TIES * self._scale * self._reluctance(event, t).ravel()
                out = np.full((FIRST_CHOICE + len(event.choices), len(own)), np.nan)
                places, chosen = (np.ascontiguousarray(rows[:, own]) for rows in (points, controls))
                decide_at(events, field, n, places, chosen, np.zeros(0) if marks is None else marks[own], out)
                found[:, own] = out
        return found

    def _reluctance(self, event: Event, t: float) -> Floats:
        """To land where a free event follows, with its player's sign.

        With no fixed cost, all moves up to the edge of that region tie. So the reluctance grows with the distance from
        the edge, which leads a search there.
        """
        signs = self.level.slice_at(self._acting_sign, t)
        if event.choices and self.level.axes:
            from scipy.ndimage import distance_transform_edt  # slow to import

            for layer in signs.reshape(-1, *map(len, self.level.axes)):
                if not layer.all():
                    layer *= 1 + distance_transform_edt(layer != 0) / max(layer.shape)
        return signs

    def _controls(self, event: Event, points: Floats) -> Floats:
        """[control, point], of those that the event uses."""
        used = (*event.names, *(event.rate.names if event.rate else ()))
        controls = np.zeros((len(self.level.controls), points.shape[1]))
        for k, name in enumerate(self.problem.model.controls):
            controls[k] = self.level.sample(self.level.controls[k], points, 1) if name in used else 0.0
        return controls

    def _events(self) -> Events:
        """Afresh for each query, as the kernels write to them."""
        fineness = max([FEWEST, *(len(axis) / NODES_TO_FINENESS for axis in self.level.axes)])
        events = self.engine.on(self.level.axes, fineness, self._scale, PRECISION * self._scale, self.is_accurate)
        events.rules["is_singular"] = False  # short moves give the same u, but one wants to hear where they end
        return events

    def _look_at(self, events: Events, field: Field, event: Event, t: float) -> bool:
        """Set the u that follows the event at this time. Says whether the event can happen then."""
        events.constants[0], u = t, field.nodal.u
        if event.dates is None:
            u[:] = self.level.slice_at(self.level.values, t).ravel()
            return True
        calendar = self.problem.calendar
        date = int(calendar.date_at(t))
        due = calendar.events_on(date) if date >= 0 else []
        if self.problem.number_of(event) not in due:
            return False
        self._after_date(events, field, t)
        if later := due[: due.index(self.problem.number_of(event))]:
            happen(events, field, np.array(later), np.empty((1, len(u))))
        return True

    def _after_date(self, events: Events, field: Field, t: float) -> None:
        """The slice before the date's own; at the horizon, the payoff and all that is done about it at once."""
        problem, level, u = self.problem, self.level, field.nodal.u
        if slot := level.slots_at(np.array([t]))[0]:
            u[:] = level.values[slot - 1].ravel()
            return
        bounds = problem.bounds(level.axes, 0.0)
        payoff = problem.tabulate(problem.model.equation.initial, problem.mesh(level.axes), "initial value")
        u[:] = np.minimum(np.maximum(payoff.ravel(), bounds.lower), bounds.upper)
        if problem.model.free_events:
            settle(events, field, policy_for(events, len(u)), bounds.lower, bounds.upper)

    @cached_property
    def _scale(self) -> float:
        """The size of u in view."""
        axes = [np.linspace(*view, 5) for view in self.problem.views]
        points = lattice(self.level.times[[0, -1]], np.arange(self.level.layers), axes)
        return float(abs(self.level.sample(self.level.values, points, 1)).max()) or 1.0

    @cached_property
    def _where_taken(self) -> dict[int, Floats]:
        """For each free event's number, 1 where it is taken and else 0."""
        numbers = map(self.problem.number_of, self.problem.model.free_events)
        return {n: np.equal(self.level.taken, n + 1).astype(np.int8) for n in numbers}  # type: ignore[arg-type]

    @cached_property
    def _acting_sign(self) -> Any:
        signs = np.array([0, *(event.sign for event in self.problem.model.events.values())], np.int8)
        return signs[self.level.taken]

    @cached_property
    def _any_free(self) -> Floats:
        level = self.level
        assert level.taken is not None and level.slack is not None
        return margin(self.problem, level, level.slack, level.taken != 0, self.is_accurate)


def _by_time(points: Floats) -> Iterator[tuple[float, Integers]]:
    order = np.argsort(points[T], kind="stable")
    times, firsts = np.unique(points[T, order], return_index=True)
    return zip(times.tolist(), np.split(order, firsts[1:]), strict=False)
