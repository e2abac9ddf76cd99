"""The arrays of a model's events. Nodes are numbered by layer, and within one with the last state fastest."""

from typing import Any, NamedTuple

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.blocks import Block, Record, rows
from hjbvi_core.numerics.compiling.references import by_reference
from hjbvi_core.numerics.quadrature_kernels import GAUSS_POINTS

MOST_DISCRETE, MOST_CHOICES, MOST_CONTROLS = 6, 4, 6

# A site is what an event's formulas read. Each group starts here.
PLACE, DISCRETE = 0, 2
MARK = DISCRETE + MOST_DISCRETE
CHOICES = MARK + 1
CONTROLS = CHOICES + MOST_CHOICES
SITE_SIZE = CONTROLS + MOST_CONTROLS

# What they give. `TO` holds all the states, as a site does. `BRANCH` changes wherever a formula switches in the mark.
OFFERED, REWARD, OUTSIDE, BRANCH, RATE, TO = range(6)
RESULT_SIZE = TO + MARK

# What the program of a choice with a range gives. With a lead, that state lands on the third and fourth at its ends.
LOW, HIGH, LANDS_LOW, LANDS_HIGH, LANDMARKS = range(5)

LISTED, WHOLE, RANGE = range(3)  # the kinds of choice
NOWHERE, ENDED = -1, -2  # in place of a cell: the event cannot happen; or nothing follows but the reward
NO_FAULT, OFF_VALUES, UNDEFINED, NEGATIVE_RATE, PAYS_FOR_EVER, TOO_MANY = range(6)

FINER, SPARE_PLACES = 8, 200  # a date may be taken again on a grid of so many times the nodes, and so many more
MOST_SPLITS = 4  # panels that one site may cut in two

Records = Any  # an array of them


class Rule(Record):
    """One event."""

    outcome: int  # its program
    cost: float  # nanoseconds for one outcome
    sign: float  # +1 for the max player
    choices: int  # how many it has
    first_panel: int
    panels: int  # 0 with no density
    first_row: int  # among a node's landings
    rows: int
    controls: int  # a bit for each one that the outcome depends on
    is_free: bool
    has_rate: bool
    is_optional: bool
    is_decided: bool
    ends: bool
    moves_place: bool
    moves_layer: bool
    steers_x: bool  # a choice moves that state, and so must keep it in range
    steers_y: bool
    splits: bool  # the outcome may switch within a panel, at a mark that depends on the site
    is_guessed: bool  # its choices may be interpolated between nodes
    follows_u: bool  # its landings depend on u
    follows_t: bool
    is_singular: bool  # it is free, and has no fixed cost
    is_aimed: bool  # the landings that a run keeps are up to date


class Menu(Record):
    """One choice of one event."""

    program: int
    kind: int
    count: int  # of the program's results
    lead: int  # a state whose landing is affine in the choice, or -1


class Line(Record):
    """The search along one choice."""

    count: int  # of the trials in its scan
    tried: int
    is_singular: bool  # a top beside a move that is not offered is then no hill: short moves get there
    hills: int  # how many have been climbed
    steps: int  # on this hill
    best: float  # of all its trials
    trial: float
    low: float  # the hill's bracket, its highest point, and the values at those three
    top: float
    high: float
    at_low: float
    at_top: float
    at_high: float
    finest: float  # the shortest step on this hill
    width: float  # of its first bracket
    width_before: float  # of the bracket, two steps ago


class Landing(Record):
    """Its part of Mu - u is weight (reward + u there - u)."""

    cell: int  # the cell's first node, or NOWHERE or ENDED
    offset_x: float  # within that cell
    offset_y: float
    bend_x: float  # the weight of the second difference in cubic interpolation
    bend_y: float
    reward: float
    weight: float  # the mark's chance; for a free event within its own cell, how often it is repeated
    is_taken: bool


class Cursor(Record):
    """Where the kernels are, what they have met, and how hard they search."""

    node: int  # -1 between nodes
    layer: int
    i: int
    j: int
    here: float  # u there
    last_cell: int  # along x, of the last landing
    fault: int
    culprit: int  # the event
    missed: float  # the value that is not among a discrete state's
    missed_state: int
    work: float
    scale: float  # the size of u
    precision: float  # of a search, where u has that size
    evenly: int  # a scan cuts a range into this many parts
    stride: int  # and also lands on every so many nodes
    is_cubic: bool
    payoff: int  # that program


class Nodal(Block):
    """There may be room for more nodes than the grid has."""

    u = rows()
    d2u = rows(2)


class Field(NamedTuple):
    """u on a grid. A state that the model lacks has a single node."""

    x: Floats
    y: Floats
    nodal: Nodal


class Panels(Block):
    """A quadrature rule for the marks. Its columns are panels."""

    edges = rows(2)
    e = rows(GAUSS_POINTS)
    weight = rows(GAUSS_POINTS)


@by_reference
class Events(NamedTuple):
    rules: Records  # [event]
    menus: Records  # [event, choice]
    lines: Records  # [choice]
    cursor: Cursor
    constants: Floats  # the first is t
    site: Floats
    result: Floats
    notes: Floats  # [BEST_CHOICES or FAULTY_SITE, :]
    scans: Floats  # [choice, OPTIONS or PLACES or VALUES, :]
    trail: Floats  # [IS_SEARCHED or ALONG or FOUND_GAIN or FOUND_CHOICES + n, node of a short stretch]
    values: Floats  # [discrete state, :]: its rising values
    counts: Integers  # [discrete state]
    layers: Floats  # [layer, discrete state]
    is_linear: Flags  # [state, side]: whether u goes on straight beyond that end
    panels: Panels
    quantiles: Floats  # [panel, (mark, share of the panel's mass below it), :]
    scratch: Records  # [site, row]: landings that are not kept
    guilty: Flags  # [event]: it is part of a round


BEST_CHOICES, FAULTY_SITE = range(2)
OPTIONS, PLACES, VALUES = range(3)
IS_SEARCHED, ALONG, FOUND_GAIN, FOUND_CHOICES = range(4)
TRAIL_ROWS = FOUND_CHOICES + MOST_CHOICES


@by_reference
class Policy(NamedTuple):
    """What a run keeps of the events that may happen at any time."""

    landings: Records  # [node, row]
    gains: Floats  # [event, node]: Mu - u
    taken: Any  # [node], int8: one more than the number of the free event that is taken there, or 0
    visits: Integers  # [node]: room for the search for rounds
    base: Floats  # [node]: room for u before free events
