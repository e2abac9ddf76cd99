"""The arrays of one run. One state is a grid with a single node across, so the same kernels serve both."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats, Integers

# The rows of the node table, which every program reads. A pair of rows is one for each state.
X, U, P, M = 0, 2, 3, 5  # the states, the iterate, and its first and second differences
CROSS = 7  # the mixed difference along the rising and along the falling diagonal
OLD_U, OLD_P, OLD_M = 9, 10, 12  # of the last step; OLD_M is limited
SECOND, FIRST = 14, 18  # the weights of u[i-1] - u and u[i+1] - u in each difference, for one state and the other
HALF, INSIDE, CORNER = 22, 26, 28  # half cells upwind; 0 where diffusion is dropped; weights of the four quadrants
EDGE = 32  # 1 at a "linear" end, where the mixed difference is one-sided
EXIT, BEYOND = 33, 34  # at a prescribed end: the Hamiltonian that leaving amounts to, and the value just outside
GAIN, RATE, MEAN, SPREAD = 35, 36, 37, 39  # sums over the large jumps; covariance (11, 22, 12) of the small ones
NEAR_RATE, NEAR_MEAN, NEAR_SPREAD = 42, 43, 45  # sums over the frequent among the large jumps
SKEW = 47  # the weight of the third derivative that the jump sums miss
DAMPED_MEAN = 49  # the mean of the large jumps that come often enough to smooth u
LEAK = 51  # for each end: the rate of jumps across it from a node's whole cell, less that from the node itself
K, K_U, K_P = 55, 56, 57  # the driver's k, and its slopes
FIXED, CONTROL = 59, 71  # costly parts of the formulas that depend on nothing but t and the states; the controls

# The rows of the linearisation H(v) = sum of rates * (v[neighbour] - v) + SLOPE v + SOURCE - sum UPWIND * OLD_M.
SLOPE, SOURCE, UPWIND, RATES = 0, 1, 2, 4

TIME, SMOOTHING = 0, 1  # the constants that change during a run
BOUNDS, HAMILTONIAN, LINEARISED, SIZES, INTEGRAND, SLACK, FIXED_PARTS = range(7)  # the programs
AIMED, SUMMED = 0, 1
LOWER, UPPER, HELD, PAYOFF, ON_EXIT, OUTSIDE_VALUE = range(6)  # the rows of `bounds`
UNCONVERGED_STEPS, C0, STEP_C0, RESIDUALS, MISSED_GAIN, UPWINDED, SMEARED, TALLY_SIZE = range(
    8
)  # the entries of `tally`
REGION, STAGE, ROUND, ROUNDS, SCANS, IS_PROMISING, CURSOR_SIZE = range(7)  # the entries of a player's `cursor`
VALUE, BEST_VALUE, AT_ORIGIN, ACCEPTED, SAG, OFFSET, PROBED, PROBE_ROWS = (
    0,
    1,
    2,
    3,
    4,
    5,
    8,
    10,
)  # three offsets, two probed
PRESCRIBED, NEUMANN, LINEAR, EQUATION = range(4)  # the kinds of end


class Grid(NamedTuple):
    """The grid, the model's programs, and what they read and write."""

    x: Floats
    y: Floats
    ends: Integers  # x low, x high, y low, y high
    stepped: Integers  # those of the ends at which u may differ from the value just outside
    programs: Integers
    costs: Floats  # of each program at one node
    constants: Floats
    table: Floats  # [row, node]
    out: Floats  # [result, node]: room for what a program gives
    work: Floats  # one number: the operations so far, each of about a nanosecond


class Landings(NamedTuple):
    """Where the jumps land under the controls in the table."""

    marks: Floats  # [mark, (e, weight, 1 if frequent, the share of it that smooths u)]
    dense: Floats  # [mark, (e, weight)]: a finer rule, for the rate of jumps across a step in u
    cells: NDArray[np.int32]  # [mark, node]
    places: Floats  # [offset and bend for each state, mark, node]
    controlled: Integers  # the controls on which jumps depend
    aimed_at: Floats  # [those controls, node]: what the landings are for
    current: Integers  # whether the landings (AIMED) and the sums over them (SUMMED) are up to date


class Player(NamedTuple):
    """One player's search for its best controls, at all nodes at once."""

    sign: float  # +1 to maximise
    own: Integers  # its controls
    free: Integers  # those of them that are continuous
    boxes: Floats  # [region, (low, high), control]
    scan: Floats  # [row, control]
    starts: Integers  # the first row of each region, and the end
    peaks: Floats  # [region, control, node]: the best controls in each region
    steps: Floats  # [region, direction, node], as a share of the region's width
    best: Floats  # [control, node]
    line: Floats  # [(origin, heading, anchor), control, node]
    probes: Floats  # [row, node]
    cursor: Integers
    is_better: NDArray[np.bool_]  # for each node: whether the last trial was


class Players(NamedTuple):
    """The max and the min player, and the more thorough searches that check them."""

    player: Player
    opponent: Player
    auditor: Player
    opposing_auditor: Player


class March(NamedTuple):
    """Time stepping's state and results."""

    times: Floats
    clock: Floats  # when each step's formulas are read
    ages: Integers  # steps since the last restart; 0 is a crossing
    slots: Integers  # where each step is kept, or -1
    audited: NDArray[np.bool_]  # for each step
    smoothing: Floats  # what averaging over cells adds to the payoff
    history: Floats  # [(u, the step before, their BDF combination), node]
    bounds: Floats  # [row, node]; HELD is NaN where u is free
    rows: Floats  # the linearisation
    system: Floats  # [(diagonal, right-hand side, correction, the correction before), node]
    krylov: Floats
    policy: Floats  # [control, node]: kept aside during an audit
    active: NDArray[np.int8]
    iterations: Integers
    kept: Floats  # [u and the controls, slot, node]
    stop: NDArray[np.int8]
    tally: Floats


class Traits(NamedTuple):
    tolerance: float  # of the iteration in one step
    policy_tolerance: float  # a smaller correction does not call for a new policy
    search_tolerance: float  # a smaller gain in the Hamiltonian does not call for a further search
    scale: float  # the size of u in view
    penalty: float
    is_static: bool  # linear, with coefficients that never change
    is_linear: bool  # static, and without obstacles
    bounds_move: bool
    jumps_move: bool
    is_game: bool
    has_loose_end: bool
    keeps_extremes: bool  # u may have a step, and a choice that would exploit an overshoot beside it
    hair: float  # a negligible time
