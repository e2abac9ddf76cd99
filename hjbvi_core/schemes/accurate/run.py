"""One run of the accurate scheme, on one grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.numerics.level import Level, as_plane, fill_edges
from hjbvi_core.numerics.linear_kernels import KRYLOV_ROWS
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.numerics.samples import sample_coefficients
from hjbvi_core.schemes.accurate import layout
from hjbvi_core.schemes.accurate.grids.payoff import has_steps, smoothing
from hjbvi_core.schemes.accurate.grids.schedule import HAIR, Steps
from hjbvi_core.schemes.accurate.layout import Grid, Landings, March, Players, Traits
from hjbvi_core.schemes.accurate.programs import compile_model
from hjbvi_core.schemes.accurate.search import NO_PLAYER, Search
from hjbvi_core.schemes.accurate.stepping.march_kernels import advance

PENALTY = 1e12  # times the horizon: large enough not to matter
POLICY_TOLERANCE, SEARCH_TOLERANCE = 30, 3  # over the iteration's: a policy's error costs only its square
SMOOTHING_JUMPS = 3  # all but the largest so many on a path come often enough to damp wiggles
_ENDS = {"neumann": layout.NEUMANN, "linear": layout.LINEAR, "equation": layout.EQUATION}
_NONE = np.zeros(0, np.int64)
_NO_LANDINGS = Landings(
    np.zeros((0, 4)),
    np.zeros((0, 2)),
    np.zeros((0, 0), np.int32),
    np.zeros((0, 0, 0)),
    _NONE,
    np.zeros((0, 0)),
    np.zeros(2, np.int64),
)


@dataclass(frozen=True)
class Setup:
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
    tolled: frozenset[End] = frozenset()  # ends at which leaving is made to cost, to see whether it matters


@dataclass(frozen=True)
class Run:
    level: Level
    iterations: Integers
    c0: float
    unconverged_steps: int
    residuals: float  # summed over the steps
    missed_gain: float  # the most that the auditor added to the Hamiltonian, over scale + |u|
    upwinded: float  # the largest share of the nodes at which a step added diffusion
    smeared: float  # what the added diffusion changed u by, on average over the nodes
    work: float
    megabytes: float  # of the arrays that grow with the grid


def run_level(setup: Setup, report: Callable[[float], None]) -> Run:
    """`report` hears of the work done."""
    problem, steps = setup.problem, setup.steps
    grid = _grid(setup)
    nodes = grid.table.shape[1]
    march, traits = _march(setup, nodes), _traits(setup)
    auditors = setup.search.auditor.players(nodes) if setup.audits else (NO_PLAYER, NO_PLAYER)
    players = Players(*setup.search.players(nodes), *auditors)
    landings = _landings(problem, setup.jumps, setup.dense_jumps, nodes, 2 * problem.horizon / steps.count)
    done = 0
    while done < len(steps.times) - 1:
        done = advance(grid, landings, players, march, traits, done)
        if done < 0 or not np.isfinite(march.history[0]).all():
            raise _explain(problem, setup.axes, setup.search.coarse, grid, march)
        report(grid.work[0])
    return Run(
        level=_level(setup, march),
        iterations=march.iterations[steps.ages > 0],
        c0=float(march.tally[layout.C0]),
        unconverged_steps=int(march.tally[layout.UNCONVERGED_STEPS]),
        residuals=float(march.tally[layout.RESIDUALS]),
        missed_gain=float(march.tally[layout.MISSED_GAIN]),
        upwinded=float(march.tally[layout.UPWINDED]),
        smeared=float(march.tally[layout.SMEARED]),
        work=float(grid.work[0]),
        megabytes=(2 * grid.table.nbytes + 1.3 * landings.places.nbytes + march.kept.nbytes) / 1e6,
    )


def _grid(setup: Setup) -> Grid:
    problem, (x, y), controls = setup.problem, as_plane(setup.axes), setup.search.coarse
    ends = np.array([_ENDS.get(end.kind, layout.PRESCRIBED) for end in ends_of(problem.model).values()])
    table = np.zeros((layout.CONTROL + len(controls.names), len(x) * len(y)))
    table[layout.CONTROL :] = controls.values[len(controls) // 2, :, None]
    constants = np.array([0.0, 0.0, x[0], x[-1], y[0], y[-1], setup.scale, *problem.parameters.values()])
    out = np.zeros((max(3, 1 + len(controls.names)), table.shape[1]))
    compiled = compile_model(problem.model, setup.loose, setup.tolled)
    return Grid(
        x,
        y,
        ends,
        stepped_ends(problem.model, setup.loose),
        compiled.addresses,
        compiled.costs,
        constants,
        table,
        out,
        np.zeros(1),
    )


def stepped_ends(model: Model, loose: frozenset[End]) -> Integers:
    """Loose ends, and those whose value an obstacle may override. Only jumps can tell."""
    if model.jumps is None:
        return _NONE
    overridden = {end for end, each in ends_of(model).items() if each.value and set(model.obstacles) - {each.value}}
    return np.array([2 * n + side for n, side in sorted(loose | overridden)], np.int64)


def _traits(setup: Setup) -> Traits:
    problem, model = setup.problem, setup.problem.model
    compiled, each_step = compile_model(model, setup.loose, setup.tolled), setup.tolerance / setup.steps.count
    has_min_player = any(control.player == "min" for control in model.controls.values())
    return Traits(
        tolerance=each_step,
        policy_tolerance=POLICY_TOLERANCE * each_step,
        search_tolerance=SEARCH_TOLERANCE * setup.tolerance / problem.horizon / (1 + 2 * setup.search.effort),
        scale=setup.scale,
        penalty=PENALTY / problem.horizon,
        is_static=compiled.is_static,
        is_linear=compiled.is_static and not model.obstacles,
        bounds_move=model.bounds_move,
        jumps_move=compiled.jumps_move,
        is_game=has_min_player or model.equation.upper_obstacle is not None,
        has_loose_end=bool(setup.loose),
        keeps_extremes=bool(model.controls or model.equation.uses_z) and (bool(setup.loose) or has_steps(model)),
        hair=HAIR * problem.horizon,
    )


def _march(setup: Setup, nodes: int) -> March:
    steps, states, controls = setup.steps, len(setup.axes), len(setup.search.coarse.names)
    slots = _slots(steps, setup.slices)
    slices, payoff_change = slots[-1] + 1, smoothing(setup.problem, setup.axes)
    return March(
        times=steps.times,
        clock=steps.clock,
        ages=steps.ages,
        slots=slots,
        audited=_audited(steps, setup.audits),
        smoothing=np.zeros(nodes) if payoff_change is None else payoff_change,
        history=np.zeros((3, nodes)),
        bounds=np.zeros((6, nodes)),
        rows=np.zeros((layout.RATES + (2 if states == 1 else 8), nodes)),
        system=np.zeros((4, nodes)),
        krylov=np.zeros((KRYLOV_ROWS * (states - 1), 2 * nodes)),
        policy=np.zeros((controls, nodes)),
        active=np.zeros(nodes, np.int8),
        iterations=np.zeros(len(steps.times), np.int64),
        kept=np.empty((1 + controls, slices, nodes)),
        stop=np.zeros((slices, nodes), np.int8),
        tally=np.zeros(layout.TALLY_SIZE),
    )


def _ends_segment(steps: Steps) -> Flags:
    return np.append(steps.ages[1:] == 0, True)


def _slots(steps: Steps, most: int) -> Integers:
    """Keep both ends of each segment, and every so many steps: a power of two, so that runs keep the same times."""
    if len(steps.times) <= most:
        return np.arange(len(steps.times))
    stride = 2 ** max(math.ceil(math.log2(steps.count / (most - 1))), 0)
    is_kept = (steps.ages % stride == 0) | _ends_segment(steps)
    return np.where(is_kept, np.cumsum(is_kept) - 1, -1)


def _audited(steps: Steps, count: int) -> Flags:
    """Evenly among the steps from the last one back; with more than one, also among the ends of the segments."""
    audited = np.zeros(len(steps.times), bool)
    if count:
        candidates = [np.flatnonzero(steps.ages), *[np.flatnonzero(_ends_segment(steps))] * (count > 1)]
        for indices in candidates:
            audited[indices[::-1][:: -(-len(indices) // count)]] = True
    return audited


def _level(setup: Setup, march: March) -> Level:
    shape = (march.kept.shape[1], *map(len, setup.axes))
    level = Level(
        times=setup.steps.labels[march.slots >= 0],
        axes=setup.axes,
        values=march.kept[0].reshape(shape),
        controls=march.kept[1:].reshape(-1, *shape),
        stop=march.stop.reshape(shape),
        starts=march.slots[march.ages == 0],
    )
    fill_edges(level, setup.problem.held_ends(setup.loose))
    return level


def _landings(problem: Problem, rule: Rule, dense: Rule, nodes: int, longest_step: float) -> Landings:
    """A mark is frequent if the marks at least as far from zero come about once a step, or more.

    That only steers the iteration. Which marks smooth u changes the scheme, so it does not depend on the step.
    """
    jumps = problem.model.jumps
    if jumps is None or not len(rule):
        return _NO_LANDINGS
    order = np.argsort(-abs(rule.marks))
    marks, weights = rule.marks[order], rule.weights[order]
    rates = np.cumsum(weights)
    smoothing_share = np.clip((rates - SMOOTHING_JUMPS / problem.horizon) / weights, 0, 1)
    controlled = [n for n, name in enumerate(problem.model.controls) if name in jumps.names]
    return Landings(
        marks=np.column_stack((marks, weights, rates * longest_step > 0.7, smoothing_share)),
        dense=np.column_stack((dense.marks, dense.weights)),
        cells=np.zeros((len(rule), nodes), np.int32),
        places=np.zeros((2 * len(jumps.size), len(rule), nodes)),
        controlled=np.array(controlled, np.int64),
        aimed_at=np.zeros((len(controlled), nodes)),
        current=np.zeros(2, np.int64),
    )


def _explain(problem: Problem, axes: tuple[Floats, ...], controls: ControlSet, grid: Grid, march: March) -> SolveError:
    """Name the formula that is not finite. Each of the checks raises if it is the one."""
    model, t = problem.model, grid.constants[layout.TIME]
    problem.tabulate(model.equation.initial, problem.mesh(axes), "initial value")
    problem.bounds(axes, t)
    sample_coefficients(problem, controls, axes)
    column = grid.table[:, np.argmin(np.isfinite(march.system[1]))]
    if not abs(column[layout.U]) < 1e100:
        return SolveError(f"The solution blew up near t = {t:.4g}. Shorten the horizon, or check the driver's growth.")
    place = {**dict(zip(model.states, column, strict=False)), "u": column[layout.U]}
    what = "driver or a jump" if model.jumps else "driver"
    return SolveError(
        f"The {what} is undefined at t = {t:.4g}, {describe(place)}. "
        "Choose parameters and a range that keep u inside the driver's domain."
    )
