"""One run of the accurate scheme, on one grid."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.model.derived import has_chosen_speed
from hjbvi_core.model.extent import discount_of
from hjbvi_core.model.searching import is_steered_freely
from hjbvi_core.model.signs import must_keep_sign
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.array_kernels import is_finite
from hjbvi_core.numerics.ends import held_ends
from hjbvi_core.numerics.events.engine import NO_EVENTS
from hjbvi_core.numerics.features import HAIR
from hjbvi_core.numerics.level import Level, fill_ends, fill_starts
from hjbvi_core.schemes.accurate import layout
from hjbvi_core.schemes.accurate.failures import explain, restless
from hjbvi_core.schemes.accurate.ghosts import with_ghosts, without_ghosts
from hjbvi_core.schemes.accurate.grids.payoff import has_steps, smoothing
from hjbvi_core.schemes.accurate.happenings import bytes_at_node, dates_for, happenings_for
from hjbvi_core.schemes.accurate.landings import landings_for
from hjbvi_core.schemes.accurate.layout import (
    Course,
    Grid,
    Happenings,
    Landings,
    Linearised,
    March,
    Traits,
)
from hjbvi_core.schemes.accurate.programs import Compiled, compile_model
from hjbvi_core.schemes.accurate.setup import Setup
from hjbvi_core.schemes.accurate.steady import covers, start_from
from hjbvi_core.schemes.accurate.stepping.steady_kernels import GOING_ON, RESTLESS, UNDEFINED
from hjbvi_core.schemes.accurate.workspace import workspace_for

PENALTY = 1e12  # times the horizon: large enough not to matter
# Over the iteration's. A policy's error costs only its square; but at ten times this, a bang-bang one's would show.
POLICY_TOLERANCE, SEARCH_TOLERANCE = 30, 3
AIM_TOLERANCE = 900  # the same for the choices of events; but with no horizon, a stale one counts without end
CHOICE_TOLERANCE = 0.1  # the same, for what a search of the choices may miss
AIMS_FOR_EVER = 1000  # with no horizon, so many misses are taken to add up; a threshold is sensitive to them


class Run(NamedTuple):
    level: Level
    iterations: Integers
    residuals: Floats  # as in `March`
    smeared: Floats  # as in `History`, ghosts included
    heading: Floats | None  # [layer, node]: the last step's added diffusion, with the drift's sign; see `sinks`
    tally: layout.Tally
    megabytes: float  # of the arrays that grow with the grid


def run_level(setup: Setup, report: Callable[[float], None]) -> Run:
    """`report` hears of the work done."""
    problem, plain_axes, search = setup.problem, setup.axes, setup.search
    if problem.model.is_periodic:
        setup = setup._replace(axes=with_ghosts(problem, plain_axes))
    compiled = compile_model(problem.model, setup.loose, setup.tolled)
    space = workspace_for(setup, compiled)
    grid, step, players, nodes = space.grid, space.step, space.players, space.nodes
    march, landings, traits = _march(setup, nodes), landings_for(setup, compiled, nodes), _traits(setup, compiled)
    events = NO_EVENTS
    if setup.engine:
        events = setup.engine.on(setup.axes, setup.fineness, setup.scale, _choice_precision(setup))
    happenings = happenings_for(problem.model, events, setup.axes, space.gains)

    def check(is_defined: bool) -> None:
        if setup.engine:
            setup.engine.check(events)
        if not (is_defined and is_finite(step.history.last)):
            raise explain(problem, setup.axes, search.coarse, grid, step)
        report(float(grid.tally.work))

    if problem.model.is_stationary:
        course, outcome = _course(setup, traits, plain_axes), GOING_ON
        if setup.guess:
            start_from(setup.guess, setup.axes, grid, step, happenings)
        while outcome == GOING_ON:
            space.kernel(grid, landings, happenings, players, step, march, traits, course, *space.steady)
            check((outcome := int(course.outcome)) != UNDEFINED)
            if outcome == RESTLESS or (outcome == GOING_ON and grid.tally.work > setup.most_work):
                raise restless(grid, step, setup.scale, course.count)
    else:
        done, dates = 0, dates_for(problem, setup.axes, nodes)
        while done < len(march.times) - 1:
            done = space.kernel(grid, landings, happenings, dates, players, step, march, traits, done)
            check(done >= 0)
    level = without_ghosts(problem, _level(setup, march, space.kind.shape), plain_axes)
    megabytes = _megabytes(problem.model, grid, landings, happenings, march)
    smeared = step.history.smeared.reshape(space.kind.shape).copy()
    heading = _heading(step.linearised, setup.axes) if may_come_to_rest(problem.model) else None
    iterations = march.iterations[setup.steps.proper]
    return Run(level, iterations, march.residuals, smeared, heading, space.release(), megabytes)


@lru_cache(maxsize=256)
def may_come_to_rest(model: Model) -> bool:
    """Whether a state on a line may be steered to rest. Shocks are taken to leave it no time for that."""
    is_shaken = model.jumps or model.rate_events
    return len(model.states) == 1 and has_chosen_speed(model, 0) and not (model.is_periodic or is_shaken)


def _heading(linearised: Linearised, axes: tuple[Floats, ...]) -> Floats:
    down, up = linearised.rates
    return (np.sign(up - down) * linearised.upwind[0]).reshape(-1, len(axes[0]))


def _course(setup: Setup, traits: Traits, plain_axes: tuple[Floats, ...]) -> Course:
    course = Course.zeros()
    course.is_guessed, course.is_cautious = bool(setup.guess), setup.is_cautious
    if traits.keeps_pace:
        course.is_braked = not (setup.guess and covers(setup.guess, plain_axes))
    return course


def _choice_precision(setup: Setup) -> float:
    """Misses add up over the times at which events are aimed."""
    model = setup.problem.model
    times = setup.steps.count if model.is_linked else len(setup.problem.calendar)
    times = AIMS_FOR_EVER if model.is_stationary else times
    return CHOICE_TOLERANCE * setup.tolerance / max(times, 1)


def _megabytes(model: Model, grid: Grid, landings: Landings, happenings: Happenings, march: March) -> float:
    """The step's arrays take about as much as the table."""
    total = 2 * grid.table.array.nbytes + march.values.nbytes + march.controls.nbytes + march.slack.nbytes
    if model.jumps:
        total += landings.cells.nbytes + 2 * landings.offsets.nbytes + landings.gathered.matrix.nbytes
    total += happenings.gathered.matrix.nbytes
    return (total + march.values.shape[1] * bytes_at_node(model, happenings.events)) / 1e6


def _traits(setup: Setup, compiled: Compiled) -> Traits:
    model, horizon, each_step = setup.problem.model, setup.problem.horizon, setup.tolerance / setup.steps.count
    return Traits(
        tolerance=each_step,
        policy_tolerance=POLICY_TOLERANCE * each_step,
        aim_tolerance=(1 if model.is_stationary else AIM_TOLERANCE) * each_step,
        search_tolerance=SEARCH_TOLERANCE * setup.tolerance / horizon / (1 + 2 * setup.search.effort),
        scale=setup.scale,
        penalty=PENALTY / horizon,
        is_static=compiled.is_static,
        is_separable=compiled.is_separable,
        jumps_move=compiled.jumps_move,
        has_cusp=setup.has_cusp,
        euler_steps=setup.euler_steps,
        is_staged=setup.steps.stages > 1,
        hair=HAIR * horizon,
        **_traits_of_model(model, bool(setup.loose)),
    )


@lru_cache(maxsize=256)
def _traits_of_model(model: Model, has_loose_end: bool) -> dict[str, Any]:
    return {
        "has_obstacle": bool(model.obstacles),
        "bounds_move": model.bounds_move,
        "is_game": model.is_game,
        "has_loose_end": has_loose_end,
        "keeps_extremes": bool(model.controls or model.equation.uses_gradient) and (has_loose_end or has_steps(model)),
        "keeps_sign": must_keep_sign(model),
        "keeps_slopes": any(is_steered_freely(model, n) for n in range(len(model.states))),
        "keeps_pace": any(control.usual for control in model.controls.values()),
        "lags_growth": _may_grow_without_bound(model),
        "is_steered": (_is_steered(model, 0), _is_steered(model, 1)),
    }


def _may_grow_without_bound(model: Model) -> bool:
    """At a rate that u does not affect, so that u cannot truly blow up. Jumps would mingle with it in H_u."""
    rate = discount_of(model)
    is_varying = any(name in rate.names and state.is_open for name, state in model.states.items())
    return is_varying and derivative(rate, "u") is ZERO and not (model.jumps or model.is_stationary)


def _is_steered(model: Model, n: int) -> bool:
    moves = (*model.equation.drift[n : n + 1], *(model.jumps.size[n : n + 1] if model.jumps else ()))
    return model.equation.uses_gradient or any(not move.names.isdisjoint(model.controls) for move in moves)


def _march(setup: Setup, nodes: int) -> March:
    steps, controls = setup.steps, len(setup.search.coarse.names)
    kept = steps.kept(setup.slices)
    slots, slices = kept.slots, len(kept.times)
    payoff_change = None if setup.problem.model.is_stationary else smoothing(setup.problem, setup.axes)
    deciding = nodes * bool(setup.problem.model.free_events)
    return March(
        times=steps.times,
        clock=steps.clock,
        ages=steps.ages,
        dates=steps.dates,
        slots=slots,
        audited=steps.audited(setup.audits),
        iterations=np.zeros(len(steps.times), np.int64),
        smoothing=np.zeros(nodes) if payoff_change is None else payoff_change,
        policy=np.zeros((controls, nodes)),
        residuals=np.zeros(slices),
        values=np.empty((slices, nodes)),
        controls=np.empty((controls, slices, nodes)),
        stop=np.zeros((slices, nodes), np.int8),
        taken=np.zeros((slices, deciding), np.int8),
        slack=np.zeros((slices, deciding)),
    )


def _level(setup: Setup, march: March, of_slice: tuple[int, ...]) -> Level:
    shape, kept = (len(march.values), *of_slice), setup.steps.kept(setup.slices)
    level = Level(
        times=kept.times.copy(),
        axes=setup.axes,
        values=march.values.reshape(shape),
        controls=march.controls.reshape(-1, *shape),
        stop=march.stop.reshape(shape),
        starts=kept.starts,
        taken=march.taken.reshape(shape) if march.taken.size else None,
        slack=march.slack.reshape(shape) if march.taken.size else None,
    )
    model = setup.problem.model
    if model.controls or model.constraints:
        if not model.is_stationary:
            fill_starts(level, march.dates[setup.steps.crossings] >= 0 if model.dated_events else None)
        if model.boundary_values:
            fill_ends(level, held_ends(model, setup.loose))
    return level
