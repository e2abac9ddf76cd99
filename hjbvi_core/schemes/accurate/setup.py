"""What a run is asked to do."""

import math
from typing import NamedTuple

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.ends import End
from hjbvi_core.numerics.events.engine import Engine
from hjbvi_core.numerics.level import Level
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.numerics.search.search import Search
from hjbvi_core.schemes.accurate.grids.schedule import Steps


class Setup(NamedTuple):
    """All that determines a run."""

    problem: Problem
    axes: tuple[Floats, ...]
    steps: Steps
    slices: int  # about the most to keep
    jumps: Rule
    dense_jumps: Rule  # for the `stepped_ends`, if any
    search: Search
    audits: int  # how many steps the auditor repeats
    loose: frozenset[End]  # prescribed ends at which the state may be pushed inwards
    tolerance: float  # what iteration may add to the error over all steps
    scale: float  # the size of u in view
    engine: Engine | None  # if there are events
    fineness: int  # of their quadrature and their scans
    euler_steps: int  # of first order, at the start of each segment
    has_cusp: bool = False  # cells shrink towards a place where u may be infinitely steep
    tolled: frozenset[End] = frozenset()  # ends at which leaving is made to cost, to see whether it matters
    forcing: Floats | None = None  # as in `System`
    guess: Level | None = None  # with no horizon: another run, to start from
    is_cautious: bool = False  # as in `Course`
    most_work: float = math.inf  # with no horizon, the iterations are not known beforehand
