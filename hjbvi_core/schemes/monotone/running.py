"""One run on a mesh, made again with safer automatic settings if the driver turns out steeper than at the payoff."""

from dataclasses import replace

import numpy as np

from hjbvi_core.errors import SolveError
from hjbvi_core.numerics.blas import one_blas_thread
from hjbvi_core.schemes.monotone.conditions import Rates, measure
from hjbvi_core.schemes.monotone.layered import LayeredOperator
from hjbvi_core.schemes.monotone.line.operator import LineOperator
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.plane.operator import PlaneOperator
from hjbvi_core.schemes.monotone.point import PointOperator
from hjbvi_core.schemes.monotone.steady import march_to_rest
from hjbvi_core.schemes.monotone.stepping import Progress, Run, march

RETRIES, STEADY_RETRIES = 2, 12  # with no horizon, a run gives up early


def make_operator(plan: Plan) -> Operator:
    if not plan.axes:
        return PointOperator(plan)
    kind = LineOperator if len(plan.axes) == 1 else PlaneOperator
    return LayeredOperator(plan, kind) if plan.problem.layers.values else kind(plan)


def run_safely(mesh: Mesh, progress: Progress) -> tuple[Plan, Run, Rates]:
    """With the rates that the run met."""
    plan, is_stationary = Plan.on(mesh), mesh.problem.model.is_stationary
    retries = (STEADY_RETRIES if is_stationary else RETRIES) * (None in (mesh.dt_ratio, mesh.theta))
    while True:
        run = _march(plan, progress, retries > 0)
        rates = _rates_met(plan, run)
        if not retries or not rates.breaches(plan.dt, mesh.h, plan.theta):
            return plan, run, rates
        safer = Plan.on(mesh, rates.with_room() if is_stationary else rates)
        if safer.options == plan.options and not is_stationary:
            return plan, run, rates
        plan, retries = safer, 0 if safer.options == plan.options else retries - 1


def _march(plan: Plan, progress: Progress, may_give_up: bool) -> Run:
    operator = make_operator(plan)
    try:
        # Policy iteration reports an overflow in words.
        with np.errstate(over="ignore", invalid="ignore"), one_blas_thread():
            if plan.problem.model.is_stationary:
                return march_to_rest(operator, progress, may_give_up)
            return march(operator, progress)
    except SolveError as error:
        raise SolveError(" ".join([str(error), *plan.rates.breaches(plan.dt, plan.mesh.h, plan.theta)])) from None


def _rates_met(plan: Plan, run: Run) -> Rates:
    """The driver's slopes depend on u, so the conditions are measured again along the solution."""
    rates, level = plan.rates, run.level
    for slot in {1 + (len(level.times) - 2) * n // 3 for n in range(4)}:
        with np.errstate(all="ignore"):
            met = measure(
                plan.problem, plan.axes, plan.controls, plan.large_jumps, level.times[slot], level.values[slot]
            )
        rates = rates.join(met)
    return replace(rates, events=max(rates.events, run.largest_rate))
