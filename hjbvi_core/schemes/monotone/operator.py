"""What time stepping and policy iteration need of a spatial discretization."""

from abc import ABC, abstractmethod

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.derived import SLOPES, in_slopes
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.policy_kernels import central_differences


class Operator(ABC):
    """The local and jump operators on one grid, and the policy last chosen. Vectors run over all nodes.

    `arguments` holds the driver's arguments under that policy, a row for each of `names`; `terms` holds the
    explicit terms, and the local operator applied to the iterate.
    """

    tolerance: float  # of policy iteration, relative to the size of u

    def __init__(self, plan: Plan) -> None:
        problem, model = plan.problem, plan.problem.model
        self.plan = plan
        self.driver = in_slopes(model.equation.driver, model.equation)
        self.constant_names: tuple[str, ...] = ("t", *problem.parameters)
        self.constants = np.array([0.0, *problem.parameters.values()])
        states, nodes = len(plan.axes), plan.cost.nodes
        self.names = (*model.states, *SLOPES[:states], "u", "k" if model.jumps else "#k0", *model.controls)
        self.arguments = np.zeros((len(self.names), nodes))
        self.arguments[:states] = [axis.ravel() for axis in np.meshgrid(*plan.axes, indexing="ij")]
        self.slopes = self.arguments[states : 2 * states]
        self.iterate = self.arguments[2 * states]
        self.chosen = self.arguments[2 * states + 1 :]  # k, then the controls
        self.choice = np.zeros(nodes, np.int64)
        self.terms = np.zeros((2, nodes))

    @abstractmethod
    def begin(self, t: float, u: Floats) -> None:
        """Prepare the step from u that ends at time t: coefficients, slopes, and the explicit terms."""

    @abstractmethod
    def improve(self, hold: bool) -> None:
        """Choose the best controls for `iterate`; with `hold`, the min player's only."""

    @abstractmethod
    def evaluate(self, diagonal: Floats, rhs: Floats) -> Floats:
        """Solve (diagonal - dt A) w = rhs, with A the local operator under the chosen controls."""

    def first_iterate(self, u: Floats) -> Floats:
        return u


def central_terms(plan: Plan, u: Floats, slopes: Floats) -> Floats:
    """Fill `slopes` with central differences, and return the Lax-Friedrichs term, theta / dt * second differences."""
    viscosity, stride = np.zeros(len(u)), len(u)
    for axis, state, slope in zip(plan.axes, plan.problem.model.states.values(), slopes, strict=True):
        stride //= len(axis)
        low, high = state.boundary
        mirrored = low.kind == "neumann", high.kind == "neumann"
        central_differences(u, len(axis), stride, axis[1] - axis[0], mirrored, plan.theta / plan.dt, slope, viscosity)
    return viscosity
