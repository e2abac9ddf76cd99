"""One run of the accurate scheme, on one grid."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.lookup import pack
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.searching import is_steered_freely
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.array_kernels import is_finite
from hjbvi_core.numerics.ends import End, ends_of, held_ends
from hjbvi_core.numerics.events.engine import NO_EVENTS, Engine
from hjbvi_core.numerics.events.layout import Events
from hjbvi_core.numerics.features import HAIR
from hjbvi_core.numerics.level import Level, as_plane, fill_ends, fill_starts
from hjbvi_core.numerics.nine_point_kernels import NEIGHBOURS, Krylov
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.numerics.search.layout import Slack
from hjbvi_core.numerics.search.regions import NO_PLAYER
from hjbvi_core.numerics.search.search import Search
from hjbvi_core.schemes.accurate import layout
from hjbvi_core.schemes.accurate.failures import explain, restless
from hjbvi_core.schemes.accurate.gathering import NOT_GATHERED, is_worth_gathering, room_to_gather
from hjbvi_core.schemes.accurate.ghosts import twins_on, with_ghosts, without_ghosts
from hjbvi_core.schemes.accurate.grids.payoff import has_steps, smoothing
from hjbvi_core.schemes.accurate.grids.schedule import Steps
from hjbvi_core.schemes.accurate.happenings import bytes_at_node, dates_for, happenings_for
from hjbvi_core.schemes.accurate.layout import (
    DEPTH,
    Course,
    Grid,
    Landings,
    March,
    Marks,
    Memory,
    Players,
    Step,
    Traits,
)
from hjbvi_core.schemes.accurate.programs import Compiled, compile_model
from hjbvi_core.schemes.accurate.steady import covers, start_from
from hjbvi_core.schemes.accurate.stepping.march_kernels import advance
from hjbvi_core.schemes.accurate.stepping.steady_kernels import GOING_ON, RESTLESS, UNDEFINED, settle_down
from hjbvi_core.schemes.accurate.terms.total import moving_states

PENALTY = 1e12  # times the horizon: large enough not to matter
POLICY_TOLERANCE, SEARCH_TOLERANCE = 30, 3  # over the iteration's: a policy's error costs only its square
AIM_TOLERANCE = 900  # the same for the choices of events; but with no horizon, a stale one counts without end
CHOICE_TOLERANCE = 0.1  # the same, for what a search of the choices may miss
AIMS_FOR_EVER = 1000  # with no horizon, so many misses are taken to add up; a threshold is sensitive to them
SMOOTHING_JUMPS = 3  # all but the largest so many on a path come often enough to damp wiggles
FREQUENT = 0.15  # jumps a step, from which on Newton's system should know of them
_NO_KRYLOV, _NO_SLACK = Krylov.zeros(0), Slack.zeros(0)
_NO_LANDINGS = Landings(
    marks=Marks.zeros(0),
    dense=Marks.zeros(0),
    is_stepped=np.zeros((0, 2), bool),
    cells=np.zeros((0, 0), np.int32),
    offsets=np.zeros((0, 0, 0)),
    bends=np.zeros((0, 0, 0)),
    controlled=np.zeros(0, np.int64),
    aimed_at=np.zeros((0, 0)),
    freshness=layout.Freshness.zeros(),
    gathered=NOT_GATHERED,
    extrapolates=True,
)


class Setup(NamedTuple):
    """All that determines a run."""

    problem: Problem
    axes: tuple[Floats, ...]
    steps: Steps
    slices: int  # about the most to keep
    jumps: Rule
    dense_jumps: Rule  # for the `stepped_ends`, if any
    search: Search
    audits: int  # how many steps the auditor repeats
    loose: frozenset[End]  # prescribed ends at which the state may be pushed inwards
    tolerance: float  # what iteration may add to the error over all steps
    scale: float  # the size of u in view
    engine: Engine | None  # if there are events
    fineness: int  # of their quadrature and their scans
    tolled: frozenset[End] = frozenset()  # ends at which leaving is made to cost, to see whether it matters
    guess: Level | None = None  # with no horizon: another run, to start from
    is_cautious: bool = False  # as in `Course`
    most_work: float = math.inf  # with no horizon, the iterations are not known beforehand


class Run(NamedTuple):
    level: Level
    iterations: Integers
    tally: layout.Tally
    megabytes: float  # of the arrays that grow with the grid


def run_level(setup: Setup, report: Callable[[float], None]) -> Run:
    """`report` hears of the work done."""
    problem, plain_axes = setup.problem, setup.axes
    if problem.model.is_periodic:
        setup = setup._replace(axes=with_ghosts(problem, plain_axes))
    compiled = compile_model(problem.model, setup.loose, setup.tolled)
    nodes = math.prod(shape := problem.shape(setup.axes))
    (grid, gains), traits = _grid(setup, compiled, nodes), _traits(setup, compiled)
    step, march, landings = _step(grid, nodes), _march(setup, nodes), _landings(setup, compiled, nodes)
    auditors = setup.search.auditor.players(nodes) if setup.audits else (NO_PLAYER, NO_PLAYER)
    players, dates = Players(*setup.search.players(nodes), *auditors), dates_for(problem, setup.axes, nodes)
    events = NO_EVENTS
    if setup.engine:
        events = setup.engine.on(setup.axes, setup.fineness, setup.scale, _choice_precision(setup))
    happenings = happenings_for(problem.model, events, setup.axes, gains)

    def check(is_defined: bool) -> None:
        if setup.engine:
            setup.engine.check(events)
        if not (is_defined and is_finite(step.history.last)):
            raise explain(problem, setup.axes, setup.search.coarse, grid, step)
        report(grid.tally.work)

    if problem.model.is_stationary:
        course, memory = Course.zeros(), Memory(np.empty((Memory.height, nodes)))
        course.is_guessed, course.is_cautious = bool(setup.guess), setup.is_cautious
        course.is_braked = traits.keeps_pace and not (setup.guess and covers(setup.guess, plain_axes))
        if setup.guess:
            start_from(setup.guess, setup.axes, grid, step, happenings)
        while course.outcome == GOING_ON:
            settle_down(
                grid, landings, happenings, players, step, march, traits, course, memory, np.empty((DEPTH, DEPTH + 1))
            )
            check(course.outcome != UNDEFINED)
            if course.outcome == RESTLESS or (course.outcome == GOING_ON and grid.tally.work > setup.most_work):
                raise restless(grid, step, setup.scale, course.count)
    else:
        done = 0
        while done < len(march.times) - 1:
            done = advance(grid, landings, happenings, dates, players, step, march, traits, done)
            check(done >= 0)
    level = without_ghosts(problem, _level(setup, march, shape), plain_axes)
    iterations = march.iterations[setup.steps.proper]
    return Run(level, iterations, grid.tally, _megabytes(problem.model, grid, landings, events, march))


def _choice_precision(setup: Setup) -> float:
    """Misses add up over the times at which events are aimed."""
    model = setup.problem.model
    times = setup.steps.count if model.is_linked else len(setup.problem.calendar)
    times = AIMS_FOR_EVER if model.is_stationary else times
    return CHOICE_TOLERANCE * setup.tolerance / max(times, 1)


def _megabytes(model: Model, grid: Grid, landings: Landings, events: Events, march: March) -> float:
    """The step's arrays take about as much as the table."""
    total = 2 * grid.table.array.nbytes + march.values.nbytes + march.controls.nbytes + march.slack.nbytes
    if model.jumps:
        total += landings.cells.nbytes + 2 * landings.offsets.nbytes + landings.gathered.matrix.nbytes
    return (total + march.values.shape[1] * bytes_at_node(model, events)) / 1e6


def _grid(setup: Setup, compiled: Compiled, nodes: int) -> tuple[Grid, Floats]:
    """And the rows behind its table from which programs read the events' gains."""
    problem, (x, y), controls = setup.problem, as_plane(setup.axes), setup.search.coarse
    height, columns = layout.Table.height + len(controls.names), problem.layers.columns.values()
    rows = np.zeros((height + compiled.further_rows, nodes))
    table = layout.Table(rows[:height])
    for row, column in enumerate(columns, height):
        rows[row].reshape(len(column), -1)[:] = column[:, None]
    if len(y) > 1:
        table.place[1].reshape(-1, len(y))[:] = y
    if controls.names:
        table.controls[:] = controls.values[len(controls) // 2, :, None]
    changing = [0.0] * len(layout.CHANGING)
    widths = [*problem.widths, 0.0, 0.0][:2]
    grid = Grid(
        axes=(x, y),
        strides=np.array([len(y), 1][: moving_states(problem.model)], np.int64),
        ends=compiled.ends,
        twins=twins_on(problem, setup.axes),
        programs=compiled.programs,
        constants=pack([*changing, x[0], x[-1], y[0], y[-1], *widths, setup.scale, *problem.constants.values()]),
        table=table,
        results=layout.Results.zeros(nodes),
        slack=_NO_SLACK if problem.model.equation.admissible is None else Slack.zeros(nodes, len(controls.names)),
        tally=layout.Tally.zeros(),
    )
    return grid, rows[height + len(columns) :]


def stepped_ends(model: Model, loose: frozenset[End]) -> frozenset[End]:
    """Those at which u may differ from the value just outside: loose ends, and those that an obstacle may override."""
    overridden = {end for end, each in ends_of(model).items() if each.value and set(model.obstacles) - {each.value}}
    return loose | overridden


def _step(grid: Grid, nodes: int) -> Step:
    states, margins = len(grid.strides), 2 * (len(grid.axes[1]) + 1)
    return Step(
        history=layout.History.zeros(nodes),
        bounds=layout.Bounds.zeros(nodes),
        linearised=layout.Linearised.zeros(nodes, 2 if states < 2 else NEIGHBOURS),
        system=layout.System.zeros(nodes),
        krylov=_NO_KRYLOV if states < 2 else Krylov.zeros(nodes + margins),
        active=np.zeros(nodes, np.int8),
    )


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
        jumps_move=compiled.jumps_move,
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
        "keeps_slopes": any(is_steered_freely(model, n) for n in range(len(model.states))),
        "keeps_pace": any(control.usual for control in model.controls.values()),
        "is_steered": (_is_steered(model, 0), _is_steered(model, 1)),
    }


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
        fill_ends(level, held_ends(model, setup.loose))
    return level


def _landings(setup: Setup, compiled: Compiled, nodes: int) -> Landings:
    model, count, states = setup.problem.model, len(setup.jumps), len(setup.axes)
    if model.jumps is None or not count:
        return _NO_LANDINGS
    dense = Marks.zeros(len(setup.dense_jumps))
    dense.e, dense.weight = setup.dense_jumps.marks, setup.dense_jumps.weights
    stepped = stepped_ends(model, setup.loose)
    controlled = [n for n, name in enumerate(model.controls) if name in model.jumps.names]
    changes = controlled or compiled.jumps_move or compiled.programs.integrand.address
    return Landings(
        marks=_marks(setup.jumps, setup.problem.horizon, setup.steps.count),
        dense=dense,
        is_stepped=np.array([end in stepped for end in ends_of(model)]).reshape(-1, 2),
        cells=np.zeros((count, nodes), np.int32),
        offsets=np.zeros((states, count, nodes)),
        bends=np.zeros((states, count, nodes)),
        controlled=np.array(controlled, np.int64),
        aimed_at=np.zeros((len(controlled), nodes)),
        freshness=layout.Freshness.zeros(),
        gathered=room_to_gather(nodes) if not changes and is_worth_gathering(model, nodes, count) else NOT_GATHERED,
        extrapolates=not model.is_stationary,
    )


def _marks(rule: Rule, horizon: float, steps: int) -> Marks:
    """A mark is frequent if the marks at least as far from zero come more than FREQUENT times a step.

    That only steers the iteration. Which marks smooth u changes the scheme, so it does not depend on the step.
    """
    marks, order = Marks.zeros(len(rule)), (-abs(rule.marks)).argsort()
    marks.e, marks.weight = rule.marks[order], rule.weights[order]
    rates, longest_step = marks.weight.cumsum(), 2 * horizon / steps
    marks.is_frequent = rates > FREQUENT / longest_step
    marks.smoothing_share = np.minimum(np.maximum(rates - SMOOTHING_JUMPS / horizon, 0) / marks.weight, 1)
    return marks
