"""What extrapolation leaves of the damping that the limiter lets through, and where that has its effect."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.derivative import is_affine
from hjbvi_core.schemes.accurate.ghosts import with_ghosts
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution, coarser
from hjbvi_core.schemes.accurate.run import Run
from hjbvi_core.solution.estimate import SMEARING_MARGIN

MOSTLY = 0.25  # of the nodes: upwinding at more than these makes the runs converge less evenly
LARGELY = 0.5  # of the nodes
PEAK = 0.01  # of the size of u: a smaller rise and fall along a state may be a ripple
TOPPED_UP = (0.2, 0.2, 0.1)  # as in `Tally`, by the number of states: with two, cells are twice as long


def is_mostly_upwinded(runs: list[Run]) -> bool:
    return bool(runs[0].tally.upwinded > MOSTLY)


def has_first_order(finest: Run) -> bool:
    """Upwinding adds |drift| h / 2 less the model's own diffusion a, and takes that off again with an error like h.

    The part a h of the product is of first order. It shows where a is neither negligible nor enough.
    """
    return bool(finest.tally.topped_up > TOPPED_UP[len(finest.level.axes)])


def has_clipped_peak(ladder: Ladder, finest: Run) -> bool:
    """The limiter is of first order at a peak that the drift carries along, or that the state runs into at full speed.

    The order then changes from run to run, and may seem to be two. A cost of speed slows the state down instead.
    """
    model, level = ladder.problem.model, finest.level
    if finest.tally.upwinded < LARGELY or model.is_stationary or not is_affine(model.equation.driver, model.controls):
        return False
    return any(_turned_back(level.values[-1], level.dimension(n)) > PEAK * ladder.scale for n in range(len(level.axes)))


def _turned_back(u: Floats, axis: int) -> float:
    """The most by which u both rises and falls along a line."""
    changes = np.diff(u, axis=axis)
    return float((abs(changes).sum(axis) - abs(changes.sum(axis))).max()) / 2


def mean_smearing(ladder: Ladder, runs: list[Run]) -> float:
    """Over all nodes, by the horizon."""
    if not runs[2].tally.upwinded and not runs[1].tally.upwinded:
        return 0.0
    return float(_size(runs, _left(runs[1].smeared.mean(), runs[2].smeared.mean())))


def may_be_traced(finest: Run) -> bool:
    """Upwinded runs often agree by chance, even where nothing is damped, and only the mean covers that.

    So it stays if even the finest run is largely upwinded; and on a line, where refining is cheap.
    """
    return len(finest.level.axes) > 1 and finest.tally.upwinded < LARGELY


def smearing_felt(ladder: Ladder, resolution: Resolution) -> Floats | None:
    """The most that it moves u at each node of the coarsest run, with the margin. None if that cannot be told.

    The run is made again with the damping as an income, which the model's own motion then carries about.
    """
    runs, setup = ladder.triple(resolution), ladder.setup(coarser(resolution, 4))
    middle, fine = (_averaged(ladder, run, setup.axes) for run in runs[1:])
    setup = setup._replace(forcing=SMEARING_MARGIN * _left(middle, fine) / ladder.problem.horizon, guess=runs[0].level)
    try:
        return _size(runs, ladder.run_setup(setup).level.values - runs[0].level.values).max(axis=0)
    except SolveError:
        return None


def _left(middle: Floats, fine: Floats) -> Floats:
    return (4 * fine - middle) / 3


def _size(runs: list[Run], left: Floats) -> Floats:
    """Where few nodes are upwinded, damping that shrinks faster than at second order shows only that they get fewer."""
    return abs(left) if is_mostly_upwinded(runs) else np.maximum(left, 0.0)


def _averaged(ladder: Ladder, run: Run, axes: tuple[Floats, ...]) -> Floats:
    """A run's damping, over the cell of each node of a coarser grid."""
    fine, coarse = (with_ghosts(ladder.problem, each) for each in (run.level.axes, axes))
    nearest = [((x[1:] + x[:-1]) / 2).searchsorted(nodes) for x, nodes in zip(coarse, fine, strict=True)]
    cells: Any = (..., *np.ix_(*nearest))
    sums, counts = np.zeros((2, *ladder.problem.shape(coarse)))
    np.add.at(sums, cells, run.smeared)
    np.add.at(counts, cells, 1.0)
    return sums / np.maximum(counts, 1.0)
