"""Where all the paths are, and what they have earned."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.expression import ZERO, Expr, call, number
from hjbvi_core.solution.solution import Solution


class Crowd:
    """x is [state, path], with the discrete states last. `factor` discounts what is paid now."""

    def __init__(self, solution: Solution, paths: int) -> None:
        self.solution, self.problem, self.model = solution, solution.problem, solution.model
        self.t = solution.horizon
        self.x = np.repeat(np.array([solution.point[name] for name in self.model.all_states])[:, None], paths, axis=1)
        self.alive, self.stopped = np.ones(paths, bool), np.zeros(paths, bool)
        self.factor, self.payoff, self.elapsed = np.ones(paths), np.zeros(paths), np.zeros(paths)
        self.ranges = [*solution.ranges, *[(-np.inf, np.inf)] * len(self.model.discrete)]

    def variables(self, paths: Any) -> dict[str, Any]:
        return {"t": self.t, **dict(zip(self.model.all_states, self.x[:, paths], strict=True))}

    def inside(self, paths: Any) -> dict[str, Any]:
        """Beyond a "linear" end, the policy is that at the end."""
        places = np.clip(self.x[:, paths], *np.array(self.ranges).T[..., None])
        return {"t": self.t, **dict(zip(self.model.all_states, places, strict=True))}

    def points(self, paths: Any) -> Floats:
        return self.solution.points(**self.inside(paths))

    def controlled(self, paths: Any) -> dict[str, Any]:
        """The variables, with the controls."""
        return self.variables(paths) | (self.solution.controls(**self.inside(paths)) if self.model.controls else {})

    def chosen(self, paths: Any) -> Flags:
        flags = np.zeros(len(self.alive), bool)
        flags[paths] = True
        return flags

    def stop(self, among: Flags) -> None:
        """Wherever an obstacle binds."""
        equation = self.model.equation
        for which, margins in self.solution.margins.items():
            stopping = self.alive & among
            stopping[stopping] = self.solution.sample(margins, **self.inside(stopping)) < 0
            self.stopped |= stopping
            self.end(stopping, (equation.obstacle if which == "lower" else equation.upper_obstacle) or ZERO)

    def meet_ends(self, has_jumped: Flags, only_jumps: bool = False) -> None:
        """A prescribed end pays its value; a Neumann end reflects a path that arrives continuously; others hold it."""
        for n, state in enumerate(self.model.states.values()):
            for boundary, end, outward in zip(state.boundary, self.ranges[n], (-1, 1), strict=True):
                beyond = self.alive & (outward * (self.x[n] - end) >= 0)
                if only_jumps:  # one that lands on the end itself may still act there
                    beyond &= has_jumped & (self.x[n] != end)
                if boundary.value is not None:
                    self.end(beyond & has_jumped, boundary.value)
                    self.end(beyond & ~has_jumped, self.between_obstacles(boundary.value, {state.name: number(end)}))
                elif boundary.kind != "linear":
                    is_reflected = (boundary.kind == "neumann") & ~has_jumped[beyond]
                    self.x[n, beyond] = end - (self.x[n, beyond] - end) * is_reflected

    def between_obstacles(self, value: Expr, place: dict[str, Expr]) -> Expr:
        """Whoever would lose by reaching an end or the horizon stops just before. Only a jump gives no such chance."""
        for op, obstacle in (("max", self.model.equation.obstacle), ("min", self.model.equation.upper_obstacle)):
            value = call(op, value, obstacle.substitute(place)) if obstacle else value
        return value

    def end(self, paths: Flags, formula: Expr) -> None:
        self.payoff[paths] += self.factor[paths] * self.problem.evaluate(formula, self.variables(paths))
        self.elapsed[paths] = self.solution.horizon - self.t
        self.alive &= ~paths
