"""Where all the paths are, and what they have earned."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.expression import ZERO, Expr, call, number
from hjbvi_core.model.spec import Boundary
from hjbvi_core.solution.solution import Solution

TIME_SCALES = 6  # that are followed with no horizon; a discount leaves a quarter of a percent of the value after them


def span_of(solution: Solution) -> float:
    """How long paths are followed."""
    return solution.problem.horizon * (TIME_SCALES if solution.model.is_stationary else 1)


class Crowd:
    """x is [state, path], with the discrete states last. `factor` discounts what is paid now."""

    def __init__(self, solution: Solution, paths: int) -> None:
        self.solution, self.problem, self.model = solution, solution.problem, solution.model
        self.t = self.start = span_of(solution)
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
        """A prescribed end pays its value, a periodic one comes round, and one with a slope reflects."""
        for n, state in enumerate(self.model.states.values()):
            if state.is_periodic:
                self.x[n] = self.problem.wrapped(n, self.x[n])
                continue
            for side, (boundary, end) in enumerate(zip(state.boundary, self.ranges[n], strict=True)):
                beyond = self.alive & ((2 * side - 1) * (self.x[n] - end) >= 0)
                if only_jumps:  # one that lands on the end itself may still act there
                    beyond &= has_jumped & (self.x[n] != end)
                if boundary.is_open:  # the cut is ours, so it only keeps a step from crossing a finite limit
                    self.x[n, beyond & np.isfinite(self.problem.limits[n][side])] = end
                elif boundary.value is not None:
                    self.end(beyond & has_jumped, boundary.value)
                    self.end(beyond & ~has_jumped, self.between_obstacles(boundary.value, {state.name: number(end)}))
                elif boundary.kind != "linear":
                    self._push_back(n, end, boundary, beyond, has_jumped)

    def _push_back(self, n: int, end: float, boundary: Boundary, paths: Flags, has_jumped: Flags) -> None:
        """To the end, or to the mirror image if it reflects. What u loses on the way, by its slope, is paid."""
        before = self.x[n, paths]
        after = end - (before - end) * ((boundary.kind == "neumann") & ~has_jumped[paths])
        if boundary.slope is not None:
            self.x[n, paths] = end
            slope = self.problem.evaluate(boundary.slope, self.variables(paths))
            self.payoff[paths] += self.factor[paths] * slope * (before - after)
        self.x[n, paths] = after

    def between_obstacles(self, value: Expr, place: dict[str, Expr]) -> Expr:
        """Whoever would lose by reaching an end or the horizon stops just before. Only a jump gives no such chance."""
        for op, obstacle in (("max", self.model.equation.obstacle), ("min", self.model.equation.upper_obstacle)):
            value = call(op, value, obstacle.substitute(place)) if obstacle else value
        return value

    def end(self, paths: Flags, formula: Expr) -> None:
        self.payoff[paths] += self.factor[paths] * self.problem.evaluate(formula, self.variables(paths))
        self.elapsed[paths] = self.start - self.t
        self.alive &= ~paths
