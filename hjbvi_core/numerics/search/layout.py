"""The arrays of a control search."""

from typing import NamedTuple

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.blocks import ANY, Block, Record, rows
from hjbvi_core.numerics.compiling.references import by_reference

FIRST_PROBE, SECOND_PROBE, VERTEX = range(3)  # the trials of a line search
TRIALS = 3


class Slack(Block):
    """Of the admissible set: positive inside it, and zero at its edge."""

    value = rows()
    gradient = rows(ANY)  # [control]
    steepness = rows()  # the squared length of that in the free controls; the search sets it


class Trials(NamedTuple):
    """Where a search puts the controls to be tried, and how it learns whether they are admissible."""

    controls: Floats  # [control, node]
    u: Floats  # gains count relative to its size
    slack: Slack
    slack_program: int  # 0 if all controls are admissible
    constants: Floats
    arguments: Floats  # that program's, among which are `controls`


class Climb(Block):
    """How far each node has come. Values are the Hamiltonian times the player's sign, so larger is better."""

    value = rows()  # the best in this region
    best_value = rows()  # the best in the regions that are done
    bar = rows()  # a value known from elsewhere, which only a better one is wanted to replace; else minus infinity
    best = rows(ANY)  # [control]: what gave that
    incumbent = rows(ANY)  # [control]: the policy before a search that may have to be made again
    rest = rows()  # at a batch's first node: for how many more searches a game's short cut is not tried
    origin = rows(ANY)  # [control]: a line search tries origin + offset * heading
    heading = rows(ANY)
    anchor = rows(ANY)  # [control]: where the last round began
    at_origin = rows()  # the value there
    offset = rows(TRIALS)
    probed = rows(2)  # the values at the two probes
    accepted = rows()  # the offset of the best trial
    sag = rows()  # how far the probes are from lying on a line
    gain = rows()  # what a further line search may add
    matters = rows()  # the least gain that is worth one


class Cursor(Record):
    """Where the search stands. All nodes of a batch go in step."""

    first: int  # the batch's first node, and one past its last
    end: int
    region: int
    stage: int
    round: int
    most_rounds: int
    scans: bool
    is_brief: bool  # it follows the last step's policy, on hills like parabolas
    has_lost_hill: bool  # there was no scan, but some node's controls have come to lie in a valley
    is_promising: bool  # whether a further round may gain enough at some node


@by_reference
class Player(NamedTuple):
    """One player's search for its best controls."""

    sign: float  # +1 to maximise
    own: Integers  # its controls
    free: Integers  # those of them that are continuous
    lowest: Floats  # [region, control]
    highest: Floats
    scan: Floats  # [row, control]
    starts: Integers  # the first row of each region, and the end
    corners: Integers  # how many of each region's first rows a brief search scans; empty if none may be brief
    peaks: Floats  # [region, control, node]: the best controls in each region
    steps: Floats  # [region, direction, node]: to the probes, as a share of the region's width
    climb: Climb
    cursor: Cursor
    is_better: Flags  # for each node: whether the last trial was
