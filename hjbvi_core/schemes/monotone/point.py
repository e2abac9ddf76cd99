"""The operator of a model with no continuous state: its nodes are the layers, and nothing moves between events."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.schemes.monotone.layout import POLICY_FREE
from hjbvi_core.schemes.monotone.line import kernels
from hjbvi_core.schemes.monotone.line.layout import ByControl
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan


class PointOperator(Operator):
    """A = 0. It chooses the controls as one state's operator does, with no rates to any neighbour."""

    tolerance = 1e-10

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        chosen = self.names[POLICY_FREE : POLICY_FREE + 1 + len(plan.controls.names)]
        by_node = tuple(f"#chosen {name}" if name in chosen else name for name in self.names)
        self.program = compile_formulas((self.driver,), self.constant_names, plan.controls.names, by_node)
        self.tables = ByControl.zeros(plan.cost.nodes, len(plan.controls))
        self.down, self.up = np.zeros((2, plan.cost.nodes))

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t

    def add_explicit(self, terms: Floats) -> None:
        self.tables.explicit[:] = terms

    def improve(self, hold: bool) -> None:
        controls = self.plan.controls
        kernels.improve(
            self.program.address, self.constants, self.arguments, controls.values, controls.starts, hold,
            self.tables, self.choice, self.down, self.up, self.explicit, self.local,
        )  # fmt: skip

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        return rhs / diagonal

    def entries(self) -> tuple[Any, Any, Floats]:
        return self.choice[:0], self.choice[:0], self.down[:0]
