"""Refine until the estimated error at the points of interest is below the tolerance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.numerics.controls import applied, at_rest_where_idle
from hjbvi_core.numerics.level import Level
from hjbvi_core.options.accurate import ANY_ERROR, Accurate, in_force, tolerance_for, tolerances_of
from hjbvi_core.schemes.accurate.cuts import Cut, early_widening, measure_cuts
from hjbvi_core.schemes.accurate.irregularities import binds_late, has_kinks_off_the_grid
from hjbvi_core.schemes.accurate.ladder import Budget, Ladder, Resolution, coarser
from hjbvi_core.schemes.accurate.pilot import LOOSEST, around, first_ladder
from hjbvi_core.schemes.accurate.refinement import lost_signal, next_resolution
from hjbvi_core.schemes.accurate.run import PENALTY, Run
from hjbvi_core.schemes.accurate.smearing import (
    has_clipped_peak,
    has_first_order,
    is_mostly_upwinded,
    may_be_traced,
    mean_smearing,
    smearing_felt,
)
from hjbvi_core.schemes.accurate.switches import errors_of_switches
from hjbvi_core.solution.estimate import Unseen, values_of
from hjbvi_core.solution.readings import Readings
from hjbvi_core.solution.solution import Solution

SEARCH_SHARE = 0.2  # of the tolerance: a search that misses more than this tries harder
WORTH_TRACING = 0.5  # of the estimate: if less would be left without smearing, it is found where that is felt
CUT_SHARE = 0.85  # of the tolerance: if the ends take more than this, refining cannot make up for it


def solve_accurate(
    problem: Problem, options: Accurate, points: list[dict[str, float]], progress: Callable[[float], None]
) -> Solution:
    ladder = ladder_for(problem, options, points, progress)
    given, problem, where = problem, ladder.problem, ladder.where
    resolution, readings, errors, excess = _refine(ladder, options, ladder.first, 0.0)
    tolerances = _tolerances(readings, where, options)
    cut = measure_cuts(ladder, resolution, tolerances) if ladder.sees_all else Cut()
    if cut.levels:
        taken = Unseen(cut=cut.levels).of_cut(values_of, where) / tolerances
        taken = np.where(taken < CUT_SHARE, taken, 0.0)
        if excess.max() <= 1 < (excess + taken).max():
            resolution, readings, errors, excess = _refine(ladder, options, resolution, taken)
        excess = excess + taken * (not cut.warnings)
    is_bounded = ladder.sees_all and cut.is_bounded
    if is_changed := bool(cut.levels or not is_bounded):
        readings = readings.with_unseen(cut=cut.levels, is_bounded=is_bounded)
    runs, unseen = ladder.triple(resolution), readings.unseen
    doubts = _doubts(ladder, readings, runs, excess, points, options)
    progress(1.0)
    penalty = PENALTY / problem.horizon
    problem = ladder.problem if problem.model is given.model else replace(ladder.problem, model=given.model)
    if unseen.cut and problem.model.controls:
        unseen = replace(unseen, cut=(applied(problem, unseen.cut[0]), applied(problem, unseen.cut[1])))
    solution = Solution(
        problem=problem,
        scheme=in_force(options),
        point={name: points[0][name] for name in problem.model.all_states},
        point_time=points[0].get("t"),
        levels=tuple(applied(problem, level) for level in readings.levels),
        unseen=unseen,
        iterations=runs[-1].iterations,
        warnings=(*cut.warnings, *doubts),
        penalty=penalty,
        overshoot=float(runs[-1].tally.c0 / penalty),
    )
    if not is_changed:
        solution.known_errors[where[:, 0].tobytes()] = float(errors[0])
    return solution


def ladder_for(
    problem: Problem, options: Accurate, points: list[dict[str, float]], progress: Callable[[float], None]
) -> Ladder:
    problem = around(problem, points).searched
    every = [{"t": problem.horizon, **point} for point in points]
    where = problem.as_points({name: [point[name] for point in every] for name in every[0]})
    where[0] = problem.calendar.snapped(where[0])
    return first_ladder(problem, where, Budget(progress), options)


def _refine(
    ladder: Ladder, options: Accurate, resolution: Resolution, taken: Floats | float
) -> tuple[Resolution, Readings, Floats, Floats]:
    """The last resolution, its readings, their errors, and those over the tolerance, of which a share is `taken`."""
    while True:
        with ladder.ahead(resolution, early_widening(ladder, resolution)):
            if _search_harder(ladder, options, resolution):
                continue
            readings = _readings(ladder, ladder.triple(resolution), options)
        errors, excess = _judged(readings, ladder.where, options)
        if readings.unseen.smearing and (excess + taken).max() > 1 and may_be_traced(ladder.run(resolution)):
            least = _judged(readings.with_unseen(smearing=0.0), ladder.where, options)[1]
            if (least + taken).max() <= max(1, WORTH_TRACING * excess.max()):
                readings = readings.with_unseen(smearing_felt=smearing_felt(ladder, resolution))
                errors, excess = _judged(readings, ladder.where, options)
        if (excess + taken).max() <= 1 or not ladder.sees_all:
            return resolution, readings, errors, excess
        finer = next_resolution(ladder, resolution, excess / (1 - taken))
        if finer is None or not _settles(ladder, finer):
            return resolution, readings, errors, excess
        resolution = finer


def _judged(readings: Readings, where: Floats, options: Accurate) -> tuple[Floats, Floats]:
    errors = readings.value_error(where)
    finite = np.minimum(errors, ANY_ERROR)
    return errors, finite / np.maximum(_tolerances(readings, where, options), finite / 1e100)


def _settles(ladder: Ladder, resolution: Resolution) -> bool:
    """With no horizon, a finer run may need more iterations than the work limit allows. The last ones still stand."""
    try:
        return not ladder.problem.model.is_stationary or bool(ladder.triple(resolution))
    except SolveError:
        if ladder.budget.spent < ladder.budget.limit:
            raise
        return False


def _search_harder(ladder: Ladder, options: Accurate, resolution: Resolution) -> bool:
    """Make the triple's runs in turn. If an auditor finds better controls in one, start again with more effort."""
    for part in () if ladder.search.is_exact or not ladder.search.can_try_harder else (4, 2, 1):
        run = ladder.run(coarser(resolution, part))
        if not run.tally.missed_gain:
            continue
        sizes = abs(run.level.sample(run.level.values, ladder.where, 2))
        missed = run.tally.missed_gain * ladder.where[0] * (ladder.scale + sizes)
        allowed = np.minimum(tolerance_for(options, sizes), 10 * LOOSEST * (ladder.scale + sizes))
        if (missed > SEARCH_SHARE * allowed).any() and ladder.budget.spent + 10 * run.tally.work < ladder.budget.limit:
            ladder.search = ladder.search.auditor
            ladder.forget()
            return True
    return False


def _readings(ladder: Ladder, runs: list[Run], options: Accurate) -> Readings:
    levels = tuple(run.level for run in runs)
    middle = runs[1].tally.residuals / 3 + ladder.departure + ladder.cost_of_rest
    switches = errors_of_switches(ladder, runs[2])
    so_far = 4 / 3 * runs[2].residuals + switches  # 0 with no horizon, or if each step is solved exactly
    unseen = Unseen(
        scale=ladder.scale,
        iteration=4 / 3 * runs[2].tally.residuals + switches[-1] + middle,
        iteration_so_far=(so_far + middle).tolist() if so_far[-1] > 0 else (),
        search=2 * max(run.tally.missed_gain for run in ladder.runs.values()),
        lost=lost_signal(ladder, levels) if ladder.is_carried else None,
        is_rough=ladder.is_rough or binds_late(ladder, levels[-1]),
        is_singular=bool(ladder.engine and ladder.engine.singular),
        smearing=mean_smearing(ladder, runs),
        is_uneven=is_mostly_upwinded(runs) or has_kinks_off_the_grid(ladder, levels[-1]),
        has_first_order=has_first_order(runs[2]) or has_clipped_peak(ladder, runs[2]),
        has_switch=ladder.has_switch,
        euler_steps=ladder.euler_steps,
        tolerances=tolerances_of(options),
    )
    return Readings(ladder.problem, levels, unseen)


def _runaway_control(ladder: Ladder, level: Level) -> str | None:
    """One with an infinite range that takes the largest size that is searched, at the horizon."""
    controls = ladder.problem.model.controls.values()
    for shares, control in zip(at_rest_where_idle(ladder.problem, level), controls, strict=True):
        if control.usual:
            in_view = shares[-1][level.within(ladder.problem.views)]
            is_two_sided = len(control.usual) > 2
            if (in_view > 1 - 1e-3).any() or (is_two_sided and (in_view < 1e-3).any()):
                return control.name
    return None


def _tolerances(readings: Readings, where: Floats, options: Accurate) -> Floats:
    if options.rtol:
        return tolerance_for(options, readings.value(where))
    return np.array([tolerance_for(options, 0.0)] * where.shape[1])


def _doubts(
    ladder: Ladder,
    readings: Readings,
    runs: list[Run],
    excess: Floats,
    points: list[dict[str, float]],
    options: Accurate,
) -> list[str]:
    warnings = []
    if not ladder.sees_all:
        warnings.append(
            "The formulas have more steps, peaks or waves than the work limit can resolve, so the error is unknown. "
            "Shorten the horizon, narrow the range, or raise HJBVI_ACCURATE_WORK."
        )
    elif excess.max() > 1:
        worst = int(excess.argmax())
        where = ladder.where[:, worst : worst + 1].copy()
        error, tolerance = readings.value_error(where)[0], _tolerances(readings, where, options)[0]
        size = f"is {error:.1e}" if np.isfinite(error) else "is unknown, as the runs do not converge,"
        remedy = "Give a tol beside rtol if the value is about 0, ask" if options.rtol and not options.tol else "Ask"
        warnings.append(
            f"The tolerance {tolerance:.3g} was not met within the work limit: the estimated error {size} at "
            f"{describe(points[worst])}. {remedy} for less, or raise HJBVI_ACCURATE_WORK."
        )
    if name := _runaway_control(ladder, runs[-1].level):
        warnings.append(
            f"The best {name} is infinite at some states in view, so the value may be too. Bound it, or give it a cost "
            "that grows faster than its gain."
        )
    if failed := sum(run.tally.unconverged_steps for run in runs):
        warnings.append(
            f"Policy iteration did not converge in {failed} steps, so the result may be wrong. Cross-check it."
        )
    return warnings
