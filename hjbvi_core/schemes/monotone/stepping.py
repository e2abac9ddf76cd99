"""Marching from the payoff to the horizon, for one state or two."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.problem import Bounds
from hjbvi_core.numerics.level import Level, fill_edges, kept_steps, slice_count
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.schemes.monotone.policy_iteration import PolicyIteration
from hjbvi_core.schemes.monotone.policy_kernels import mark_stops, overshoot

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Run:
    level: Level
    iterations: Integers
    overshoot: float  # the furthest that u passed an obstacle
    unconverged_steps: int


def march(operator: Operator, progress: Progress) -> Run:
    plan = operator.plan
    problem, steps = plan.problem, plan.cost.steps
    kept = kept_steps(steps, slice_count(plan.cost.nodes, steps))
    level = _empty_level(plan, kept)
    slot_of = {step: slot for slot, step in enumerate(kept.tolist())}
    u = problem.tabulate(problem.model.equation.initial, problem.mesh(plan.axes), "initial value").ravel()
    level.values[0].flat = u
    newton = PolicyIteration(operator)
    iterations, worst, unconverged = np.zeros(steps, np.int64), 0.0, 0
    bounds, moving = plan.bounds(plan.dt), problem.model.bounds_move
    for step in range(1, steps + 1):
        t = problem.horizon * (step / steps)
        if moving:
            bounds = plan.bounds(t)
        operator.begin(t, u)
        for u in newton.iterates(u, bounds):  # noqa: B007, B020
            iterations[step - 1] += 1
        unconverged += not newton.converged
        worst = max(worst, overshoot(u, *bounds))
        if step in slot_of:
            _record(level, slot_of[step], u, bounds, operator)
        progress(step / steps)
    fill_edges(level, problem.held_ends(plan.loose))
    return Run(level, iterations, worst, unconverged)


def _empty_level(plan: Plan, kept: Integers) -> Level:
    shape = (len(kept), *plan.cost.shape)
    times = plan.problem.horizon * (kept / plan.cost.steps)
    return Level(times, plan.axes, np.empty(shape), np.empty((plan.cost.controls, *shape)), np.zeros(shape, np.int8))


def _record(level: Level, slot: int, u: Floats, bounds: Bounds, operator: Operator) -> None:
    shape = level.values.shape[1:]
    level.values[slot] = u.reshape(shape)
    level.controls[:, slot] = operator.arguments.controls.reshape(-1, *shape)
    mark_stops(u, bounds.lower, bounds.upper, level.stop[slot].reshape(-1))
