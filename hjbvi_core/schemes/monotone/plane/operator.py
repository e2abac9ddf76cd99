"""The two-state operator: implicit and semi-Lagrangian, so that it is monotone whatever the correlation."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.numerics.compiling.kernel import in_parallel, share
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.plane import improve_kernels, matrix_kernels
from hjbvi_core.schemes.monotone.plane.layout import (
    CLAMPED,
    DIFFUSION,
    LINEAR,
    PRESCRIBED,
    SMALL_JUMP_COLUMNS,
    Box,
    Policy,
    scratch_for,
)
from hjbvi_core.schemes.monotone.plane.terms import pack_terms

_ENDS = {"initial": PRESCRIBED, "value": PRESCRIBED, "linear": LINEAR}
_LINEAR_TOLERANCE = 1e-10


class PlaneOperator(Operator):
    """With bilinear interpolation I, the columns s_p of the diffusion, and the drift b less the large jumps' mean:

    A u(y) = sum_p [I u(y + sqrt(k) s_p) - 2 u(y) + I u(y - sqrt(k) s_p)] / (2k) + [I u(y + k b) - u(y)] / k.
    """

    tolerance = 5e-7

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        (x, y), cost = plan.axes, plan.cost
        model = plan.problem.model
        ends = tuple(CLAMPED if end in plan.loose else _ENDS.get(b.kind, CLAMPED) for end, b in ends_of(model).items())
        is_periodic = tuple(state.is_periodic for state in model.states.values())
        self.box = Box(len(x), len(y), ends, plan.stencil_time, is_periodic)  # type: ignore[arg-type]
        self.packed, self.programs = pack_terms(self)
        columns = len(self.packed.counts) - DIFFUSION + (SMALL_JUMP_COLUMNS if len(plan.small_jumps) else 0)
        legs = 1 + 2 * columns
        self.corners, self.rates = np.zeros((cost.nodes, legs), np.uint32), np.zeros((cost.nodes, legs, 4))
        self.threads = share(cost.work / cost.steps), share(cost.nodes * legs * 2)
        self.old: Floats = np.zeros(0)
        self.viscosity: Floats = np.zeros(0)
        self.events: Floats = np.zeros((1, cost.nodes))
        self.history: list[Floats] = []

    def begin(self, t: float, u: Floats) -> None:
        self.constants[0] = t
        self.old, self.history = u, [u, *self.history[:2]]
        self.viscosity = self.central_terms(u)

    def add_explicit(self, terms: Floats) -> None:
        self.events = np.ascontiguousarray(terms)

    def forget(self) -> None:
        self.history = []

    def entries(self) -> tuple[Any, Any, Floats]:
        columns = self.corners[..., None] + np.array([0, 1, self.box.ny, self.box.ny + 1])
        rows = np.broadcast_to(np.arange(len(columns))[:, None, None], columns.shape)
        is_entry = (self.rates != 0) & (rows != columns)
        return rows[is_entry], columns[is_entry], self.rates[is_entry]

    def first_iterate(self, u: Floats) -> Floats:
        """Extrapolate in time: the policy there is so nearly right that one improvement often suffices."""
        weights = ((1,), (2, -1), (3, -3, 1))[len(self.history) - 1]
        return sum((weight * past for weight, past in zip(weights, self.history, strict=True)), np.zeros(len(u)))

    def improve(self, hold: bool) -> None:
        policy = Policy(self.choice, self.arguments, self.explicit, self.local, self.corners, self.rates, self.events)
        self.explicit[:] = 0

        def improve_nodes(first: int, last: int) -> None:
            work = scratch_for(self.packed)
            improve_kernels.improve(first, last, self.box, self.packed, self.constants, self.old, hold, policy, work)

        in_parallel(improve_nodes, len(self.choice), self.threads[0])
        self.explicit += self.viscosity
        self.explicit += (
            np.take_along_axis(self.events, self.choice[None], 0)[0] if self.events[1:].size else self.events[0]
        )

    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        """Solve for the correction to the iterate. Rows are scaled to sum to one, so the residual bounds the error."""
        matrix, steps = (self.box.ny, self.corners, self.rates), self.dt / diagonal
        residual = rhs / diagonal - self.iterate + steps * self.local
        if not np.isfinite(residual).all():
            return residual
        pivots = 1 + steps * matrix_kernels.leaving_rates(*matrix)

        def product(v: Floats) -> Floats:
            out = np.empty(len(v))
            in_parallel(matrix_kernels.scaled_product, len(v), self.threads[1], *matrix, steps, v / pivots, out)
            return out

        size = np.abs(self.iterate).mean() + np.abs(residual).mean()
        if size == 0:
            return self.iterate.copy()
        operator = LinearOperator((len(rhs), len(rhs)), product, dtype=float)
        scale = np.abs(residual).max() or 1.0  # SciPy's tests for breakdown assume numbers near one
        for method in (bicgstab, lgmres):
            goal = _LINEAR_TOLERANCE * size * len(rhs) ** 0.5 / scale
            correction, failed = method(operator, residual / scale, rtol=0, atol=goal, maxiter=2000)
            if not failed:
                return self.iterate + scale * correction / pivots
        raise SolveError(f"The linear system{self.when} did not converge. Lower dt-ratio.")
