"""When the dated events happen. A file counts dates from today; here they are times left."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.model.event_reader import MAX_DATES
from hjbvi_core.model.spec import Event, Model

SAME_DATE = 2e-9  # of the horizon: times this close are one date
TODAY = 0.4 * SAME_DATE  # a scheme crosses a date at the horizon so much earlier, and one step fills the gap
EVE = 0.75 * SAME_DATE  # it labels the slice that a date's events act on so much earlier: too far to be the date


@dataclass(frozen=True, eq=False)
class Calendar:
    """On the date at times[n], due[starts[n] : starts[n + 1]] numbers the events, last first, as u meets them."""

    horizon: float
    times: Floats  # rising
    starts: Integers
    due: Integers

    @classmethod
    def of(cls, model: Model, constants: Mapping[str, Any], horizon: float) -> Calendar:
        if not model.dated_events:
            return cls(horizon, _NO_TIMES, _NO_EVENTS, _NO_EVENTS)
        slack = SAME_DATE * horizon
        happenings = sorted(
            (0.0 if horizon - date < slack else horizon if date < slack else horizon - date, n)
            for n, event in enumerate(model.events.values())
            for date in _dates(event, constants, horizon)
        )
        times: list[float] = []
        by_date: list[list[int]] = []
        for (before, _), (time, event) in itertools.pairwise([(-math.inf, 0), *happenings]):
            if time - before > slack:
                times.append(time)
                by_date.append([])
            by_date[-1].append(event)
        if len(times) > MAX_DATES:
            raise InputError(f"A model may have {MAX_DATES} dates, not {len(times)}. Give it fewer, or a free event.")
        starts = np.array([0, *itertools.accumulate(map(len, by_date))], np.int64)
        due = np.array([event for events in by_date for event in sorted(events, reverse=True)], np.int64)
        return cls(horizon, np.array(times), starts, due)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def acts_on_payoff(self) -> bool:
        return len(self) > 0 and self.times[0] == 0

    def events_on(self, date: int) -> list[int]:
        return self.due[self.starts[date] : self.starts[date + 1]].tolist()

    def dates_of(self, event: int) -> Integers:
        return np.logical_or.reduceat(self.due == event, self.starts[:-1]).nonzero()[0] if len(self) else _NO_EVENTS

    def date_at(self, t: Any) -> Any:
        """The number of the date at each time, or -1."""
        if not len(self):
            return np.full(np.shape(t), -1)
        nearest = self._midpoints.searchsorted(t)
        return np.where(abs(self.times[nearest] - t) <= SAME_DATE * self.horizon / 2, nearest, -1)

    def snapped(self, t: Any) -> Any:
        """The times, with any that is a date but for rounding made exactly so."""
        return np.where((dates := self.date_at(t)) < 0, t, self.times[dates]) if len(self) else t

    @cached_property
    def _midpoints(self) -> Floats:
        return (self.times[1:] + self.times[:-1]) / 2


_NO_TIMES, _NO_EVENTS = np.zeros(0), np.zeros(0, np.int64)


def _dates(event: Event, constants: Mapping[str, Any], horizon: float) -> list[float]:
    """From today, up to the horizon."""
    dates, last = [float(evaluate(date, constants)) for date in event.dates or ()], horizon * (1 + SAME_DATE)
    if any(map(math.isnan, dates)):
        raise _refusal(f"A date of the event {event.name} is undefined", event, constants)
    if event.repeats:
        if not dates[0] * (MAX_DATES + 1) > last:
            claim = f"The event {event.name} comes every {dates[0]:g}, but that must be positive"
            raise _refusal(f"{claim}, and give at most {MAX_DATES} dates", event, constants)
        dates = [dates[0] * n for n in range(1, math.floor(last / dates[0]) + 1)]
    return [date for date in dates if -SAME_DATE * horizon <= date <= last]


def _refusal(claim: str, event: Event, constants: Mapping[str, Any]) -> InputError:
    used = [name for name in constants if any(name in date.names for date in event.dates or ())]
    remedy, field = (f"Change {' or '.join(used)}.", f"set.{used[-1]}") if used else ("Correct the model file.", None)
    return InputError(f"{claim}. {remedy}", field)
