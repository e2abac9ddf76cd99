"""The inside of the monotone scheme's first time step, for teaching."""

from typing import Any

from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.policy_iteration import PolicyIteration
from hjbvi_core.schemes.monotone.running import make_operator
from hjbvi_core.studies.scenario import Scenario


def first_step(scenario: Scenario) -> dict[str, Any]:
    """For one state: the nodes; each iterate with the policy and the active set that gave it; and the residuals."""
    assert isinstance(scenario.scheme, Monotone)
    problem = scenario.problem
    plan = Plan.of(problem, scenario.scheme)
    operator = make_operator(plan)
    newton, bounds = PolicyIteration(operator), plan.bounds(plan.dt)
    u = problem.tabulate(problem.model.equation.initial, problem.mesh(plan.axes), "initial value")
    operator.begin(plan.dt, u)
    iterates, residuals = [], []
    for v in newton.iterates(u, bounds):
        residuals.append(newton.residual)
        iterates.append(
            {
                "gap": (v - bounds.lower).tolist(),
                "controls": operator.arguments.controls.tolist(),
                "active": newton.active.tolist(),
            }
        )
    return {"x": plan.axes[0].tolist(), "iterates": iterates, "residuals": [*residuals, newton.residual]}
