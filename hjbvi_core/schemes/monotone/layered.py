"""The operator of a model with discrete states. Only events link the layers, so each has an operator of its own."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan


class LayeredOperator(Operator):
    def __init__(self, plan: Plan, kind: Callable[[Plan], Operator]) -> None:
        super().__init__(plan)
        size = plan.cost.nodes // plan.cost.layers
        self.parts = [(kind(plan.within(n)), slice(n * size, (n + 1) * size)) for n in range(plan.cost.layers)]
        self.tolerance = self.parts[0][0].tolerance

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t
        for part, own in self.parts:
            part.dt = self.dt
            part.begin(t, u[own])

    def add_explicit(self, terms: Floats) -> None:
        for part, own in self.parts:
            part.add_explicit(terms[:, own])

    def first_iterate(self, u: Floats) -> Floats:
        return np.concatenate([part.first_iterate(u[own]) for part, own in self.parts])

    def forget(self) -> None:
        for part, _ in self.parts:
            part.forget()

    def improve(self, hold: bool) -> None:
        for part, own in self.parts:
            part.iterate[:] = self.iterate[own]
            part.improve(hold)
            self.arguments.array[: len(part.arguments.array), own] = part.arguments.array
            self.choice[own], self.explicit[own], self.local[own] = part.choice, part.explicit, part.local

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        return np.concatenate([part.evaluate(diagonal[own], rhs[own]) for part, own in self.parts])

    def entries(self) -> tuple[Any, Any, Floats]:
        every = [(part.entries(), own.start) for part, own in self.parts]
        shifted = [(rows + first, columns + first, rates) for (rows, columns, rates), first in every]
        rows, columns, rates = map(np.concatenate, zip(*shifted, strict=True))
        return rows, columns, rates
