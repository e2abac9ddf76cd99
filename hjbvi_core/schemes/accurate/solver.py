"""Refine until the estimated error at the points of interest is below the tolerance."""

from collections.abc import Callable

import numpy as np

from hjbvi_core import settings
from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.schemes.accurate.ladder import Ladder
from hjbvi_core.schemes.accurate.options import DEFAULT_TOLERANCE, Accurate
from hjbvi_core.schemes.accurate.run import PENALTY, Run
from hjbvi_core.schemes.checks import boundary_warnings
from hjbvi_core.schemes.richardson import estimate, values_on
from hjbvi_core.schemes.solution import Solution

CLEARANCE = 5  # a diffusion that is this many standard deviations from an end does not feel it


def solve_accurate(
    problem: Problem, options: Accurate, points: list[dict[str, float]], progress: Callable[[float], None]
) -> Solution:
    tol = options.tol or DEFAULT_TOLERANCE
    ladder = Ladder(problem, points, tol, progress)
    where = np.zeros((3, len(points)))
    where[0], where[1 : 1 + len(problem.ranges)] = problem.horizon, np.array([[*p.values()] for p in points]).T
    refinement: int | None = 16 if len(problem.ranges) == 1 else 8
    while refinement:
        finest = refinement
        runs = [ladder.run(finest // part) for part in (4, 2, 1)]
        errors = estimate(problem, [run.level for run in runs], where)
        refinement = _next_refinement(ladder, finest, runs[-1], errors.max() / tol)
    warnings = [*boundary_warnings(problem, ladder.controls), *_near_ends(ladder, finest // 4, where, tol)]
    if errors.max() > tol:
        warnings.append(
            f"The tolerance {tol:g} was not met within the work limit: the estimated error is {errors.max():.1e} at "
            f"{describe(points[int(errors.argmax())])}. Ask for less, or raise HJBVI_ACCURATE_WORK."
        )
    if failed := sum(run.unconverged_steps for run in runs):
        warnings.append(
            f"Policy iteration did not converge in {failed} steps, so the result may be wrong. Cross-check it."
        )
    progress(1.0)
    penalty = PENALTY / problem.horizon
    levels = tuple(run.level for run in runs)
    return Solution(
        problem, Accurate(tol), points[0], levels, runs[-1].iterations, tuple(warnings), penalty, runs[-1].c0 / penalty
    )


def _next_refinement(ladder: Ladder, refinement: int, last: Run, excess: float) -> int | None:
    """Twice as fine; or half as fine again, if that should do or is all that the limits allow."""
    if not excess > 1:
        return None
    states = len(last.level.axes)
    growth = states + 1 + (ladder.quadrature is not None)
    factors = (1.5,) if states > 1 and excess < 2 else (2, 1.5)
    for factor in factors:
        finer = round(refinement * factor)
        megabytes = last.megabytes * factor ** (growth - 1)
        affordable = ladder.work + 1.3 * last.work * factor**growth < ladder.limit
        if finer % 4 == 0 and affordable and megabytes < settings.limit("HJBVI_MAX_MEMORY_MB"):
            return finer
    return None


def _near_ends(ladder: Ladder, refinement: int, where: Floats, tol: float) -> list[str]:
    """Solve again, coarsely, with nodes added beyond the ends that the state can reach, and see what that changes."""
    problem, axes = ladder.problem, ladder.axes(refinement)
    wider, moved = list(axes), []
    for n, (name, targets) in enumerate(zip(problem.model.states, problem.stretched(2), strict=True)):
        for side, target in enumerate(targets):
            end, inner = (axes[n][-1], axes[n][-2]) if side else axes[n][:2]
            if target != end and (ladder.quadrature or ladder.stretches[n].clearance[side] < CLEARANCE):
                wider[n] = np.union1d(wider[n], _beyond(end, inner, target))
                moved.append(f"{name} = {end:.4g}")
    if not moved:
        return []
    try:
        levels = ladder.run_on(tuple(wider), refinement).level, ladder.run(refinement).level
    except SolveError:  # the model ends there
        return []
    effect = abs(np.subtract(*values_on(problem, levels, where))).max()
    if not effect > tol / 2:
        return []
    return [
        f"A boundary ({' or '.join(moved)}) is close enough to move the answer: a wider domain changes it by about "
        f"{effect:.0e}, which the error estimate leaves out. Widen the range, or mark a real end as `exact`."
    ]


def _beyond(end: float, inner: float, target: float) -> Floats:
    """Nodes from an end to a target, in cells that grow from the last one's width."""
    reach = np.cumsum(1.3 ** np.arange(1, 60)) * abs(end - inner)
    reach = reach[: max(2, int(np.searchsorted(reach, abs(target - end))) + 1)]
    return end + (target - end) * reach / reach[-1]
