"""Paths of the state under a computed policy, by Euler's method."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO, Expr, call, number
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.simulation.noise import Noise, Shock


class Walk:
    """All paths at once. With `discounted`, the driver is f0 + f1 u, and a payoff is the integral of f0 plus what is
    received at the end, both discounted at the rate -f1. Without, it is just what is received."""

    def __init__(self, solution: Solution, noise: Noise, discounted: bool) -> None:
        self.solution, self.model, self.noise, self.discounted = solution, solution.model, noise, discounted
        self.t = solution.horizon
        self.x = np.repeat(np.array([*solution.point.values()])[:, None], noise.paths, axis=1)
        self.alive, self.stopped = np.ones(noise.paths, bool), np.zeros(noise.paths, bool)
        self.factor, self.payoff, self.elapsed = np.ones(noise.paths), np.zeros(noise.paths), np.zeros(noise.paths)
        self.ends = np.array(solution.ranges).T[..., None]

    def step(self, shock: Shock) -> None:
        self._stop()
        live = self.alive.copy()
        variables = self._variables(live) | self.solution.controls(**self._inside(live))
        if self.discounted:
            driver = self.model.equation.driver
            rate = self._at(derivative(driver, "u"), variables) * shock.dt
            self.payoff[live] += (
                self.factor[live] * self._at(driver.substitute({"u": ZERO}), variables) * shock.dt * np.exp(rate / 2)
            )
            self.factor[live] *= np.exp(rate)
        before = self.x[0, live]
        self.x[:, live] += [self._diffuse(n, variables, shock.brownian[:, live], shock.dt) for n in range(len(self.x))]
        if len(self.x) == 1:
            self.x[0, live] = self._caught(before, self.x[0, live], max(self.t - shock.dt, 0.0))
        for paths, marks in shock.rounds:
            self._jump(paths[live[paths]], marks[live[paths]])
        self.t = max(self.t - shock.dt, 0.0)
        has_jumped = np.zeros(len(live), bool)
        for paths, _ in shock.rounds:
            has_jumped[paths] = True
        self._meet_ends(has_jumped)

    def finish(self) -> None:
        self._settle(self.alive.copy(), self.model.equation.initial)

    def _variables(self, paths: Any) -> dict[str, Any]:
        return {"t": self.t, **dict(zip(self.model.states, self.x[:, paths], strict=True))}

    def _inside(self, paths: Any) -> dict[str, Any]:
        """Beyond a "linear" end, the policy is that at the end."""
        return {"t": self.t, **dict(zip(self.model.states, np.clip(self.x[:, paths], *self.ends), strict=True))}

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

    def _caught(self, before: Floats, after: Floats, t: float) -> Floats:
        """A continuous path cannot step over a stopping region, however thin: it ends at the first stopped node."""
        name, nodes = next(iter(self.solution.grid.items()))
        stops = nodes[self.solution.stopped(**{"t": t, name: nodes})]
        if not stops.size:
            return after
        start, end = np.searchsorted(stops, before), np.searchsorted(stops, after)
        landed = self.solution.stopped(**{"t": t, name: np.clip(after, nodes[0], nodes[-1])})
        return np.where(landed | (start == end), after, stops[np.minimum(start - (after < before), len(stops) - 1)])

    def _jump(self, paths: Any, marks: Floats) -> None:
        assert self.model.jumps is not None
        variables = self._variables(paths) | self.solution.controls(**self._inside(paths)) | {"e": marks}
        for n, size in enumerate([self._at(size, variables) for size in self.model.jumps.size]):
            self.x[n, paths] += size

    def _stop(self) -> None:
        equation = self.model.equation
        for which, margins in self.solution.margins.items():
            stopping = self.alive.copy()
            stopping[self.alive] = self.solution.sample(margins, **self._inside(self.alive)) < 0
            self.stopped |= stopping
            self._settle(stopping, (equation.obstacle if which == "lower" else equation.upper_obstacle) or ZERO)

    def _meet_ends(self, has_jumped: Flags) -> None:
        """A prescribed end pays its value; a Neumann end reflects; an "equation" end holds."""
        for n, state in enumerate(self.model.states.values()):
            for boundary, end, outward in zip(state.boundary, self.ends[:, n, 0], (-1, 1), strict=True):
                beyond = self.alive & (outward * (self.x[n] - end) >= 0)
                if boundary.value is not None:
                    self._settle(beyond & has_jumped, boundary.value)
                    self._settle(beyond & ~has_jumped, self._on_arrival(boundary.value, state.name, end))
                elif boundary.kind != "linear":
                    self.x[n, beyond] = end - (self.x[n, beyond] - end) * (boundary.kind == "neumann")

    def _on_arrival(self, value: Expr, state: str, end: float) -> Expr:
        """Whoever would lose by reaching an end stops just before it. Only a jump gives no such chance."""
        equation = self.model.equation
        for op, obstacle in (("max", equation.obstacle), ("min", equation.upper_obstacle)):
            value = call(op, value, obstacle.substitute({state: number(end)})) if obstacle else value
        return value

    def _settle(self, paths: Flags, formula: Expr) -> None:
        self.payoff[paths] += self.factor[paths] * self._at(formula, self._variables(paths))
        self.elapsed[paths] = self.solution.horizon - self.t
        self.alive &= ~paths
