"""A whole monotone solve: plan, march, and check the conditions on what came out."""

from dataclasses import replace

from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.controls import applied
from hjbvi_core.numerics.ends import leak_warning
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.schemes.monotone.pilot import outgrown_windows, piloted
from hjbvi_core.schemes.monotone.policy_iteration import MAX_ITERATIONS
from hjbvi_core.schemes.monotone.running import run_safely
from hjbvi_core.schemes.monotone.stepping import Progress
from hjbvi_core.solution.solution import Solution


def solve_monotone(problem: Problem, options: Monotone, points: list[dict[str, float]], progress: Progress) -> Solution:
    mesh, point = Mesh.of(problem, options), points[0]
    mesh.admit()
    mesh, doubts = piloted(mesh, points, progress)
    plan, run, rates = run_safely(mesh, progress)
    problem = replace(mesh.problem, model=problem.model)
    warnings = [*rates.breaches(plan.dt, mesh.h, plan.theta), *rates.notes]
    warnings += [leak_warning(problem, *leak) for leak in plan.ends.leaks(run.level).items()]
    warnings += outgrown_windows(mesh, run.level) + doubts
    for (name, state), axis, (low, high) in zip(problem.model.states.items(), plan.axes, problem.views, strict=True):
        if (state.view or state.is_open) and axis[1] - axis[0] > (high - low) / 3:
            warnings.append(
                f"The mesh has fewer than three cells across the view of {name}, so the result is rough. Lower h."
            )
    if run.unconverged_steps:
        warnings.append(
            f"Policy iteration did not converge in {run.unconverged_steps} of {len(run.iterations)} steps "
            f"({MAX_ITERATIONS} iterations each), so the result may be wrong. Lower dt-ratio."
        )
    return Solution(
        problem=problem,
        scheme=plan.options,
        point={name: point[name] for name in problem.model.all_states},
        point_time=point.get("t"),
        levels=(applied(problem, run.level),),
        iterations=run.iterations,
        warnings=tuple(warnings),
        penalty=plan.mesh.penalty,
        overshoot=run.overshoot,
    )
