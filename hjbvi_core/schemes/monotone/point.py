"""The operator of a model with no continuous state: its nodes are the layers, and nothing moves between events."""

from typing import Any

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.schemes.monotone.layout import POLICY_FREE
from hjbvi_core.schemes.monotone.line.tabulated import TabulatedOperator
from hjbvi_core.schemes.monotone.plan import Plan


class PointOperator(TabulatedOperator):
    """A = 0. It chooses the controls as one state's operator does, with no rates to any neighbour."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        chosen = self.names[POLICY_FREE : POLICY_FREE + 1 + len(plan.controls.names)]
        by_node = tuple(f"#chosen {name}" if name in chosen else name for name in self.names)
        self.program = compile_formulas((self.driver,), self.constant_names, plan.controls.names, by_node)

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t

    def add_explicit(self, terms: Floats) -> None:
        self.tables.explicit[:] = terms

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        return rhs / diagonal

    def entries(self) -> tuple[Any, Any, Floats]:
        return self.choice[:0], self.choice[:0], self.down[:0]
