"""The arrays that a run works in and does not keep.

On a short line, making them and showing them to Numba takes longer than the run. So a small workspace is used again.
"""

import math
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.lookup import pack
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.compiling.dispatch import with_lasting
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.numerics.level import as_plane
from hjbvi_core.numerics.nine_point_kernels import NEIGHBOURS, Krylov
from hjbvi_core.numerics.search.layout import Slack
from hjbvi_core.numerics.search.regions import NO_PLAYER, Regions
from hjbvi_core.schemes.accurate import layout
from hjbvi_core.schemes.accurate.ghosts import twins_on
from hjbvi_core.schemes.accurate.happenings import NO_DATES, NO_HAPPENINGS
from hjbvi_core.schemes.accurate.landings import NO_LANDINGS
from hjbvi_core.schemes.accurate.layout import DEPTH, Grid, Memory, Players, Step, Table
from hjbvi_core.schemes.accurate.programs import Compiled
from hjbvi_core.schemes.accurate.setup import Setup
from hjbvi_core.schemes.accurate.stepping.march_kernels import advance
from hjbvi_core.schemes.accurate.stepping.steady_kernels import settle_down
from hjbvi_core.schemes.accurate.terms.total import moving_states

MOST_NODES, MOST_IDLE = 700, 16  # of a workspace that is used again, and how many wait for that
KEPT_BYTES = 32_000_000  # of the larger ones' memory

_NO_KRYLOV, _NO_SLACK = Krylov.zeros(0), Slack.zeros(0)
_UNSET = [0.0] * len(layout.CHANGING)
_IDLE: dict["Kind", "Workspace"] = {}  # the last used come last
_LOCK = Lock()

# GNU's C library keeps twice as much free memory as the largest block that it has seen freed, and gives the rest back
# to the system. Without this block, which is never touched, each large run would have its pages mapped afresh.
np.empty(KEPT_BYTES // 2, np.uint8)


class Kind(NamedTuple):
    """All that runs must share to share a workspace."""

    compiled: Compiled
    shape: tuple[int, ...]
    constants: int
    regions: tuple[Regions | None, ...]  # of the four `Players`


class Workspace:
    """`kernel` is `advance`, or with no horizon `settle_down`, which needs the `steady` arrays too."""

    def __init__(self, kind: Kind, problem: Problem, axes: tuple[Floats, ...]) -> None:
        model, nodes = problem.model, math.prod(kind.shape)
        height, (x, y) = Table.height + len(model.controls), as_plane(axes)
        self.kind, self.nodes, self._tallies = kind, nodes, np.zeros(1, layout.Tally.dtype)
        self.rows = np.zeros((height + kind.compiled.further_rows, nodes))
        self.discrete, self.gains = self.rows[height:], self.rows[height + len(model.discrete) :]
        self.grid = Grid(
            axes=(x.copy(), y.copy()),
            strides=np.array([len(y), 1][: moving_states(model)], np.int64),
            ends=kind.compiled.ends,
            is_open=np.array([end.is_open for end in ends_of(model).values()], bool).reshape(-1, 2),
            twins=twins_on(problem, axes),
            programs=kind.compiled.programs,
            constants=np.empty(kind.constants),
            table=Table(self.rows[:height]),
            results=layout.Results.zeros(nodes),
            slack=_NO_SLACK if model.equation.admissible is None else Slack.zeros(nodes, len(model.controls)),
            tally=self._tallies[0],
        )
        self.step = _step(self.grid, nodes)
        self.players = Players(*(regions.player(nodes) if regions else NO_PLAYER for regions in kind.regions))
        self.steady = Memory(np.empty((Memory.height, nodes * model.is_stationary))), np.empty((DEPTH, DEPTH + 1))
        lasting = self.grid, self.step, self.players, *self.steady, NO_LANDINGS, NO_HAPPENINGS, NO_DATES
        self.kernel = with_lasting(settle_down if model.is_stationary else advance, lasting)
        # Without jumps, a table's later rows stay zero or are filled before they are read.
        table = self.rows if model.jumps else self.rows[: Table.layout["jump_gain"].start]
        blocks = self.grid.results, self.grid.slack, *self.step[:-1], *(each.climb for each in self.players)
        arrays: list[Any] = [table, self.gains, self.step.active, self._tallies]
        arrays += [block.array for block in blocks]
        self._used = [array.view(np.uint8) for array in arrays if array.size]  # bytes are the quickest to fill

    def wiped(self) -> "Workspace":
        for array in self._used:
            array.fill(0)
        return self

    def release(self) -> layout.Tally:
        """The tally is all that a run may keep of it."""
        tally = np.frombuffer(self._tallies.tobytes(), self._tallies.dtype)[0]  # a record's own copy is slow
        if self.nodes <= MOST_NODES:
            with _LOCK:
                _IDLE[self.kind] = self
                if len(_IDLE) > MOST_IDLE:
                    del _IDLE[next(iter(_IDLE))]
        return tally


def workspace_for(setup: Setup, compiled: Compiled) -> Workspace:
    """With the grid, the constants and the first controls in place."""
    problem, search, (x, y) = setup.problem, setup.search, as_plane(setup.axes)
    widths = [*problem.widths, 0.0, 0.0][:2]
    constants = pack([*_UNSET, x[0], x[-1], y[0], y[-1], *widths, setup.scale, *problem.constants.values()])
    regions = (*search.regions, *(search.auditor.regions if setup.audits else (None, None)))
    kind = Kind(compiled, problem.shape(setup.axes), len(constants), regions)
    with _LOCK:
        idle = _IDLE.pop(kind, None)
    space = idle.wiped() if idle else Workspace(kind, problem, setup.axes)
    grid = space.grid
    grid.constants[:], grid.axes[0][:] = constants, x
    if len(y) > 1:
        grid.axes[1][:] = grid.table.place[1].reshape(-1, len(y))[:] = y
    if setup.forcing is not None:
        space.step.system.forcing[:] = setup.forcing.ravel()
    for n, column in enumerate(problem.layers.columns.values()):
        space.discrete[n].reshape(len(column), -1)[:] = column[:, None]
    if search.coarse.names and not (problem.model.is_stationary and setup.guess):  # that has its own
        grid.table.controls[:] = search.coarse.values[len(search.coarse) // 2, :, None]
    return space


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
