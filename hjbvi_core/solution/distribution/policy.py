"""One run's policy at one time, at the nodes of the chain."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.numerics.ends import HAIR, End, ends_of
from hjbvi_core.solution.decisions import Decisions
from hjbvi_core.solution.distribution.grid import Grid


class Policy:
    """`margins` are those of the run's obstacles."""

    def __init__(self, grid: Grid, decisions: Decisions, margins: Mapping[str, Floats], t: float) -> None:
        self.grid, self.decisions, self.margins, self.t = grid, decisions, margins, t
        self.problem, self.model, self.level = grid.problem, grid.problem.model, decisions.level
        self.points = self.problem.as_points({"t": np.full(grid.size, t), **grid.places})

    @cached_property
    def stops(self) -> Flags:
        stops = np.zeros(self.grid.size, bool)
        for margins in self.margins.values():
            stops |= self.level.sample(margins, self.points, 2) < 0
        return stops

    @cached_property
    def known(self) -> dict[str, Any]:
        """t, the states and the controls."""
        known = self._under(self.points)
        for (n, side), end in ends_of(self.model).items() if self.model.controls else ():
            if end.kind != "periodic" and self.stands_still((n, side), known):
                # Where no control can move the state, the run's choice is arbitrary, so it is not carried inwards.
                axis, points = self.level.axes[n], self.points.copy()
                points[1 + n] = np.minimum(points[1 + n], axis[-2]) if side else np.maximum(points[1 + n], axis[1])
                known = inner if self.stands_still((n, side), inner := self._under(points)) else known
        return known

    def at_nodes(self, formula: Expr) -> Floats:
        return self.problem.evaluate(formula, self.known) + np.zeros(self.grid.size)

    def stands_still(self, end: End, known: Mapping[str, Any]) -> bool:
        """Whether the drift and the noise of a state vanish all along this end."""
        (low, high), equation = self.problem.views[end[0]], self.model.equation
        speeds = (equation.drift[end[0]], *equation.diffusion[end[0]])
        largest = sum((abs(self.problem.evaluate(speed, known)) for speed in speeds), np.zeros(self.grid.size))
        return bool((largest[self.grid.is_at(end)] <= HAIR * (high - low) / self.problem.horizon).all())

    def _under(self, points: Floats) -> dict[str, Any]:
        """With the controls that are chosen at these points. A bound that varies is taken at the node itself."""
        known: dict[str, Any] = {"t": self.t, **self.grid.places}
        for data, control in zip(self.level.controls, self.model.controls.values(), strict=True):
            known[control.name] = self.level.sample(data, points, 1 if control.discrete else 2)
            if control.varies and not control.discrete:
                bounds = (self.problem.evaluate(bound, known) for bound in control.values)
                known[control.name] = np.clip(known[control.name], *bounds)
        return known
