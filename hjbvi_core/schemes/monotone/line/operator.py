"""The one-state operator: central second differences, and upwind first differences."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.numerics.tridiagonal_kernels import solve_tridiagonal
from hjbvi_core.schemes.monotone.layout import POLICY_FREE
from hjbvi_core.schemes.monotone.line.jumps import LineJumps
from hjbvi_core.schemes.monotone.line.tabulated import TabulatedOperator
from hjbvi_core.schemes.monotone.plan import Plan


class LineOperator(TabulatedOperator):
    """A u = down (u[i-1] - u[i]) + up (u[i+1] - u[i]), where

    down, up = (diffusion^2 + small jumps' variance) / (2 h^2) + (drift - large jumps' mean)^(-, +) / h.
    """

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        model = plan.problem.model
        self.state = next(iter(model.states.values()))
        self.jumps = LineJumps(plan, model.jumps, self.constant_names) if model.jumps else None
        layout = plan.controls.names, self.names[:POLICY_FREE], self.names[POLICY_FREE : POLICY_FREE + 1]
        self.program = compile_formulas((self.driver,), self.constant_names, *layout)
        self.each_explicit, self.each_k = self.tables.explicit, self.tables.k
        self.outflow: dict[int, Floats] = {}
        coefficients = (*self.equation.drift, *model.equation.diffusion[0], *(model.jumps.size if model.jumps else ()))
        self.varies = any("t" in formula.names for formula in coefficients)
        self._tabulate(plan.dt)

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t
        if self.varies:
            self._tabulate(t)
        if self.jumps:
            self.jumps.apply(u, self.constants, self.each_explicit, self.each_k)
        else:
            self.each_explicit[:] = 0
        self.each_explicit += self.central_terms(u)
        for end, drift in self.outflow.items():
            self.each_explicit[:, end] += drift * self.slopes[0, end]

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        if self.state.is_periodic:
            return _solve_cyclic(self.down, self.up, diagonal, rhs, self.dt)
        w = np.empty_like(rhs)
        solve_tridiagonal(self.down, self.up, diagonal, rhs, self.dt, w)
        return w

    def add_explicit(self, terms: Floats) -> None:
        self.each_explicit += terms

    def entries(self) -> tuple[Any, Any, Floats]:
        nodes = np.arange(len(self.up))
        columns = np.r_[nodes[-2], nodes[:-1], nodes[1:], 1]
        return np.tile(nodes, 2), columns, np.append(self.down, self.up)

    def _tabulate(self, t: float) -> None:
        plan, x = self.plan, self.plan.axes[0]
        problem, h = plan.problem, x[1] - x[0]
        variables: dict[str, Any] = {"t": t, self.state.name: x[None], **self.run_constants}
        variables.update(zip(plan.controls.names, plan.controls.values.T[..., None], strict=True))
        mean, variance = self.jumps.aim(t) if self.jumps else (0.0, 0.0)
        drift = problem.tabulate(self.equation.drift[0], variables, "drift") - mean
        for entry in problem.model.equation.diffusion[0]:
            variance = variance + problem.tabulate(entry, variables, "diffusion") ** 2
        spread = np.asarray(variance) / (2 * h * h)
        self.tables.down[:] = spread + np.maximum(-drift, 0) / h
        self.tables.up[:] = spread + np.maximum(drift, 0) / h
        for end, outward in () if self.state.is_periodic else ((0, -1), (-1, 1)):
            self._close(end, outward, outward * drift[:, end], spread[:, end], h)

    def _close(self, end: int, outward: int, outflow: Floats, spread: Floats, h: float) -> None:
        """The row of an end node, which may look inwards only."""
        boundary = self.state.boundary[end]
        outwards, inwards = (self.tables.up, self.tables.down) if end else (self.tables.down, self.tables.up)
        outwards[:, end] = inwards[:, end] = 0
        if boundary.value is None or (0, -end) in self.plan.loose:
            mirrored = 2 * spread if boundary.kind == "neumann" else 0
            inwards[:, end] = mirrored + np.maximum(-outflow, 0) / h
        if boundary.kind in ("linear", "equation"):
            # Drift out of the domain has no upwind node. Taken explicitly, it leaves the matrix an M-matrix.
            self.outflow[end] = outward * np.maximum(outflow, 0)


def _solve_cyclic(down: Floats, up: Floats, diagonal: Floats, rhs: Floats, dt: float) -> Floats:
    """The two ends are one node. With its value s given, w = particular + s response; its own row then yields s."""
    inner_down, inner_up, own = down.copy(), up.copy(), diagonal.copy()
    inner_down[[0, -1]], inner_up[[0, -1]], own[[0, -1]] = 0, 0, 1
    at_ends = np.r_[1, np.zeros(len(rhs) - 2), 1]
    particular, response = np.empty((2, len(rhs)))
    solve_tridiagonal(inner_down, inner_up, own.copy(), rhs * (1 - at_ends), dt, particular)
    solve_tridiagonal(inner_down, inner_up, own, at_ends, dt, response)
    inflow = dt * (down[0] * particular[-2] + up[0] * particular[1])
    pivot = diagonal[0] + dt * (down[0] * (1 - response[-2]) + up[0] * (1 - response[1]))
    return particular + response * (rhs[0] + inflow) / pivot
