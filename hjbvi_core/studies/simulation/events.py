"""Events along the paths, taken as the policy says."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.studies.simulation.crowd import Crowd
from hjbvi_core.studies.simulation.noise import Streams

MOST_TICKS = 5000  # on one path
LONGEST_CHAIN = 200  # of free events at one instant; the rest follow a step later


class Happenings:
    """An event at a rate comes when its rate, summed over time, has used up an exponential `allowance`."""

    def __init__(self, crowd: Crowd, seed: int) -> None:
        self.crowd, self.model, self.decisions = crowd, crowd.model, crowd.solution.decisions
        self.events, everyone = list(self.model.events.values()), np.arange(len(crowd.alive))
        self.marks = Streams(seed, 0, len(self.events), len(everyone))
        self.waits = Streams(seed, 1, len(self.model.rate_events), len(everyone))
        self.allowance = np.array([-np.log(self.waits.draw(n, everyone)) for n in range(len(self.model.rate_events))])

    def at_once(self, among: Flags) -> None:
        """Stop, or take free events, for as long as the policy says so."""
        crowd = self.crowd
        crowd.stop(among)
        for _ in range(LONGEST_CHAIN if self.model.free_events else 0):
            paths = np.flatnonzero(crowd.alive & among)
            before, numbers = crowd.x[:, paths], self.decisions.free_event_at(crowd.points(paths))
            for number in np.unique(numbers[numbers >= 0]):
                self._take(self.events[number], paths[numbers == number])
            among = crowd.chosen(paths[(crowd.x[:, paths] != before).any(axis=0)])
            if not among.any():
                break
            crowd.stop(among)

    def on_date(self, date: int) -> None:
        for number in reversed(self.crowd.problem.calendar.events_on(date)):
            self._take(self.events[number], np.flatnonzero(self.crowd.alive))

    def at_rates(self, dt: float) -> None:
        """All the ticks of a step, one after another on each path."""
        crowd, events = self.crowd, self.model.rate_events
        paths, left = np.flatnonzero(crowd.alive), np.full(len(crowd.alive), dt)
        while events and paths.size:
            rates = self._rates(paths)
            with np.errstate(divide="ignore", invalid="ignore"):
                waits = np.where(rates > 0, self.allowance[:, paths] / rates, np.inf)
            first, wait = waits.argmin(axis=0), waits.min(axis=0)
            self.allowance[:, paths] -= rates * np.minimum(wait, left[paths])
            left[paths] -= wait
            paths, first = paths[left[paths] > 0], first[left[paths] > 0]
            for n in np.unique(first):
                self._take(events[n], own := paths[first == n])
                self.allowance[n, own] = -np.log(self.waits.draw(n, own))
            self.at_once(crowd.chosen(paths))
            paths = paths[crowd.alive[paths]]
            self._check_pace(paths, dt)

    def _check_pace(self, paths: Integers, dt: float) -> None:
        share = min(1.02 - (self.crowd.t - dt) / self.crowd.start, 1)
        if self.waits.counts[:, paths].sum(axis=0).max(initial=0) > MOST_TICKS * share + len(self.allowance):
            raise InputError(f"Events come too often to simulate: over {MOST_TICKS} on a path. Lower their rates.")

    def _rates(self, paths: Integers) -> Floats:
        """[event, path]; zero where an event is known not to be offered."""
        variables, rates = self.crowd.controlled(paths), np.zeros((len(self.allowance), len(paths)))
        for row, event in zip(rates, self.model.rate_events, strict=True):
            is_known = event.where.names <= {*variables, *self.crowd.problem.constants}
            is_offered = self._at(event, event.where, variables) if is_known else True
            row[:] = np.where(is_offered, self.crowd.problem.evaluate(event.rate or ZERO, variables), 0.0)
        return np.nan_to_num(rates).clip(0)

    def _take(self, event: Event, paths: Integers) -> None:
        """On those of the paths on which it is offered, and not declined."""
        crowd = self.crowd
        variables = crowd.controlled(paths) if event.rate else crowd.variables(paths)
        if event.density:
            variables["e"] = self.decisions.engine.marks[event.name].drawn(
                self.marks.draw(crowd.problem.number_of(event), paths)
            )
        taken = np.ones(len(paths), bool)
        if event.is_decided:
            taken, choices = self.decisions.action(event, crowd.points(paths), variables.get("e"))
            variables |= choices
        taken = taken & (self._at(event, event.where, variables) != 0)
        paths, variables = paths[taken], {name: v[taken] if np.ndim(v) else v for name, v in variables.items()}
        crowd.payoff[paths] += crowd.factor[paths] * self._at(event, event.reward, variables)
        if event.ends:
            crowd.stopped[paths] = event.optional
            crowd.end(crowd.chosen(paths), ZERO)
        else:
            self._move(event, paths, variables)

    def _move(self, event: Event, paths: Integers, variables: dict[str, Any]) -> None:
        crowd, layers = self.crowd, self.crowd.problem.layers
        for row, state in enumerate(self.model.all_states):
            if state in event.to:
                place = self._at(event, event.to[state], variables)
                is_discrete = state in layers.values
                crowd.x[row, paths] = layers.values[state][layers.nearest(state, place)[0]] if is_discrete else place
        crowd.meet_ends(crowd.chosen(paths), only_jumps=True)

    def _at(self, event: Event, formula: Any, variables: dict[str, Any]) -> Any:
        return self.crowd.problem.evaluate(forgiven(self.model, event, formula), variables)
