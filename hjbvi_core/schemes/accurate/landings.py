"""The arrays for a run's jumps."""

import numpy as np

from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.schemes.accurate.gathering import NOT_GATHERED, is_worth_gathering, room_to_gather
from hjbvi_core.schemes.accurate.layout import Freshness, Landings, Marks
from hjbvi_core.schemes.accurate.programs import Compiled
from hjbvi_core.schemes.accurate.setup import Setup
from hjbvi_core.schemes.accurate.stepping.newton_kernels import STALE

SMOOTHING_JUMPS = 3  # all but the largest so many on a path come often enough to damp wiggles
FREQUENT = 0.15  # jumps a step, from which on Newton's system should know of them
NO_LANDINGS = Landings(
    marks=Marks.zeros(0),
    dense=Marks.zeros(0),
    is_stepped=np.zeros((0, 2), bool),
    cells=np.zeros((0, 0), np.int32),
    offsets=np.zeros((0, 0, 0)),
    bends=np.zeros((0, 0, 0)),
    controlled=np.zeros(0, np.int64),
    aimed_at=np.zeros((0, 0)),
    freshness=Freshness.zeros(),
    gathered=NOT_GATHERED,
    extrapolates=True,
)


def stepped_ends(model: Model, loose: frozenset[End]) -> frozenset[End]:
    """Those at which u may differ from the value just outside: loose ends, and those that an obstacle may override."""
    overridden = {end for end, each in ends_of(model).items() if each.value and set(model.obstacles) - {each.value}}
    return loose | overridden


def landings_for(setup: Setup, compiled: Compiled, nodes: int) -> Landings:
    model, count, states = setup.problem.model, len(setup.jumps), len(setup.axes)
    if model.jumps is None or not count:
        return NO_LANDINGS
    dense = Marks.zeros(len(setup.dense_jumps))
    dense.e, dense.weight = setup.dense_jumps.marks, setup.dense_jumps.weights
    stepped = stepped_ends(model, setup.loose)
    controlled = [n for n, name in enumerate(model.controls) if name in model.jumps.names]
    changes = controlled or compiled.jumps_move or compiled.programs.integrand.address
    gathered = NOT_GATHERED
    if not changes and is_worth_gathering(model, nodes, count):
        in_step = setup.jumps.weights.sum() * setup.problem.horizon / setup.steps.count
        gathered = room_to_gather(nodes, has_band=in_step > STALE and not model.is_stationary)
    return Landings(
        marks=_marks(setup.jumps, setup.problem.horizon, setup.steps.count),
        dense=dense,
        is_stepped=np.array([end in stepped for end in ends_of(model)]).reshape(-1, 2),
        cells=np.zeros((count, nodes), np.int32),
        offsets=np.zeros((states, count, nodes)),
        bends=np.zeros((states, count, nodes)),
        controlled=np.array(controlled, np.int64),
        aimed_at=np.zeros((len(controlled), nodes)),
        freshness=Freshness.zeros(),
        gathered=gathered,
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
