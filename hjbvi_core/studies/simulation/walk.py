"""Paths of the state under a computed policy, by Euler's method."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.model.calendar import SAME_DATE
from hjbvi_core.numerics.interpolation_kernels import LAYER, X
from hjbvi_core.numerics.level import lattice
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.simulation.crowd import Crowd
from hjbvi_core.studies.simulation.events import Happenings
from hjbvi_core.studies.simulation.noise import Noise, Shock


class Walk:
    """All paths at once. With `discounted`, the driver is f0 + f1 u, and a payoff is the integral of f0 plus all that
    is received, both discounted at the rate -f1. Without, it is just what is received."""

    def __init__(self, solution: Solution, noise: Noise, discounted: bool) -> None:
        self.solution, self.model, self.noise, self.discounted = solution, solution.model, noise, discounted
        self.crowd = Crowd(solution, noise.paths)
        self.happenings = Happenings(self.crowd, noise.seed)
        self.unfinished = 0.0  # the weight in the mean payoff of what follows the last step
        # A step reads the formulas and the policy from its own side of a date or a switch.
        self.hair = 2 * SAME_DATE * solution.problem.horizon * bool(self.model.events or self.model.tables)

    def step(self, shock: Shock, until: float) -> None:
        """To the time left `until`, which no date comes before."""
        crowd = self.crowd
        self._cross_date()
        crowd.t = max(crowd.t - self.hair, (crowd.t + until) / 2)
        self.happenings.at_once(crowd.alive)
        self.happenings.at_rates(shock.dt)
        live = crowd.alive.copy()
        variables = crowd.controlled(live)
        if self.discounted:
            self._accrue(live, variables, shock.dt)
        before = crowd.x[0, live]
        for n in range(len(self.model.states)):
            crowd.x[n, live] += self._diffuse(n, variables, shock.brownian[:, live], shock.dt)
        if len(self.model.states) == 1 and self.model.constraints and live.any():
            crowd.x[0, live] = self._caught(before, live, until + self.hair)
        has_jumped = np.zeros(len(live), bool)
        for paths, marks in shock.rounds:
            self._jump(paths[live[paths]], marks[live[paths]])
            has_jumped[paths] = True
        crowd.t = until
        self._act_before_leaving(~has_jumped)
        crowd.meet_ends(has_jumped)

    def finish(self) -> None:
        """With no horizon, the solver's own value stands for all that would follow."""
        if self.model.is_stationary:
            crowd, live = self.crowd, self.crowd.alive.copy()
            crowd.payoff[live] += self.discounted * crowd.factor[live] * self.solution.value(**crowd.inside(live))
            self.unfinished = float(crowd.factor[live].sum() / len(live))
            crowd.end(live, ZERO)
            return
        self._cross_date()
        if self.model.free_events:
            self.happenings.at_once(self.crowd.alive)
        self.crowd.end(self.crowd.alive.copy(), self.crowd.between_obstacles(self.model.equation.initial, {}))

    def _cross_date(self) -> None:
        if (date := int(self.solution.problem.calendar.date_at(self.crowd.t))) >= 0:
            self.happenings.at_once(self.crowd.alive)
            self.happenings.on_date(date)

    def _accrue(self, live: Flags, variables: dict[str, Any], dt: float) -> None:
        crowd, driver = self.crowd, self.model.equation.driver
        rate, income = self._at(derivative(driver, "u"), variables) * dt, driver.substitute({"u": ZERO})
        crowd.payoff[live] += crowd.factor[live] * self._at(income, variables) * dt * np.exp(rate / 2)
        crowd.factor[live] *= np.exp(rate)

    def _at(self, formula: Expr, variables: dict[str, Any]) -> Any:
        return self.solution.problem.evaluate(formula, variables)

    def _diffuse(self, n: int, variables: dict[str, Any], brownian: Floats, dt: float) -> Floats:
        equation, noise = self.model.equation, self.noise
        move = self._at(equation.drift[n], variables) * dt + np.zeros(brownian.shape[1])
        for entry, increment in zip(equation.diffusion[n], brownian, strict=False):
            move += self._at(entry, variables) * increment
        if self.model.jumps:
            large, small = (
                self._at(self.model.jumps.size[n], {**variables, "e": rule.marks[:, None]})
                + np.zeros((len(rule), len(move)))
                for rule in (noise.large, noise.small)
            )
            move += (
                np.sqrt(noise.small.weights) @ (small * brownian[len(equation.z_names) :])
                - dt * noise.large.weights @ large
            )
        return move

    def _caught(self, before: Floats, live: Flags, t: float) -> Floats:
        """A continuous path cannot step over a region where one stops or acts: it ends at the first such node."""
        nodes, after = self.solution.levels[-1].axes[0], self.crowd.x[0, live]
        points = self.solution.points(**self.crowd.inside(live) | {"t": min(t, self.crowd.t)})
        layers, which = np.unique(points[LAYER], return_inverse=True)
        grid = lattice(points[0, :1], layers, [nodes])
        is_halt = self._halts(grid)
        if not is_halt.any():
            return after
        halts_below = np.concatenate(([0], is_halt.cumsum()))
        start, end = (halts_below[which * len(nodes) + nodes.searchsorted(x)] for x in (before, after))
        caught = np.flatnonzero(start != end)
        caught = caught[~self._halts(points[:, caught].copy())]
        after[caught] = grid[X, is_halt][start[caught] - (after[caught] < before[caught])]
        return after

    def _halts(self, points: Floats) -> Flags:
        halts = self.solution.stopped(**self.solution.problem.at_points(points))
        return halts | (self.solution.decisions.free_event_at(points) >= 0) if self.model.free_events else halts

    def _jump(self, paths: Any, marks: Floats) -> None:
        assert self.model.jumps is not None
        variables = self.crowd.controlled(paths) | {"e": marks}
        for n, size in enumerate([self._at(size, variables) for size in self.model.jumps.size]):
            self.crowd.x[n, paths] += size

    def _act_before_leaving(self, among: Flags) -> None:
        """A path that diffuses to a prescribed end may take a free event just before it gets there."""
        crowd, arrived = self.crowd, np.zeros(len(among), bool)
        for n, state in enumerate(self.model.states.values() if self.model.free_events else ()):
            for boundary, end, outward in zip(state.boundary, crowd.ranges[n], (-1, 1), strict=True):
                if boundary.value is not None:
                    beyond = crowd.alive & among & (outward * (crowd.x[n] - end) >= 0)
                    crowd.x[n, beyond], arrived = end, arrived | beyond
        if arrived.any():
            self.happenings.at_once(arrived)
