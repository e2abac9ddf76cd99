"""How far and how fast the state moves, from samples of the coefficients. Grids and the check of the ends use it."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO, Expr, call, number
from hjbvi_core.model.derived import in_slopes
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.searching import is_steered_freely
from hjbvi_core.model.spec import SLOPES, Event, Model
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.events.marks import Marks
from hjbvi_core.numerics.events.samples import shares, situations, with_choices
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.numerics.samples import circumstances
from hjbvi_core.schemes.accurate.grids.stretching_kernels import largest_integral

EVENT_SAMPLES = 24
FREQUENT = 12  # with this many jumps expected, hardly a path has none

_ALL_THE_TIME = np.ones(1)
_AT_AND_BESIDE = np.array([0.0, 1.0]).reshape(2, 1, 1, 1)


class Travel(NamedTuple):
    """By the horizon and under the liveliest control, at each of some places along one state."""

    variance: Floats
    smoothing: Floats  # the part of the variance that smooths u
    rise: Floats  # the distance that drift covers upwards
    fall: Floats
    shift: Floats  # how far events take the state on average, upwards; its square is part of the variance
    drift: Floats  # the longer of `rise` and `fall`


class Motion(NamedTuple):
    problem: Problem
    point: dict[str, float]
    controls: ControlSet
    jumps: Rule
    times: tuple[Floats, Floats] | None  # and their weights, if anything depends on time
    marks: dict[str, Marks]  # of the events that have a density

    def along(self, n: int, x: Floats) -> Travel:
        """Tables here are [mark, other state, time, control and layer, x]."""
        problem, model = self.problem, self.problem.model
        variables = self._variables(n, x)
        variance = smoothing = problem.evaluate(model.equation.variance(n), variables)
        drift = problem.evaluate(model.equation.drift[n], variables)
        if model.jumps and len(self.jumps):
            weights, count = self.jumps.weights.reshape(-1, 1, 1, 1, 1), self.jumps.weights.sum() * problem.horizon
            sizes = problem.evaluate(model.jumps.size[n], {**variables, "e": self.jumps.marks.reshape(weights.shape)})
            # Rare jumps do not smooth u: a kink survives between them, and travels with the compensator.
            from_jumps, is_frequent = (weights * sizes**2).sum(axis=0), count > FREQUENT
            variance, smoothing = variance + from_jumps * min(1.0, count) ** 2, smoothing + from_jumps * is_frequent
            drift = drift - (weights * sizes).sum(axis=0) * (not is_frequent)
        # The driver's drift is only a guess, so it may point either way.
        hidden = abs(problem.evaluate(_hidden_drift(model, n), variables))
        spread, rise, fall = (self._over_horizon(rate, len(x)) for rate in (variance, hidden + drift, hidden - drift))
        smoothed = spread if smoothing is variance else self._over_horizon(smoothing, len(x))
        if is_steered_freely(model, n):  # it is taken to cross the view, or as much of it as lies to a pole
            (first, last), limits = problem.views[n], problem.limits[n]
            poles = [abs(x - limit) for limit, cut in zip(limits, problem.ranges[n], strict=True) if limit != cut]
            reach = np.minimum.reduce([abs(x - (first + last) / 2) + (last - first) / 2, *poles])
            rise, fall = np.maximum(rise, reach), np.maximum(fall, reach)
        shift = np.zeros(len(x))
        for event in model.events.values():
            if list(model.states)[n] in event.to:
                distance, leaning = self._distance(event, n, x)
                spread, shift = spread + distance**2, shift + distance * leaning
        return Travel(spread, smoothed, rise, fall, shift, np.maximum(rise, fall))

    def _distance(self, event: Event, n: int, x: Floats) -> tuple[Floats, Floats]:
        """How far an event takes the state by the horizon; no further than the view is wide, or than x is from it.

        And the share of that which is the mean move, with its sign; none if a player decides.
        """
        problem, state = self.problem, list(self.problem.model.states)[n]
        base = situations(problem, event, self.controls, EVENT_SAMPLES, in_view=True)
        if event.density:
            base["e"] = self.marks[event.name].samples(0.01 + 0.98 * shares(EVENT_SAMPLES, 8))
        samples, is_offered = with_choices(problem, event, {k: row[:, None] for k, row in base.items()} | {state: x})
        counts: Any = 1.0
        if event.rate is not None:
            counts = problem.evaluate(event.rate, samples) * problem.horizon
        elif event.dates is not None:
            counts = len(problem.dates_of(event))
        counts, moves = np.broadcast_arrays(
            counts * is_offered, problem.evaluate(event.to[state], samples) - x + 0 * base["t"][:, None]
        )
        counts, moves = (np.where(np.isfinite(counts * moves) & (counts > 0), each, 0.0) for each in (counts, moves))
        often = 1.0 if event.rate is None else np.minimum(counts.mean(axis=0), 1) ** 2
        mean, (low, high) = (counts * moves).mean(axis=0), problem.views[n]
        whole = np.sqrt(mean**2 + (counts * moves**2).mean(axis=0))
        leaning = mean / (whole + 1e-300) * (not event.is_decided)
        return np.minimum(whole * np.sqrt(often), np.maximum(high, x) - np.minimum(low, x)), leaning

    def turning(self) -> float:
        """The angle through which the drift turns two states around each other by the horizon."""
        problem, states = self.problem, list(self.problem.model.states)
        slopes = [derivative(drift, state) for drift in problem.model.equation.drift for state in states]
        if len(states) < 2 or ZERO in slopes[1:3]:
            return 0.0
        variables = self._variables(0, np.r_[self.point[states[0]], np.linspace(*problem.views[0], 5)[1:-1]])
        a, b, c, d = (problem.evaluate(slope, variables) for slope in slopes)
        rate = np.sqrt(np.fmax(-b * c - (a - d) ** 2 / 4, 0))  # the imaginary part of the Jacobian's eigenvalues
        return float(self._over_horizon(rate, 4).max())

    def correlation(self) -> float:
        """The size of that between two states at the point, at its largest over time and the controls."""
        if len(self.point) < 2:
            return 0.0
        equation, first = self.problem.model.equation, next(iter(self.point.values()))
        variables = self._variables(0, np.array([first]))
        both, one, other = (self.problem.evaluate(equation.variance(*pair), variables) for pair in ((0, 1), (0,), (1,)))
        return float(np.nan_to_num(abs(both) / (np.sqrt(one * other) + 1e-300)).max())

    def _variables(self, n: int, x: Floats) -> dict[str, Any]:
        problem = self.problem
        variables: dict[str, Any] = {"t": self.times[0][:, None, None] if self.times else problem.horizon}
        variables |= {name: row[:, None] for name, row in circumstances(problem, self.controls, 6).items()}
        for m, (name, (low, high)) in enumerate(zip(problem.model.states, problem.views, strict=True)):
            # The other state may be idle just at the point, as a variance of zero is, so look beside it as well.
            beside = (0.25 if problem.model.is_stationary else 0.1) * (high - low)
            variables[name] = x if m == n else self.point[name] + beside * _AT_AND_BESIDE
        return variables

    def _over_horizon(self, rate: Any, count: int) -> Floats:
        """The integral over time, at its largest over all but x. Negative and undefined rates count as 0."""
        rate = np.ascontiguousarray(rate, float)
        times, cases, places = (1, 1, *rate.shape)[-3:]
        weights = self.times[1] if self.times and times > 1 else _ALL_THE_TIME
        return largest_integral(rate.reshape(-1, len(weights), cases, places), weights, self.problem.horizon, count)


@lru_cache(maxsize=256)
def _hidden_drift(model: Model, n: int) -> Expr:
    """The driver's slope in Du acts as a drift. It is taken at the payoff, or at a slope of 1 where that is flat."""
    equation = model.equation
    at_payoff = {"u": equation.initial, **({"k": number(0)} if model.jumps else {})}
    for slope, state in zip(SLOPES, model.states, strict=False):
        rise = derivative(equation.initial, state)
        at_payoff[slope] = call("where", call("==", rise, 0), 1, rise)
    return derivative(in_slopes(equation.driver, equation), SLOPES[n]).substitute(at_payoff)
