"""The arrays of the two-state operator.

The Hamiltonian is a sum of terms: the jumps, the driver, the drift, and one for each Brownian motion. Most depend on
few of the controls, and each is evaluated only for the combinations that it can tell apart. A *kind* is one of the
jump term's combinations.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.schemes.monotone.layout import POLICY_FREE, Arguments

CLAMPED, PRESCRIBED, LINEAR = range(3)  # what u does beyond an end
JUMPS, DRIVER, DRIFT, DIFFUSION = range(4)  # the terms; a further Brownian motion is DIFFUSION + 1, and so on
DX, DY, OUTSIDE = range(3)  # a jump's size, and u where it lands beyond a prescribed end (else infinity)
SMALL_JUMP_COLUMNS = 2  # the small jumps diffuse as this many Brownian motions
# A batch of nodes is large enough that calling a program costs little, and small enough to stay in the first cache.
MOST_NODES, MOST_ENTRIES = 64, 2048


class Box(NamedTuple):
    """The grid's size, what happens beyond its ends (x low, x high, y low, y high), and the stencil's time scale."""

    nx: int
    ny: int
    ends: tuple[int, int, int, int]
    k: float
    is_periodic: tuple[bool, bool]


class Terms(NamedTuple):
    programs: Integers  # [term]
    counts: Integers  # [term]: how many combinations it tells apart
    columns: Floats  # [term, :]: those combinations, as its program reads them
    stand_in: NDArray[np.uint32]  # [term, combination]: which of them stands for this one
    in_order: Flags  # [term]: it tells all combinations apart, so its stand-ins are 0, 1, 2, ...
    kinds: Integers  # [term, its combination]: which kind that is
    integrand: int  # the program for transform * weight
    weights: Floats  # of the marks, the large jumps first
    large: int
    controls: Floats
    starts: Integers


class Policy(NamedTuple):
    """What improvement writes, for every node."""

    choice: Integers
    arguments: Arguments
    explicit: Floats
    local: Floats
    corners: NDArray[np.uint32]  # [node, leg]: the first corner of the cell in which the leg ends
    rates: Floats  # [node, leg, corner]
    events: Floats  # [combination, node], which it only reads: their gain at a rate; one row if no control matters


class LegEnds(NamedTuple):
    """Room for the cells in which a row of legs end, and their offsets there."""

    corners: NDArray[np.uint32]
    along_x: Floats
    along_y: Floats


class JumpSums(NamedTuple):
    """For a batch of nodes."""

    sizes: Floats  # [DX, DY or OUTSIDE, node, kind, mark]
    differences: Floats  # [node, kind, mark]: u[landing] - u
    transformed: Floats  # [node, kind, mark]: transform(difference) weight
    gain: Floats  # [node, kind]: K u, without its compensator
    nonlinear: Floats  # [node, kind]: B u
    mean: Floats  # [node, state, kind]: of the large jumps
    factor: Floats  # [node, column, state, kind]: of the small jumps' covariance


class Scratch(NamedTuple):
    """One thread's working space for a batch of nodes."""

    leg_ends: LegEnds
    by_node: Floats  # [node, name]
    jumps: JumpSums
    k: Floats  # [node, the driver's combination]
    values: Floats  # [term, (component, node, combination) flat]
    parts: Floats  # [term, its combination]: its part of the Hamiltonian at one node
    spare: Floats  # [state, combination]
    gains: Floats  # [combination]: the sum of the parts


def scratch_for(terms: Terms) -> Scratch:
    widest, kinds, marks, count = int(terms.counts.max()), terms.counts[JUMPS], len(terms.weights), len(terms.counts)
    nodes = max(1, min(MOST_NODES, MOST_ENTRIES // max(widest, kinds * marks)))
    return Scratch(
        leg_ends=LegEnds(np.zeros(widest, np.uint32), np.zeros(widest), np.zeros(widest)),
        by_node=np.zeros((nodes, POLICY_FREE)),
        jumps=JumpSums(
            sizes=np.zeros((OUTSIDE + 1, nodes, kinds, marks)),
            differences=np.zeros((nodes, kinds, marks)),
            transformed=np.zeros((nodes, kinds, marks)),
            gain=np.zeros((nodes, kinds)),
            nonlinear=np.zeros((nodes, kinds)),
            mean=np.zeros((nodes, 2, kinds)),
            factor=np.zeros((nodes, SMALL_JUMP_COLUMNS, 2, kinds)),
        ),
        k=np.zeros((nodes, terms.counts[DRIVER])),
        values=np.zeros((count, 2 * nodes * widest)),
        parts=np.zeros((count, widest)),
        spare=np.zeros((2, widest)),
        gains=np.zeros(len(terms.controls)),
    )
