"""A whole monotone solve: plan, march, and check the conditions on what came out."""

from dataclasses import replace

import numpy as np

from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.blas import one_blas_thread
from hjbvi_core.numerics.ends import leak_warning
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.conditions import Rates, measure
from hjbvi_core.schemes.monotone.layered import LayeredOperator
from hjbvi_core.schemes.monotone.line.operator import LineOperator
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.plane.operator import PlaneOperator
from hjbvi_core.schemes.monotone.point import PointOperator
from hjbvi_core.schemes.monotone.policy_iteration import MAX_ITERATIONS
from hjbvi_core.schemes.monotone.stepping import Progress, Run, march
from hjbvi_core.solution.solution import Solution


def make_operator(plan: Plan) -> Operator:
    if not plan.axes:
        return PointOperator(plan)
    kind = LineOperator if len(plan.axes) == 1 else PlaneOperator
    return LayeredOperator(plan, kind) if plan.problem.layers.values else kind(plan)


def solve_monotone(problem: Problem, options: Monotone, point: dict[str, float], progress: Progress) -> Solution:
    plan = Plan.of(problem, options)
    for attempt in range(3):
        run = _march(plan, progress)
        rates = _rates_met(plan, run)
        breaches = rates.breaches(plan.dt, plan.mesh.h, plan.theta)
        if not breaches or attempt == 2 or None not in (plan.mesh.dt_ratio, plan.mesh.theta):
            break
        # The driver grew steeper than at the payoff. Choose the automatic settings again, if that changes them.
        safer = Plan.of(problem, options, rates)
        if safer.options == plan.options:
            break
        plan = safer
    warnings = [*breaches, *rates.notes]
    warnings += [leak_warning(problem, *leak) for leak in plan.ends.leaks(run.level).items()]
    for (name, state), axis, (low, high) in zip(problem.model.states.items(), plan.axes, problem.views, strict=True):
        if state.view and axis[1] - axis[0] > (high - low) / 3:
            warnings.append(
                f"The mesh has fewer than three cells across the view of {name}, so the result is rough. Lower h."
            )
    if run.unconverged_steps:
        warnings.append(
            f"Policy iteration did not converge in {run.unconverged_steps} of {plan.cost.steps} steps "
            f"({MAX_ITERATIONS} iterations each), so the result may be wrong. Lower dt-ratio."
        )
    return Solution(
        problem=problem,
        scheme=plan.options,
        point={name: point[name] for name in problem.model.all_states},
        point_time=point.get("t"),
        levels=(run.level,),
        iterations=run.iterations,
        warnings=tuple(warnings),
        penalty=plan.mesh.penalty,
        overshoot=run.overshoot,
    )


def _march(plan: Plan, progress: Progress) -> Run:
    operator = make_operator(plan)
    try:
        # Policy iteration reports an overflow in words.
        with np.errstate(over="ignore", invalid="ignore"), one_blas_thread():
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
