"""The one-state operator: central second differences, and upwind first differences."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.numerics.tridiagonal_kernels import solve_tridiagonal
from hjbvi_core.schemes.monotone.line import kernels as line_kernels
from hjbvi_core.schemes.monotone.line.jumps import LineJumps
from hjbvi_core.schemes.monotone.operator import Operator, central_terms
from hjbvi_core.schemes.monotone.plan import Plan


class LineOperator(Operator):
    """A u = down (u[i-1] - u[i]) + up (u[i+1] - u[i]), where

    down, up = (diffusion^2 + small jumps' variance) / (2 h^2) + (drift - large jumps' mean)^(-, +) / h.
    """

    tolerance = 1e-10

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        model, shape = plan.problem.model, (len(plan.controls), plan.cost.nodes)
        self.state = next(iter(model.states.values()))
        self.jumps = LineJumps(plan, model.jumps, self.constant_names) if model.jumps else None
        self.program = compile_formulas(
            (self.driver,), self.constant_names, plan.controls.names, self.names[:3], self.names[3:4]
        )
        self.tables = np.zeros((4, *shape))  # down, up, explicit, k
        self.gains = np.zeros(shape)
        self.rows = np.zeros((4, shape[1]))  # down, up, explicit and A v under the chosen controls
        self.terms = self.rows[2:]
        self.outflow: dict[int, Floats] = {}
        coefficients = (*model.equation.drift, *model.equation.diffusion[0], *(model.jumps.size if model.jumps else ()))
        self.varies = any("t" in formula.names for formula in coefficients)
        self._tabulate(plan.dt)

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t
        if self.varies:
            self._tabulate(t)
        if self.jumps:
            self.jumps.apply(u, self.constants, self.tables[2:])
        else:
            self.tables[2] = 0
        self.tables[2] += central_terms(self.plan, u, self.slopes)
        for end, drift in self.outflow.items():
            self.tables[2, :, end] += drift * self.slopes[0, end]

    def improve(self, hold: bool) -> None:
        controls = self.plan.controls
        line_kernels.improve(
            self.program.address, self.constants, self.arguments, controls.values, controls.starts, hold,
            self.tables, self.gains, self.choice, self.rows,
        )  # fmt: skip

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        w = np.empty_like(rhs)
        solve_tridiagonal(self.rows[0], self.rows[1], diagonal, rhs, self.plan.dt, w)
        return w

    def _tabulate(self, t: float) -> None:
        plan, x = self.plan, self.plan.axes[0]
        problem, h = plan.problem, x[1] - x[0]
        variables: dict[str, Any] = {"t": t, self.state.name: x[None]}
        variables.update(zip(plan.controls.names, plan.controls.values.T[..., None], strict=True))
        mean, variance = self.jumps.aim(t) if self.jumps else (0.0, 0.0)
        drift = problem.tabulate(problem.model.equation.drift[0], variables, "drift") - mean
        for entry in problem.model.equation.diffusion[0]:
            variance = variance + problem.tabulate(entry, variables, "diffusion") ** 2
        spread = np.asarray(variance) / (2 * h * h)
        self.tables[0] = spread + np.maximum(-drift, 0) / h
        self.tables[1] = spread + np.maximum(drift, 0) / h
        for end, outward in ((0, -1), (-1, 1)):
            self._close(end, outward, outward * drift[:, end], spread[:, end], h)

    def _close(self, end: int, outward: int, outflow: Floats, spread: Floats, h: float) -> None:
        """The row of an end node, which may look inwards only."""
        boundary = self.state.boundary[end]
        self.tables[:2, :, end] = 0
        if boundary.value is None or (0, -end) in self.plan.loose:
            mirrored = 2 * spread if boundary.kind == "neumann" else 0
            self.tables[1 + end, :, end] = mirrored + np.maximum(-outflow, 0) / h
        if boundary.kind in ("linear", "equation"):
            # Drift out of the domain has no upwind node. Taken explicitly, it leaves the matrix an M-matrix.
            self.outflow[end] = outward * np.maximum(outflow, 0)
