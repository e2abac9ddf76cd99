"""Choosing the controls from tables of what each one does at each node."""

import numpy as np

from hjbvi_core.formulas.native import Program
from hjbvi_core.schemes.monotone.line import kernels
from hjbvi_core.schemes.monotone.line.layout import ByControl
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan


class TabulatedOperator(Operator):
    """For at most one continuous state. A subclass compiles the driver's `program`, and fills the `tables`."""

    tolerance = 1e-10
    program: Program

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.tables = ByControl.zeros(plan.cost.nodes, len(plan.controls))
        self.down, self.up = np.zeros((2, plan.cost.nodes))  # under the chosen controls

    def improve(self, hold: bool) -> None:
        controls = self.plan.controls
        kernels.improve(
            self.program.address, self.constants, self.arguments, controls.values, controls.starts, hold,
            self.tables, self.choice, self.down, self.up, self.explicit, self.local,
        )  # fmt: skip
