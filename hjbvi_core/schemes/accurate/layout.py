"""The arrays of one run, for the compiler of its formulas and for its kernels alike.

Nodes are numbered by layer, and within one with the last state fastest. A state that the model lacks has a single
node, so the same kernels serve all. A `side` is 0 towards the lower end of a state, and 1 towards the upper.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.blocks import ANY, Block, Record, part, rows
from hjbvi_core.numerics.compiling.references import by_reference
from hjbvi_core.numerics.events.layout import Events, Field, Nodal, Policy
from hjbvi_core.numerics.linked_kernels import Links
from hjbvi_core.numerics.nine_point_kernels import Krylov
from hjbvi_core.numerics.search.layout import Player, Slack

STATES = 2  # that there is room for
MOST_FIXED_PARTS, MOST_HELD_PARTS = 12, 3  # the costliest; a further one is computed where it is used
STAGE = 1 - 0.5**0.5  # of a step in two stages: with this the first, it is of second order and damps all that is stiff

PRESCRIBED, NEUMANN, LINEAR, EQUATION, PERIODIC = range(5)  # the kinds of end
DEPTH = 8  # of the memory of an iteration to a steady state
GHOSTS = 2  # beyond each end of a periodic state, counting the node on its upper end
QUADRANTS = ((1, 1), (-1, -1), (1, -1), (-1, 1))  # north-east and south-west, then south-east and north-west
RISING, FALLING = 0, 1  # the diagonals through the first two of those, and through the last two
AT_LOWER, FREE, AT_UPPER = 1, 0, -1  # which obstacle binds at a node

CHANGING = ("t", "#smoothing", "#mark", "#weight", "#pace")  # the first of a run's constants, which kernels set
TIME, SMOOTHING, MARK, WEIGHT, PACE = range(len(CHANGING))


class Weights(Block):
    """What depends on the grid alone."""

    second = rows(STATES, 2)  # [state, side]: the weight of u[neighbour] - u in d2u
    first = rows(STATES, 2)  # the same in du
    half_cell = rows(STATES, 2)  # half the distance to that neighbour
    diffuses = rows(STATES)  # 0 at an end where diffusion is dropped, and else 1
    quadrant = rows(len(QUADRANTS))  # the weight of the mixed difference over each cell
    is_edge = rows()  # 1 at a "linear" end, where the mixed difference is one-sided


class JumpMoments(Block):
    """Sums over the marks, which depend on where jumps land but not on u. A small jump stays in the adjacent cells."""

    rate = rows()  # of the large jumps
    mean = rows(STATES)  # of the large jumps
    variance = rows(STATES)  # of the small jumps
    covariance = rows()
    frequent_rate = rows()  # the same three, of the large jumps that come often, for the length of a step
    frequent_mean = rows(STATES)
    frequent_variance = rows(STATES)
    skew = rows(STATES)  # the weight of the third derivative that the sums miss
    damped_mean = rows(STATES)  # of the large jumps that come often enough to smooth u
    leak = rows(STATES, 2)  # the rate of jumps across an end from a node's whole cell, less that from the node itself


class NonlinearJumps(Block):
    """The driver's k, and its slopes."""

    k = rows()
    in_u = rows()
    in_du = rows(STATES)


class Table(Block):
    """All that a compiled formula may read at a node."""

    place = rows(STATES)
    u = rows()  # Newton's iterate
    du = rows(STATES)  # its central differences
    d2u = rows(STATES)
    mixed = rows(2)  # [RISING or FALLING]
    old_u = rows()  # of the last step
    old_du = rows(STATES)
    old_d2u = rows(STATES)  # its smooth part
    weights = part(Weights)
    leaving = rows()  # at a prescribed end: the Hamiltonian that leaving amounts to
    outside = rows()  # and the value just beyond it
    jump_gain = rows()  # the sum over the large jumps of weight (u[landing] - u)
    jumps = part(JumpMoments)
    nonlinear = part(NonlinearJumps)
    fixed = rows(MOST_FIXED_PARTS)  # costly parts of the formulas that depend on nothing but t and the states
    held = rows(MOST_HELD_PARTS)  # and those that depend on u and du too, but not on the controls
    controls = rows(ANY)


class Linearised(Block):
    """H(v) = source + in_u v + sum of rates (v[neighbour] - v) - sum of upwind old_d2u, near the iterate."""

    in_u = rows()
    source = rows()
    upwind = rows(STATES)  # the diffusion that upwinding adds
    rates = rows(ANY)  # [2 state + side], and then the corners in the order of `neighbours`


class Bounds(Block):
    lower = rows()  # the obstacles; infinite if absent
    upper = rows()
    prescribed = rows()  # NaN where u is free
    payoff = rows()
    on_exit = rows()  # at a prescribed end: the value just beyond it, within the obstacles
    outside = rows()  # the same, as given


class Hamiltonian(Block):
    value = rows()


class JumpSizes(Block):
    """Of one mark."""

    size = rows(STATES)


class Outside(Block):
    """Of one mark."""

    value = rows()  # u where the jump lands beyond a prescribed end, and else infinity


class Integrand(Block):
    """One mark's part of k."""

    value = rows()
    slope = rows()  # in the difference


class Results(Block):
    """Room for what programs give."""

    hamiltonian = part(Hamiltonian)
    sizes = part(JumpSizes)
    outside = part(Outside)
    targets = rows()  # where one mark takes one state
    difference = rows()  # u[landing] - u for one mark, which the integrand reads
    integrand = part(Integrand)


class Routine(Record):
    address: int  # 0 if the model has no need of it
    cost: float  # nanoseconds at one node


class Programs(Record):
    """Each fills its namesake."""

    bounds: Routine
    fixed: Routine
    held: Routine
    hamiltonian: Routine
    linearised: Routine
    sizes: Routine
    outside: Routine
    integrand: Routine
    slack: Routine
    event_rates: Routine


class Tally(Record):
    """What a run has met so far."""

    work: float  # operations, each of about a nanosecond
    iterations: int  # of this step
    unconverged_steps: int
    residuals: float  # summed over the steps
    pressure: float  # the most that the penalty adds to H in this step
    c0: float  # the most in any step: the paper's constant
    missed_gain: float  # the most that an auditor added to H, over scale + |u|
    upwinded: float  # the largest share of the nodes at which a step added diffusion
    topped_up: float  # the `topped_up_share` of the last iteration


@by_reference
class Grid(NamedTuple):
    """The grid, the model's programs, and what they read and write."""

    axes: tuple[Floats, Floats]
    strides: Integers  # for each of the moving states: from a node to its next neighbour
    ends: Integers  # [state, side]: their kinds
    is_open: Flags  # [state, side]
    twins: Integers  # [(ghost, the node that it repeats), :]
    programs: Programs
    constants: Floats
    table: Table
    results: Results
    slack: Slack
    tally: Tally


class Marks(Block):
    """A quadrature rule. Its columns are marks, not nodes."""

    e = rows()
    weight = rows()
    is_frequent = rows()  # 1 or 0
    smoothing_share = rows()  # of the weight
    is_small = rows()  # at every node, under the controls that were last aimed at; 1 or 0


class Freshness(Record):
    is_aimed: bool  # the landings are those of the table's controls
    is_summed: bool  # the sums over them are those of its u


class Staleness(Record):
    """Of the far part of a `Gathered` product."""

    rate: float  # the largest sum of a row's far entries
    allowed: float  # the error that the iteration can bear at present
    error: float  # a bound on that of the last product
    travelled: float  # the sum of the moves of u, since the product was last made whole
    goes_back: bool  # the strips are read in turn upwards and downwards, so that the first are still in the cache


@by_reference
class Gathered(NamedTuple):
    """Landings on a line that never change: sum of weight (u[landing] - u) = (matrix - total) u + constant.

    Many land in each cell, and the matrix is read in order: so it is several times as quick as they are. The part near
    the diagonal is applied each time. The far part is costly and changes slowly, so its product is kept.
    """

    matrix: Floats  # [strip, column, row of the strip]; empty if it is not used
    spans: Integers  # [strip, (first, one past last)]: its columns that are not zero
    band: int  # the columns to either side of a strip's own that are near; with 0, none is
    constant: Floats
    total: Floats  # of each node's weights
    on_u: Floats  # room for one row
    on_d2u: Floats
    far: Floats  # the constant and the far part's product, in whole strips
    sums: Floats  # room for as many
    read: Floats  # the u that `far` is for
    change: Floats  # room for a move of that u
    staleness: Staleness


@by_reference
class Landings(NamedTuple):
    """Where the jumps land under the controls in the table."""

    marks: Marks
    dense: Marks  # a finer rule, for the rate of jumps across a step in u
    is_stepped: Flags  # [state, side]: whether u at that end may differ from the value just outside
    cells: NDArray[np.int32]  # [mark, node]: the first node of the cell, or SMALL or OUTSIDE
    offsets: Floats  # [state, mark, node]: within that cell; or the size if SMALL; or, first, the value OUTSIDE
    bends: Floats  # [state, mark, node]: the weight of d2u in cubic interpolation
    controlled: Integers  # the controls on which jumps depend
    aimed_at: Floats  # [those controls, node]: what the landings are for
    freshness: Freshness
    gathered: Gathered  # the large jumps
    extrapolates: bool  # beyond a "linear" end. With no horizon, that would allow solutions that grow for ever


@by_reference
class Happenings(NamedTuple):
    """A run's events."""

    events: Events
    field: Field  # a copy of the u at which they are read
    policy: Policy
    rates: Floats  # [event, node]
    links: Links  # of no nodes, if all events have dates
    gathered: Gathered
    gathered_event: int  # the one that this is for, or -1
    has_free: bool
    has_controlled: bool  # an event's gain depends on the controls
    moves_place: bool  # an event without dates moves a continuous state


class Change(Block):
    """On one date."""

    before = rows()  # u as the march reaches it
    new = rows()  # what the events add; at the horizon, all of u, since its own kinks are yet to be averaged


class Refined(Block):
    """On a grid that is finer where a date leaves a kink."""

    nodal = part(Nodal)
    lower = rows()
    upper = rows()
    spare = rows(1)


@by_reference
class Dates(NamedTuple):
    """The first three are the `Calendar`'s."""

    times: Floats
    starts: Integers
    due: Integers
    is_averaged: Flags  # [state]
    today: float  # no step follows a date from this time on, so none is averaged
    change: Change
    places: Floats  # room for the finer axis
    firsts: Integers  # each node's place on that
    fine: Refined


@by_reference
class Players(NamedTuple):
    """In a game the max and the min player, or else the only one; and the more thorough searches that check them."""

    player: Player
    opponent: Player
    auditor: Player
    opposing_auditor: Player


class History(Block):
    last = rows()  # u at the end of the last step
    before = rows()  # at its start
    earlier = rows()  # and one step before that
    base = rows()  # what this step starts from: in BDF2, a combination of the first two
    smeared = rows()  # the sizes of all that the added diffusion has done to u; with no horizon, over the time scale


class System(Block):
    """Newton's: diagonal w - dt sum of rates (w[neighbour] - w) = rhs, for the correction w."""

    diagonal = rows()
    rhs = rows()
    error = rows()  # how far the node is from solving its equation, in units of u; NaN if that is undefined
    correction = rows()
    last_correction = rows()
    forcing = rows()  # added to H, in a run that tests where its effect goes
    spare = rows()


@by_reference
class Step(NamedTuple):
    """One implicit equation: u - base = dt (H(u) + the penalties)."""

    history: History
    bounds: Bounds
    linearised: Linearised
    system: System
    krylov: Krylov
    active: NDArray[np.int8]  # AT_LOWER, FREE or AT_UPPER


@by_reference
class March(NamedTuple):
    """The schedule of the steps, and what is kept of them."""

    times: Floats
    clock: Floats  # when each step's formulas are read
    ages: Integers  # steps since the last restart; 0 is a crossing
    dates: Integers  # the date that each crossing crosses, or -1
    slots: Integers  # where each step is kept, or -1
    audited: Flags
    iterations: Integers
    smoothing: Floats  # [node]: what averaging over cells adds to the payoff
    policy: Floats  # [control, node]: kept aside during an audit
    residuals: Floats  # [slot]: the tally's so far
    values: Floats  # [slot, node]
    controls: Floats  # [control, slot, node]
    stop: NDArray[np.int8]  # [slot, node]
    taken: NDArray[np.int8]  # [slot, node]; of no nodes, without free events
    slack: Floats


class Course(Record):
    """Where the iteration to a steady state stands."""

    outcome: int
    dt: float  # in pseudo-time
    count: int
    change: float  # the last correction, and the two before it
    before: float
    earlier: float
    bar: float  # in a game: a correction below this ends the min player's reply
    weight: float  # of the new second differences in those that take off the upwinding
    calm: int  # iterations in a row that called for no shorter dt
    stalls: int
    least: float  # the last correction that was half of all before it, and its iteration
    progressed: int
    policy: int  # a checksum of where one stops or acts
    dithers: int  # iterations in which that alone has changed
    retreats: int
    is_lurching: bool  # that rate has just changed several times over, somewhere
    is_ratcheted: bool  # the `Limiter`'s weights may only fall
    has_risen: bool  # but they were let go once
    hold: bool
    is_guessed: bool  # it starts from the u in the table
    is_braked: bool  # that is far off, so controls with an infinite range are held back at first
    pace: float  # the most that those may move the state, as a rate
    remembered: int  # iterates in the `Memory`
    is_cautious: bool  # dt starts short and grows slowly, as in a march in time


class Limiter(Block):
    """The weights with which an iteration to a steady state takes off the upwinding."""

    smooth = rows(STATES)
    kept = rows(STATES)


class Memory(Block):
    """The last few pairs of iterations to a steady state. An iterate is u, and then `old_d2u` along each state.

    It is large, and most runs never use it all, so it does not start as zeros.
    """

    limiter = part(Limiter)
    haste = rows()  # the rate at which the last policy left each node
    start = rows()  # u before this pair
    step = rows(DEPTH + 1)  # what each pair added to u, weighted
    end = rows(DEPTH + 1, 1 + STATES)  # the iterate after it


@by_reference
class Traits(NamedTuple):
    tolerance: float  # of the iteration in one step
    policy_tolerance: float  # a smaller correction does not call for a new policy
    aim_tolerance: float  # nor for new choices of the events
    search_tolerance: float  # a smaller gain in the Hamiltonian does not call for a further search
    scale: float  # the size of u in view
    penalty: float
    is_static: bool  # linear, with coefficients that never change
    has_obstacle: bool
    bounds_move: bool
    jumps_move: bool
    is_game: bool
    is_separable: bool  # as in `Total`
    has_loose_end: bool
    has_cusp: bool  # as in `Setup`
    keeps_extremes: bool  # u may have a step, and a choice that would exploit an overshoot beside it
    keeps_sign: bool  # as in `must_keep_sign`
    keeps_slopes: bool  # a control with an infinite range acts on the drift
    keeps_pace: bool  # or on anything
    lags_growth: bool  # u may grow at a rate that has no bound along an open range
    is_steered: tuple[bool, bool]  # [state]: its drift depends on a control or on u
    euler_steps: int  # after each restart
    is_staged: bool  # two entries of the march make one step
    hair: float  # a negligible time
