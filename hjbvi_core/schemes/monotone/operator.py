"""What time stepping and policy iteration need of a spatial discretization."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.lookup import pack
from hjbvi_core.model.spec import SLOPES
from hjbvi_core.schemes.monotone.closure import RUN_CONSTANTS, closed_equation
from hjbvi_core.schemes.monotone.layout import STATES, Arguments
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.policy_kernels import central_differences

_NO_AXIS = np.arange(2.0)


class Operator(ABC):
    """The local and jump operators on one grid, and the policy last chosen. Vectors run over all nodes.

    `names` are those of the rows of `arguments`.
    """

    tolerance: float  # of policy iteration, relative to the size of u

    def __init__(self, plan: Plan) -> None:
        problem, model = plan.problem, plan.problem.model
        self.plan = plan
        self.equation = closed_equation(model)
        self.driver = self.equation.driver
        x, y = (*plan.axes, _NO_AXIS, _NO_AXIS)[:STATES]
        of_run = (plan.dt, plan.stencil_time, problem.horizon, x[1] - x[0], y[1] - y[0], x[0], x[-1], y[0], y[-1])
        self.run_constants = dict(zip(RUN_CONSTANTS, of_run, strict=True))
        self.constant_names: tuple[str, ...] = ("t", *problem.constants, *RUN_CONSTANTS)
        self.constants = pack([0.0, *problem.constants.values(), *of_run])
        states, nodes = len(plan.axes), plan.cost.nodes
        places = (*model.states, "#no state", "#no states")[:STATES]
        self.names = (*places, *SLOPES, "u", "k" if model.jumps else "#no k", *model.controls, *problem.layers.values)
        self.arguments = Arguments.zeros(nodes, len(model.controls) + len(problem.layers.values))
        for name, values in problem.mesh(plan.axes).items():
            self.arguments.array[self.names.index(name)] = np.broadcast_to(values, problem.shape(plan.axes)).ravel()
        self.dt = plan.dt  # of this step, which a date may cut short
        self.slopes, self.iterate = self.arguments.slope[:states], self.arguments.u
        self.choice = np.zeros(nodes, np.int64)
        self.explicit = np.zeros(nodes)  # under that choice: the large jumps, viscosity and outflow of the last u
        self.local = np.zeros(nodes)  # and A applied to the iterate

    @abstractmethod
    def begin(self, t: float, u: Floats) -> None:
        """Prepare the step from u that ends at time t: coefficients, slopes, and the explicit terms."""

    @abstractmethod
    def improve(self, hold: bool) -> None:
        """Choose the best controls for `iterate`; with `hold`, the min player's only."""

    @abstractmethod
    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        """Solve (diagonal - dt A) w = rhs, with A the local operator under the chosen controls."""

    @abstractmethod
    def add_explicit(self, terms: Floats) -> None:
        """After `begin`: terms[control, node] join the Hamiltonian. A single row stands for every control."""

    @abstractmethod
    def entries(self) -> tuple[Any, Any, Floats]:
        """The rows, columns and rates of A, where (A w)[row] is the sum of rate (w[column] - w[row])."""

    @property
    def when(self) -> str:
        """For a message."""
        return "" if self.plan.problem.model.is_stationary else f" at t = {self.constants[0]:.4g}"

    def first_iterate(self, u: Floats) -> Floats:
        return u

    def forget(self) -> None:  # noqa: B027 (only some have a memory)
        """u has jumped, so its earlier steps say nothing of the next."""

    def central_terms(self, u: Floats) -> Floats:
        """Set the slopes to central differences. Returns the Lax-Friedrichs term, theta / dt * second differences."""
        viscosity = np.zeros(len(u))
        for count, stride, h, mirrored, is_periodic, weight, slope in self._along_states:
            central_differences(u, count, stride, h, mirrored, is_periodic, weight, slope, viscosity)
        return viscosity

    @cached_property
    def _along_states(self) -> list[tuple[Any, ...]]:
        """What `central_differences` needs to know of each."""
        plan, stride, found = self.plan, self.plan.cost.nodes, []
        for axis, state, slope in zip(plan.axes, plan.problem.model.states.values(), self.slopes, strict=True):
            stride //= len(axis)
            mirrored = tuple(end.kind == "neumann" for end in state.boundary)
            found.append(
                (len(axis), stride, axis[1] - axis[0], mirrored, state.is_periodic, plan.theta / plan.dt, slope)
            )
        return found
