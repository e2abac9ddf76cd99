"""What samples of its formulas show to be wrong with an event, before any solve."""

import math
from typing import Any

import numpy as np

from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.controls import ControlSet, coarse_controls
from hjbvi_core.numerics.events.engine import Engine, field_on, negative_rate, off_values, policy_for
from hjbvi_core.numerics.events.free_kernels import settle
from hjbvi_core.numerics.events.layout import PAYS_FOR_EVER
from hjbvi_core.numerics.events.marks import Marks
from hjbvi_core.numerics.events.programs import forgiven
from hjbvi_core.numerics.events.samples import Samples, shares, situations, with_choices

SAMPLES, SAMPLES_TO_LAYER = 300, 7
NODES = 25  # along each state, in the search for a round


def refuse_faulty_events(problem: Problem) -> None:
    """Raise InputError for a negative rate, or a landing off a discrete state's values."""
    for event in problem.model.events.values():
        if _may_be_negative(problem, event.rate) or not problem.model.discrete.keys().isdisjoint(event.to):
            trial = Trial(problem, event, coarse_controls(problem), None)
            if fault := trial.rate_fault() or trial.landing_fault():
                raise InputError(fault)


def _may_be_negative(problem: Problem, rate: Expr | None) -> bool:
    return rate is not None and not (rate.names <= problem.constants.keys() and 0 <= problem.number(rate) < math.inf)


def paying_round(problem: Problem) -> str | None:
    """A round of free events that pays, sought on a coarse grid. Its pay does not depend on u, which starts at 0."""
    engine, axes = Engine(problem), tuple(np.linspace(*span, NODES) for span in problem.ranges)
    nodes = math.prod(problem.shape(axes))
    for t in problem.horizon * np.array([0.001, 0.5, 0.999]):
        events, field = engine.on(axes, 8, 1.0, 1e-9, is_cubic=False), field_on(axes, nodes)
        events.constants[0] = t
        settle(events, field, policy_for(events, nodes), np.full(nodes, -np.inf), np.full(nodes, np.inf))
        try:
            engine.check(events)
        except SolveError as error:
            if events.cursor.fault == PAYS_FOR_EVER:
                return str(error)
    return None


class Trial:
    """One event at samples of all that it depends on."""

    def __init__(self, problem: Problem, event: Event, controls: ControlSet, marks: Marks | None) -> None:
        self.problem, self.event = problem, event
        count = max(SAMPLES, SAMPLES_TO_LAYER * problem.layers.count)
        samples = situations(problem, event, controls, count)
        if event.density:
            samples["e"] = (marks or Marks(problem, event)).samples(0.001 + 0.998 * shares(count, 8))
        self.samples: Samples
        self.samples, self.is_offered = with_choices(problem, event, samples)
        if event.dates is not None and not len(problem.dates_of(event)):
            self.is_offered = np.zeros(1, bool)
        self.rate = problem.evaluate(event.rate, self.samples) if event.rate else 1.0

    def rate_fault(self) -> str | None:
        """An undefined rate is none if it depends on the controls, whose search passes over those."""
        is_controlled = self.event.rate and not self.event.rate.names.isdisjoint(self.problem.model.controls)
        n = self._first(np.less(self.rate, 0) | (~np.isfinite(self.rate) & (not is_controlled)))
        return None if n is None else negative_rate(self.event, self._place(n, self.event.rate))

    def landing_fault(self) -> str | None:
        problem, event = self.problem, self.event
        for state in problem.model.discrete:
            if state in event.to:
                targets = problem.evaluate(forgiven(problem.model, event, event.to[state]), self.samples)
                targets = targets + np.zeros(len(self.samples["t"]))
                n = self._first(~problem.layers.nearest(state, targets)[1] & np.not_equal(self.rate, 0))
                if n is not None:
                    return off_values(problem, event, self._place(n, event.to[state]), state, targets[n])
        return None

    def _first(self, is_wrong: Any) -> int | None:
        hits = np.flatnonzero(np.broadcast_to(is_wrong & self.is_offered, len(self.samples["t"])))
        return int(hits[0]) if hits.size else None

    def _place(self, n: int, formula: Any) -> str:
        return describe({name: row[n] for name, row in self.samples.items() if name in formula.names}) or "every point"
