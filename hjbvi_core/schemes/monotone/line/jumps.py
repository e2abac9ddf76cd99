"""The explicit jump terms K and B of a one-state model."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.expression import name
from hjbvi_core.formulas.native import compile_formulas
from hjbvi_core.model.spec import Jumps
from hjbvi_core.numerics.compiling.kernel import in_parallel, share
from hjbvi_core.schemes.monotone.line.kernels import jump_sums
from hjbvi_core.schemes.monotone.line.layout import GAIN, NONLINEAR
from hjbvi_core.schemes.monotone.plan import Plan


class LineJumps:
    """Where each jump lands, tabulated as [kind, mark, node]. A kind is all the controls that jump alike."""

    def __init__(self, plan: Plan, jumps: Jumps, constant_names: tuple[str, ...]) -> None:
        self.plan, self.jumps = plan, jumps
        self.x = plan.axes[0]
        self.state = next(iter(plan.problem.model.states.values()))
        self.controls, self.kind = plan.controls.distinct(jumps.names)
        kinds, marks = len(self.controls), plan.large_jumps.marks
        self.by_mark = np.empty((kinds, len(marks), self.controls.shape[1] + 2))
        self.by_mark[..., 0], self.by_mark[..., 1] = marks, plan.large_jumps.weights
        self.by_mark[..., 2:] = self.controls[:, None]
        self.arguments = np.array([self.x, self.x])
        _, self.u = self.arguments
        self.sums = np.zeros((2, kinds, len(self.x)))
        self.threads = min(kinds, share(kinds * len(marks) * len(self.x)))
        d = name("#landed") - name("u")
        sums = (name("#K") + name("#w") * d, name("#B") + name("#w") * plan.problem.model.jump_integrand(d))
        layout = ("e", "#w", *plan.controls.names), (self.state.name, "u"), ("#K", "#B", "#landed")
        self.program = compile_formulas(sums, constant_names, *layout)

    def aim(self, t: float) -> tuple[Floats, Floats]:
        """Locate the landings at t. Returns the large jumps' mean and the small ones' variance, [control, node]."""
        large, small = self.plan.large_jumps, self.plan.small_jumps
        sizes = self._sizes(large.marks, t)
        self._locate(self.x + sizes)
        self._fill_exterior(t)
        return (large.weights @ sizes)[self.kind], (small.weights @ self._sizes(small.marks, t) ** 2)[self.kind]

    def apply(self, u: Floats, constants: Floats, gain: Floats, nonlinear: Floats) -> None:
        """gain = K u without its compensator, and nonlinear = B u, each [control, node]."""
        if any("t" in end.value.names for end in self.state.boundary if end.value):
            self._fill_exterior(constants[0] - self.plan.dt)
        self.extended[: len(u)] = self.u[:] = u
        landings = self.extended, self.cells, self.shares
        formula = self.program.address, constants, self.by_mark, self.arguments
        in_parallel(jump_sums, len(self.controls), self.threads, *landings, *formula, self.sums)
        self.sums[GAIN].take(self.kind, axis=0, out=gain, mode="clip")
        self.sums[NONLINEAR].take(self.kind, axis=0, out=nonlinear, mode="clip")

    def _sizes(self, marks: Floats, t: float) -> Floats:
        variables: dict[str, Any] = {"t": t, self.state.name: self.x, "e": marks[None, :, None]}
        variables.update(zip(self.plan.controls.names, self.controls.T[..., None, None], strict=True))
        return self.plan.problem.tabulate(self.jumps.size[0], variables, "jump size")

    def _locate(self, targets: Floats) -> None:
        """A landing is a cell and a share of it. One beyond a prescribed end gets a slot of its own after the nodes."""
        x, last = self.x, len(self.x) - 1
        position = (targets - x[0]) * (last / (x[-1] - x[0]))
        if self.state.is_periodic:
            position %= last
        free = [end.kind == "linear" and not self.plan.problem.model.is_stationary for end in self.state.boundary]
        np.clip(position, -np.inf if free[0] else 0, np.inf if free[1] else last, out=position)
        self.cells = np.clip(position, 0, last - 1).astype(np.uint32)
        self.shares = position - self.cells
        self.exterior = []
        slots = len(x)
        for end, beyond in zip(self.state.boundary, (targets < x[0], targets > x[-1]), strict=True):
            if end.value is not None:
                places = targets[beyond]
                self.cells[beyond], self.shares[beyond] = slots + np.arange(len(places)), 0
                self.exterior.append((end.value, slice(slots, slots + len(places)), places))
                slots += len(places)
        self.extended = np.zeros(slots + 1)

    def _fill_exterior(self, t: float) -> None:
        for value, slots, places in self.exterior:
            variables = {"t": t, self.state.name: places}
            self.extended[slots] = self.plan.problem.tabulate(value, variables, "value beyond the boundary")
