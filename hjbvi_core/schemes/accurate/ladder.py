"""The family of ever finer runs for one problem and its points of interest."""

from collections.abc import Callable

import numpy as np

from hjbvi_core import settings
from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.run import Run, run_level
from hjbvi_core.schemes.accurate.stretching import stretch
from hjbvi_core.schemes.controls import coarse_controls
from hjbvi_core.schemes.quadrature import NO_JUMPS, Quadrature, Rule


class Ladder:
    """A run at refinement m has m times the cells of the coarsest grid, and m times its steps and jump panels."""

    def __init__(
        self, problem: Problem, points: list[dict[str, float]], tol: float, progress: Callable[[float], None]
    ) -> None:
        self.problem, self.progress = problem, progress
        self.controls = coarse_controls(problem)
        jumps, states = problem.model.jumps, len(problem.ranges)
        self.quadrature = Quadrature(problem, jumps, self.controls) if jumps else None
        rough = self._rule(np.full(states, 0.01), 4)
        self.stretches = [stretch(problem, n, points, self.controls, rough, 8) for n in range(states)]
        if states > 1:  # a state in which the payoff has no kink needs fewer nodes than one in which it has
            lively = [
                len(each.pins) > 2 or name in problem.model.equation.initial.names
                for each, name in zip(self.stretches, problem.model.states, strict=True)
            ]
            for n in range(states):
                if lively[1 - n] and not lively[n]:
                    self.stretches[n] = stretch(problem, n, points, self.controls, rough, 3)
        self.steps = 2 * round(min(max(max(each.courant for each in self.stretches) / 2, 1), 6))
        self.point = points[0]
        self.tolerance = 0.02 * min(tol, 1e-4 * self._scale())
        self.work = 0.0
        self.limit = settings.limit("HJBVI_ACCURATE_WORK")
        self._runs: dict[int, Run] = {}

    def run(self, refinement: int) -> Run:
        if refinement not in self._runs:
            self._runs[refinement] = self.run_on(self.axes(refinement), refinement)
        return self._runs[refinement]

    def axes(self, refinement: int) -> tuple[Floats, ...]:
        return tuple(each.axis(refinement) for each in self.stretches)

    def run_on(self, axes: tuple[Floats, ...], refinement: int) -> Run:
        rule = NO_JUMPS
        if self.quadrature:
            widths = np.diff(self.problem.views).ravel()
            rule = self._rule(
                np.array([np.median(np.diff(axis)) for axis in self.axes(refinement)]) / widths, 2 + 0.6 * refinement
            )

        def report(work: float) -> None:
            self.progress(min(((self.work + work) / self.limit) ** 0.5, 0.99))

        run = run_level(self.problem, axes, self.steps * refinement, self.controls, rule, self.tolerance, report)
        self.work += run.work
        return run

    def _rule(self, cell_shares: Floats, panels: float) -> Rule:
        if self.quadrature is None:
            return NO_JUMPS
        radius = self.quadrature.radius(cell_shares)
        large, small = self.quadrature.large(radius, panels), self.quadrature.small(radius)
        return Rule(np.concatenate((large.marks, small.marks)), np.concatenate((large.weights, small.weights)))

    def _scale(self) -> float:
        """The size of the payoff in view, or 1 if it vanishes."""
        axes = tuple(low + (high - low) * np.array([0.01, 0.25, 0.5, 0.75, 0.99]) for low, high in self.problem.views)
        size = float(np.max(abs(self.problem.evaluate(self.problem.model.equation.initial, self.problem.mesh(axes)))))
        return size if 0 < size < np.inf else 1.0
