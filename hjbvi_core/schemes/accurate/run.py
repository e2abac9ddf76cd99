"""One run of the accurate scheme, on one grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import SolveError
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.schemes.accurate import layout_kernels as layout
from hjbvi_core.schemes.accurate.formulas import compile_model
from hjbvi_core.schemes.accurate.layout_kernels import Grid, Landings, March, Player, Traits
from hjbvi_core.schemes.accurate.march_kernels import advance
from hjbvi_core.schemes.accurate.search_kernels import WIDEST
from hjbvi_core.schemes.checks import sample_coefficients
from hjbvi_core.schemes.controls import ControlSet
from hjbvi_core.schemes.level import Level, as_plane, fill_edges, kept_steps, slice_count
from hjbvi_core.schemes.linear_kernels import KRYLOV_ROWS
from hjbvi_core.schemes.quadrature import Rule

PENALTY = 1e12  # times the horizon: large enough not to matter
_ENDS = {"neumann": layout.NEUMANN, "linear": layout.LINEAR, "equation": layout.EQUATION}
_NONE = np.zeros(0, np.int64)
_NO_PLAYER = Player(1.0, _NONE, _NONE, *(np.zeros(shape) for shape in ((0, 0),) * 4 + ((0, 0, 0), (0, 0))))
_NO_LANDINGS = Landings(
    np.zeros((0, 3)), np.zeros((0, 0), np.int32), np.zeros((0, 0, 0)), _NONE, np.zeros((0, 0)), np.zeros(2, np.int64)
)


@dataclass(frozen=True)
class Run:
    level: Level
    iterations: Integers
    c0: float
    unconverged_steps: int
    work: float
    megabytes: float  # of the arrays that grow with the grid


def run_level(
    problem: Problem,
    axes: tuple[Floats, ...],
    steps: int,
    controls: ControlSet,
    jumps: Rule,
    tolerance: float,
    report: Callable[[float], None],
) -> Run:
    """`tolerance` is what iteration may add to the error over all steps; `report` hears of the work done."""
    model, compiled = problem.model, compile_model(problem.model)
    grid = _grid(problem, axes, controls)
    nodes = grid.table.shape[1]
    kept = kept_steps(steps, slice_count(nodes, steps))
    march = _march(problem.horizon * (np.arange(steps + 1) / steps) ** 2, kept, nodes, len(axes), len(controls.names))
    player, opponent = (_player(problem, controls, which, nodes) for which in ("max", "min"))
    landings = _landings(problem, jumps, nodes, 2 * problem.horizon / steps)
    is_game = len(opponent.own) > 0 or model.equation.upper_obstacle is not None
    penalty = PENALTY / problem.horizon
    traits = Traits(
        tolerance / steps,
        30 * tolerance / steps,
        penalty,
        compiled.is_static,
        model.bounds_move,
        compiled.jumps_move,
        is_game,
    )
    done = 0
    while done < steps:
        done = advance(grid, landings, player, opponent, march, traits, done)
        if done < 0 or not np.isfinite(march.history[0]).all():
            raise _explain(problem, axes, controls, grid, march)
        report(grid.work[0])
    shape = (len(kept), *map(len, axes))
    level = Level(
        march.times[kept],
        axes,
        march.kept[0].reshape(shape),
        march.kept[1:].reshape(-1, *shape),
        march.stop.reshape(shape),
    )
    fill_edges(level, model.prescribed_ends)
    megabytes = (2 * grid.table.nbytes + 1.3 * landings.places.nbytes) / 1e6
    c0, unconverged = float(march.tally[layout.C0]), int(march.tally[layout.UNCONVERGED_STEPS])
    return Run(level, march.iterations, c0, unconverged, float(grid.work[0]), megabytes)


def _grid(problem: Problem, axes: tuple[Floats, ...], controls: ControlSet) -> Grid:
    x, y = as_plane(axes)
    ends = [_ENDS.get(end.kind, layout.PRESCRIBED) for state in problem.model.states.values() for end in state.boundary]
    table = np.zeros((layout.CONTROL + len(controls.names), len(x) * len(y)))
    table[layout.CONTROL :] = controls.values[len(controls) // 2, :, None]
    constants = np.array([0.0, 0.0, x[0], x[-1], y[0], y[-1], *problem.parameters.values()])
    out = np.zeros((max(3, 1 + len(controls.names)), table.shape[1]))
    return Grid(x, y, np.array(ends), compile_model(problem.model).addresses, constants, table, out, np.zeros(1))


def _march(times: Floats, kept: Integers, nodes: int, states: int, controls: int) -> March:
    slots = np.full(len(times), -1)
    slots[kept] = np.arange(len(kept))
    return March(
        times=times,
        slots=slots,
        history=np.zeros((3, nodes)),
        bounds=np.zeros((4, nodes)),
        rows=np.zeros((layout.RATES + (2 if states == 1 else 8), nodes)),
        system=np.zeros((4, nodes)),
        krylov=np.zeros((KRYLOV_ROWS * (states - 1), 2 * nodes)),
        active=np.zeros(nodes, np.int8),
        iterations=np.zeros(len(times) - 1, np.int64),
        kept=np.empty((1 + controls, len(kept), nodes)),
        stop=np.zeros((len(kept), nodes), np.int8),
        tally=np.zeros(3),
    )


def _player(problem: Problem, controls: ControlSet, which: str, nodes: int) -> Player:
    specs = list(problem.model.controls.values())
    own = [n for n, spec in enumerate(specs) if spec.player == which]
    if not own:
        return _NO_PLAYER
    box = np.array([[extreme(map(problem.number, spec.values)) for spec in specs] for extreme in (min, max)])
    free = [n for n in own if not specs[n].discrete and box[0, n] < box[1, n]]
    tangents = len(free) - 1 if free and problem.model.equation.admissible else 0
    return Player(
        sign=1.0 if which == "max" else -1.0,
        own=np.array(own, np.int64),
        free=np.array(free, np.int64),
        box=box,
        scan=np.ascontiguousarray(controls.distinct([specs[n].name for n in own])[0]),
        best=np.zeros((len(specs), nodes)),
        steps=np.full((len(free) + tangents, nodes), WIDEST),
        line=np.zeros((2, len(specs), nodes)),
        probes=np.zeros((8, nodes)),
    )


def _landings(problem: Problem, rule: Rule, nodes: int, longest_step: float) -> Landings:
    """A mark is frequent if the marks at least as far from zero come about once a step, or more."""
    jumps = problem.model.jumps
    if jumps is None or not len(rule):
        return _NO_LANDINGS
    order = np.argsort(-abs(rule.marks))
    marks, weights = rule.marks[order], rule.weights[order]
    controlled = [n for n, name in enumerate(problem.model.controls) if name in jumps.names]
    return Landings(
        marks=np.column_stack((marks, weights, np.cumsum(weights) * longest_step > 0.7)),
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
