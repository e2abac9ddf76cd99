"""Fitting the ladder to what its coarsest run shows: the size of u, the controls in use, and where to cut."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.extent import FOLDS_TO_CUT
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.ends import End, name_of
from hjbvi_core.numerics.level import Level
from hjbvi_core.numerics.steadiness import infinite
from hjbvi_core.options.accurate import Accurate, tolerance_for
from hjbvi_core.schemes.accurate.cusps import gradings
from hjbvi_core.schemes.accurate.cuts import felt_ends, pilot_widely
from hjbvi_core.schemes.accurate.gambles import STEPS_TO_LEAP, is_gambled
from hjbvi_core.schemes.accurate.ladder import Budget, Ladder, coarser
from hjbvi_core.schemes.accurate.onset import onset
from hjbvi_core.schemes.accurate.sinks import close_in_on_sinks
from hjbvi_core.schemes.accurate.thresholds import still_thresholds

ITERATION_SHARE = 0.01  # of the tolerance
LOOSEST = 1e-4  # of the size of u: iterations go at least this far, whatever the tolerance
LOOSEST_CUT = 1e-2  # the same, for the cut of an open end
# Of the size of u: on a line, most models need more than the first three runs for this. The second is for those with
# controls or jumps, where a run that was not needed costs more.
DEMANDING, DEMANDING_IF_COSTLY = 1.5e-5, 5e-6
CHEAP = 0.003  # of the work limit
RETRIES = 2  # of a coarsest run that breaks down, each with four times the steps
WIDENINGS = 3
CONFIRMING, WORTH_CONFIRMING = 4, 0.05  # times as fine, to confirm a failure that took less than this of the work limit

_ACROSS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def around(problem: Problem, points: Sequence[Mapping[str, float]]) -> Problem:
    """With the open ends cut as far from these points as they are from the view."""
    ranges = list(problem.ranges)
    for n, (state, view) in enumerate(zip(problem.model.states.values(), problem.views, strict=True)):
        places = [*view, *(point[state.name] for point in points)]
        if state.is_open and (inner := (min(places), max(places))) != view:
            low, high = problem.extent().range(n, problem.views, inner, problem.horizon)
            ranges[n] = min(low, ranges[n][0]), max(high, ranges[n][1])
    return problem if tuple(ranges) == problem.ranges else replace(problem, ranges=tuple(ranges))


def first_ladder(problem: Problem, where: Floats, budget: Budget, options: Accurate) -> Ladder:
    """With no horizon, the long cells far out can make a large value look infinite. On a line, finer ones are cheap."""
    try:
        return _fitted(problem, where, budget, options, 1)
    except SolveError:
        model = problem.model
        is_in_doubt = model.is_stationary and model.has_open_end and len(model.states) == 1
        if not (is_in_doubt and budget.spent < WORTH_CONFIRMING * budget.limit):
            raise
    return _fitted(problem, where, budget, options, CONFIRMING)


def _fitted(problem: Problem, where: Floats, budget: Budget, options: Accurate, fineness: int) -> Ladder:
    """On a domain that is widened until its open ends are not felt. What is left of them is measured later."""
    effects: list[float] = []
    felt: frozenset[End] = frozenset()
    guess = None
    while True:
        ladder = Ladder(problem, where, budget, felt)
        ladder.guess = guess
        times = 2 * fineness if _is_demanding(ladder, options) else fineness
        ladder.first = tuple(times * factor for factor in ladder.first)
        ladder = _started(ladder, options)
        if problem.model.events:
            ladder.fit_to_pilot()
        if not problem.model.has_open_end or ladder.is_straight_beyond:
            return ladder
        level = ladder.run(coarser(ladder.first, 4)).level
        sizes = abs(level.sample(level.values, where, 2))
        tolerances = np.minimum(tolerance_for(options, sizes), LOOSEST_CUT * (sizes + ladder.scale))
        ends, strain = felt_ends(ladder, tolerances)
        if not ends:
            return ladder
        effects.append(strain * tolerances.min())
        is_growing = len(effects) > WIDENINGS or (len(effects) > 2 and effects[-1] > effects[-2] > effects[-3])
        if is_growing and effects[-1] > LOOSEST_CUT * sizes.min() and problem.model.is_stationary:
            raise infinite(f"the further out the range is cut, now at {name_of(problem, ends[0])}, the more it changes")
        if len(effects) > WIDENINGS:
            is_hidden = sizes.max() < effects[-1] < np.min(tolerance_for(options, sizes))
            ladder.is_cut_short = is_hidden and any(_is_still_growing(problem, end) for end in ends)
            return ladder
        problem, guess, felt = _widened(problem, ends), ladder.guess, felt.union(ends)


def _is_still_growing(problem: Problem, end: End) -> bool:
    """At such a cut, the effect may be tiny only because u is still so far below the sizes that it reaches."""
    return end in problem.growth and bool(problem.growth[end].at(problem.ranges[end[0]][end[1]]) > FOLDS_TO_CUT)


def _is_demanding(ladder: Ladder, options: Accurate) -> bool:
    """Whether the first runs would most likely just be doubled. What events cost is not known before a run.

    With no horizon, they are doubled anyway if there are jumps: where those span about a cell, runs agree by chance.
    """
    model = ladder.problem.model
    if len(model.states) != 1 or model.events:
        return False
    share = DEMANDING_IF_COSTLY if model.controls or model.jumps else DEMANDING
    is_tight = tolerance_for(options, ladder.scale) < share * ladder.scale
    is_called_for = bool(model.jumps) if model.is_stationary else is_tight
    return is_called_for and ladder.first_work() < CHEAP * ladder.budget.limit


def _widened(problem: Problem, ends: list[End]) -> Problem:
    ranges = [list(span) for span in problem.ranges]
    for n, side in ends:
        ranges[n][side] = problem.extent().wider(n, side, problem.views, ranges[n][side], problem.horizon)
    return replace(problem, ranges=tuple((low, high) for low, high in ranges))


def _started(ladder: Ladder, options: Accurate) -> Ladder:
    """Where u grows fast, long steps break down although u does not. So shorter ones are tried first."""
    for _ in range(0 if ladder.problem.model.is_stationary else RETRIES):
        try:
            return _piloted(ladder, options)
        except SolveError:
            ladder.first = (4 * ladder.first[0], *ladder.first[1:])
    return _piloted(ladder, options)


def _piloted(ladder: Ladder, options: Accurate) -> Ladder:
    problem, where, pilot = ladder.problem, ladder.where, coarser(ladder.first, 4)
    ladder.tolerance = ITERATION_SHARE * min(tolerance_for(options, ladder.scale), LOOSEST * ladder.scale)
    pilot_widely(ladder, pilot)
    if sudden := onset(ladder, ladder.run(pilot).level):
        ladder.shorten_steps(sudden)
    level = ladder.run(pilot).level
    zoomed = None if ladder.search.is_exact else ladder.search.zoomed(level)
    thresholds = still_thresholds(ladder, level)
    if problem.model.is_stationary:  # the first guess says nothing of the size of u
        ladder.scale = _size_in_view(ladder, level) or ladder.scale
    if zoomed:
        before, ladder = ladder, Ladder(problem, where, ladder.budget, ladder.felt, *zoomed, ladder.engine)
        ladder.tolerance, ladder.first = before.tolerance, before.first
        ladder.guess, ladder.scale = before.guess, before.scale
        if sudden:
            ladder.shorten_steps(sudden)
    if is_gambled(problem.model, level):
        ladder.start_gently(STEPS_TO_LEAP)
    if len(thresholds.cells):
        ladder.gather_at(thresholds.cells)
        ladder.has_switch = thresholds.has_switch
        pilot_widely(ladder, pilot)
    close_in_on_sinks(ladder, pilot)
    level = ladder.run(pilot).level
    sizes = abs(level.sample(level.values, where, 2)).tolist() if options.rtol else [0.0]
    if problem.model.is_stationary:
        _tighten(ladder, options, min(sizes))
    elif max(sizes) > 0:
        ladder.scale = min(ladder.scale, float(abs(level.values[-1]).max()))
        _tighten(ladder, options, min(sizes))
    if cusps := gradings(ladder, level):
        ladder.grade(cusps)
    return ladder


def _size_in_view(ladder: Ladder, level: Level) -> float:
    axes = tuple(low + (high - low) * _ACROSS for low, high in ladder.problem.views)
    values = (*level.last_on(level.values, axes, 2).tolist(), *level.sample(level.values, ladder.where, 2).tolist())
    return max(map(abs, values))


def _tighten(ladder: Ladder, options: Accurate, size: float) -> None:
    """Set the iteration's tolerance, for the least size of u at the points."""
    wanted = ITERATION_SHARE * min(tolerance_for(options, size), LOOSEST * ladder.scale)
    if wanted < ladder.tolerance / 2:
        ladder.forget()
    ladder.tolerance = max(wanted, 1e-30 * ladder.scale)
