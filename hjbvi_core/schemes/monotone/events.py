"""Events at a rate, which are explicit as the jumps are, and events on dates. Landings are read linearly."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import describe
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.events.aim_kernels import gains_under_each, happen
from hjbvi_core.numerics.events.engine import field_on, negative_rate
from hjbvi_core.schemes.monotone.plan import Plan

PRECISION = 1e-11  # of the size of u, for a search of the choices


class EventTerms:
    """`largest_rate` is the most that the rates have summed to, under any control at any node."""

    def __init__(self, plan: Plan, start: Floats) -> None:
        assert plan.engine is not None
        self.plan, self.problem, self.engine = plan, plan.problem, plan.engine
        scale = float(np.median(abs(start))) or 1.0
        self.events = plan.engine.on(plan.axes, plan.mesh.fineness, scale, PRECISION * scale, is_cubic=False)
        self.field = field_on(plan.axes, plan.cost.nodes)
        self.largest_rate = 0.0
        self._rates: dict[str, Floats] = {}
        self._kinds = {event.name: plan.controls.distinct(event.names) for event in self.problem.model.rate_events}
        shape = self.problem.shape(plan.axes)
        self._nodes = {name: np.broadcast_to(x, shape).ravel() for name, x in self.problem.mesh(plan.axes).items()}

    def look_at(self, t: float, u: Floats) -> None:
        self.events.constants[0], self.field.nodal.u[:] = t, u

    def check(self) -> None:
        self.engine.check(self.events)

    def at_rates(self, t: float, u: Floats) -> Floats:
        """[control, node]: the sum of rate (Mu - u). It has one row if no control matters."""
        self.look_at(t, u)
        total: Any = 0.0
        busy: Any = 0.0
        for n, event in enumerate(self.problem.model.events.values()):
            if event.rate is not None:
                rows, kind = self._kinds[event.name]
                gains = np.empty((len(rows), len(u)))
                gains_under_each(self.events, self.field, n, np.ascontiguousarray(rows), gains)
                gains = gains[kind] if len(rows) > 1 else gains
                rates = np.where(gains == 0, 0.0, self._rate(event, t))
                total, busy = total + rates * gains, busy + rates
                if (rates < 0).any():
                    raise SolveError(negative_rate(event, self._place(t, np.nonzero(rates < 0)[1][0])))
        self.check()
        self.largest_rate = max(self.largest_rate, float(np.fmax.reduce(busy, axis=None, initial=0)))
        return total

    def on_date(self, date: int, u: Floats) -> Floats:
        calendar = self.problem.calendar
        self.look_at(calendar.times[date], u)
        happen(self.events, self.field, np.array(calendar.events_on(date)), np.empty((1, len(u))))
        self.check()
        return self.field.nodal.u.copy()

    def _rate(self, event: Event, t: float) -> Floats:
        assert event.rate is not None
        if event.name not in self._rates or "t" in event.rate.names:
            controls = dict(zip(self.plan.controls.names, self.plan.controls.values.T[..., None], strict=True))
            self._rates[event.name] = self.problem.evaluate(event.rate, {"t": t, **self._nodes, **controls})
        return self._rates[event.name]

    def _place(self, t: float, node: int) -> str:
        return describe({"t": t} | {name: values[node] for name, values in self._nodes.items()})
