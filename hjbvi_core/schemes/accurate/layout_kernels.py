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
GAIN, RATE, MEAN, SPREAD = 32, 33, 34, 36  # sums over the large jumps; covariance (11, 22, 12) of the small ones
NEAR_RATE, NEAR_MEAN, NEAR_SPREAD = 39, 40, 42  # sums over the frequent among the large jumps
SKEW = 44  # the weight of the third derivative that the jump sums miss
K, K_U, K_P = 46, 47, 48  # the driver's k, and its slopes
CONTROL = 50

# The rows of the linearisation H(v) = sum of rates * (v[neighbour] - v) + SLOPE v + SOURCE - sum UPWIND * OLD_M.
SLOPE, SOURCE, UPWIND, RATES = 0, 1, 2, 4

TIME, SMOOTHING = 0, 1  # the constants that change during a run
BOUNDS, HAMILTONIAN, LINEARISED, SIZES, INTEGRAND, SLACK = range(6)  # the programs
AIMED, SUMMED = 0, 1
UNCONVERGED_STEPS, C0 = 0, 1
PRESCRIBED, NEUMANN, LINEAR, EQUATION = range(4)  # the kinds of end


class Grid(NamedTuple):
    """The grid, the model's programs, and what they read and write."""

    x: Floats
    y: Floats
    ends: Integers  # x low, x high, y low, y high
    programs: Integers
    constants: Floats
    table: Floats  # [row, node]
    out: Floats  # [result, node]: room for what a program gives
    work: Floats  # one number: the operations so far, each of about a nanosecond


class Landings(NamedTuple):
    """Where the jumps land under the controls in the table."""

    marks: Floats  # [mark, (e, weight, 1 if frequent)]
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
    box: Floats  # [(low, high), control]
    scan: Floats  # [combination, control]
    best: Floats  # [control, node]
    steps: Floats  # [direction, node], as a share of the range
    line: Floats  # [(origin, direction), control, node]
    probes: Floats  # [(best value, value at the origin, three offsets, two values, the accepted offset), node]


class March(NamedTuple):
    """Time stepping's state and results."""

    times: Floats
    slots: Integers  # where each step is kept, or -1
    history: Floats  # [(u, the step before, their BDF combination), node]
    bounds: Floats  # [(lower, upper, prescribed, initial), node]
    rows: Floats  # the linearisation
    system: Floats  # [(diagonal, right-hand side, correction, the correction before), node]
    krylov: Floats
    active: NDArray[np.int8]
    iterations: Integers
    kept: Floats  # [u and the controls, slot, node]
    stop: NDArray[np.int8]
    tally: Floats  # unconverged steps; C0 over all steps, and in this one


class Traits(NamedTuple):
    tolerance: float  # of the iteration in one step
    policy_tolerance: float  # a smaller correction does not call for a new policy
    penalty: float
    is_static: bool  # linear, with coefficients that never change
    bounds_move: bool
    jumps_move: bool
    is_game: bool
