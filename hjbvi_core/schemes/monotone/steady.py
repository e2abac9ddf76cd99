"""With no horizon: marching until u stands still."""

import math

import numpy as np

from hjbvi_core import settings
from hjbvi_core.numerics.ends import held_ends
from hjbvi_core.numerics.level import fill_ends
from hjbvi_core.numerics.steadiness import infinite, unsettled
from hjbvi_core.schemes.monotone.conditions import Rates, measure
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.stepping import Progress, Run, Stepper, empty_level

STILL = 10  # times the tolerance of a step: how far u may have left to go
MOST_SPANS, MOST_STEPS = 2000, 100_000  # whichever is more; the first in time scales
PATIENT_SPANS = 100  # a u that after so many still changes as fast as it did halfway is taken to be infinite


def march_to_rest(operator: Operator, progress: Progress, may_give_up: bool) -> Run:
    """With `may_give_up`, it stops early if the driver has grown too steep for the plan, so that another is made."""
    plan, stepper = operator.plan, Stepper(operator)
    most = min(
        max(MOST_SPANS, MOST_STEPS / plan.cost.steps),
        plan.cost.spans * settings.limit("HJBVI_MAX_WORK") / plan.cost.work,
    )
    changes: list[float] = []
    while len(changes) < most:
        before = stepper.u
        for _ in range(plan.cost.steps):
            stepper.overshoot, stepper.unconverged = 0.0, 0  # only the last step's matter
            stepper.step(plan.problem.horizon, plan.dt)
            if may_give_up and (count := len(stepper.iterations)) & (count - 1) == 0 and _is_breached(plan, stepper):
                return _run(stepper)
            progress(1 - math.exp(-2 * len(stepper.iterations) / plan.cost.steps / plan.cost.spans))
        changes.append(float(abs(stepper.u - before).max()))
        if _left_to_go(changes) <= max(STILL * operator.tolerance, 1e-8) * abs(stepper.u).mean():
            return _run(stepper)
        if len(changes) >= PATIENT_SPANS and changes[-1] >= 0.999 * changes[len(changes) // 2]:
            break
    if abs(stepper.u).max() > abs(before).max() and changes[-1] >= 0.9 * changes[len(changes) // 2]:
        raise infinite(f"it grows without end, and has reached {abs(stepper.u).max():.2g}")
    raise unsettled(f"{len(stepper.iterations)} steps")


def _left_to_go(changes: list[float]) -> float:
    """If the changes go on falling in their last ratio. At least the last one, since the ratio may not hold."""
    if changes[-1] == 0:
        return 0.0
    ratio = changes[-1] / changes[-2] if len(changes) > 1 else 1.0
    return changes[-1] * max(ratio / (1 - ratio), 1) if ratio < 1 else 1e3 * changes[-1]


def _is_breached(plan: Plan, stepper: Stepper) -> bool:
    u = stepper.u.reshape(plan.problem.shape(plan.axes))
    rates: Rates = measure(plan.problem, plan.axes, plan.controls, plan.large_jumps, plan.problem.horizon, u)
    return bool(rates.breaches(plan.dt, plan.mesh.h, plan.theta))


def _run(stepper: Stepper) -> Run:
    plan = stepper.plan
    level = empty_level(plan, np.array([0, plan.problem.horizon]), np.zeros(1, np.int64))
    for slot in range(2):
        stepper.record(level, slot)
    fill_ends(level, held_ends(plan.problem.model, plan.loose))
    return stepper.run(level)
