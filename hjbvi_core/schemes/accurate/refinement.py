"""Which resolution to try next, and whether the runs so far converge as a whole."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hjbvi_core import settings
from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.level import Level, lattice
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution, coarser
from hjbvi_core.solution.error_kernels import surroundings
from hjbvi_core.solution.estimate import unwidened

# Below this much work, doubling everything is cheaper than finding out what needs it. The second limit is for an
# estimate that is FAR_OFF the tolerance: that often means an order not yet seen, and says little of what is needed.
WORTH_PROBING, WORTH_A_LEAP, FAR_OFF = 5e7, 1.9e8, 2
ORDER, HEADROOM = 2.2, 1.6  # the estimate is taken to shrink at this order, and is aimed this far below the tolerance
NEAR, NEAR_ORDER = 8, 3  # with two states, overshooting is so costly that a near miss counts on a higher order
LEAST_GROWTH = 1.25
LEAPS = (2.5, 2, 1.5, LEAST_GROWTH)  # the longest is short, as a coarse estimate often overstates what is needed
MOST_LOPSIDED = 2  # one leap refines no direction more than this times another: a small share may be chance
NEARLY_EQUAL = 0.6  # a direction that needs this share of the worst one's refinement gets all of it
FEWEST = 8  # steps or cells in the coarsest run: with fewer, their error may seem small by chance
ENTANGLED = 2  # if coarsening one state alone does this much more harm than coarsening all, the cells' shape matters
CORRELATED = 0.8  # it matters from this correlation on too: lopsided cells give the stencil negative weights
NOTICEABLE = 2e-3  # of u's variation: a smaller difference between runs may grow by chance
MOST_TIMES = 24  # at which the runs are compared over the view


def next_resolution(ladder: Ladder, resolution: Resolution, excess: Floats) -> Resolution | None:
    """Finer by what should meet the tolerance, or by what the limits allow. `excess` is error over tolerance."""
    doubled = tuple(2 * factor for factor in resolution)
    is_cheap = _work(ladder, resolution, doubled) < (WORTH_A_LEAP if excess.max() > FAR_OFF else WORTH_PROBING)
    if is_cheap and is_affordable(ladder, resolution, doubled):
        return doubled
    if not is_affordable(ladder, resolution, _grown(resolution, np.r_[LEAST_GROWTH, np.ones(len(resolution) - 1)])):
        return None
    needed = _needed_growth(min(float(excess.max()), 1e6), len(resolution) - 1)
    shares = _shares(ladder, resolution, int(excess.argmax()))
    is_too_coarse = np.multiply(ladder.unrefined, coarser(resolution, 4)) < FEWEST
    if shares.min() > 0.8:  # doubling again and again then wastes little, and may show that less is needed
        needed = min(needed, 2)
    for growth in (min(needed, most) for most in LEAPS):
        least = np.where(is_too_coarse, min(growth, 2), max(growth / MOST_LOPSIDED, 1))
        finer = _grown(resolution, np.maximum(growth * shares, least))
        # Doubling reuses two runs, so it may cost less than a smaller step.
        if _work(ladder, resolution, doubled) <= _work(ladder, resolution, finer) and growth <= 2:
            finer = doubled
        if is_affordable(ladder, resolution, finer):
            return finer
    return None


def _needed_growth(excess: float, states: int) -> float:
    order = NEAR_ORDER if states == 2 and excess < NEAR else ORDER
    return max((HEADROOM * unwidened(excess)) ** (1 / order), LEAST_GROWTH)


def _grown(resolution: Resolution, factors: Floats) -> Resolution:
    return tuple(4 * int(np.ceil(size * factor / 4 - 0.3)) for size, factor in zip(resolution, factors, strict=True))


def _shares(ladder: Ladder, resolution: Resolution, point: int) -> Floats:
    """How finely to cut time and each state, relative to the worst: the root of the error that each causes.

    That error is seen by making the middle run coarser in one direction at a time.
    """
    if len(resolution) == 1:
        return np.ones(1)
    middle, where = coarser(resolution, 2), ladder.where[:, point : point + 1].copy()
    coarse, level = ladder.run(coarser(resolution, 4)).level, ladder.run(middle).level
    around = surroundings(coarse.times, coarse.starts, *coarse.plane, where)[0]
    values, errors = level.sample(level.values, around, 4), []
    errors += [1e-300] * ladder.problem.model.is_stationary
    for direction in range(len(errors), len(middle)):
        lopsided = tuple(factor // (1 + (n == direction)) for n, factor in enumerate(middle))
        other = ladder.run_setup(ladder.setup(lopsided)).level
        errors.append(abs(other.sample(other.values, around, 4) - values).mean() + 1e-300)
    all_coarser = abs(coarse.sample(coarse.values, around, 4) - values).mean()
    if max(errors[1:]) > ENTANGLED * all_coarser or ladder.motion.correlation() > CORRELATED:
        errors[1:] = [max(errors[1:])] * len(errors[1:])
    shares = np.sqrt(np.array(errors) / max(errors))
    return np.minimum(shares / NEARLY_EQUAL, 1)


def _work(ladder: Ladder, resolution: Resolution, finer: Resolution) -> float:
    """Of the runs that the finer triple adds."""

    def size(each: Resolution) -> float:
        factors = each[1:] or each if ladder.problem.model.is_stationary else each
        return math.prod(factors) * (2 + 0.6 * max(each[1:] or each) if _has_marks(ladder) else 1)

    new = [each for part in (4, 2, 1) if (each := coarser(finer, part)) not in ladder.runs]
    return ladder.run(resolution).tally.work * sum(map(size, new)) / size(resolution)


def _has_marks(ladder: Ladder) -> bool:
    return ladder.quadrature is not None or any(event.density for event in ladder.problem.model.rate_events)


def is_affordable(ladder: Ladder, resolution: Resolution, finer: Resolution) -> bool:
    growth = [new / old for new, old in zip(finer[1:], resolution[1:], strict=True)]
    megabytes = (
        ladder.run(resolution).megabytes * math.prod(growth) * (max(growth, default=1) if _has_marks(ladder) else 1)
    )
    within_work = ladder.budget.spent + 1.15 * _work(ladder, resolution, finer) < ladder.budget.limit
    return finer != resolution and within_work and megabytes < settings.limit("HJBVI_MAX_MEMORY_MB")


def lost_signal(ladder: Ladder, levels: Sequence[Level]) -> tuple[float, float] | None:
    """When the runs stop converging over the view as a whole, and by how much they then differ.

    A wave or a bump that the steps damp away leaves runs that agree later on, all of them wrongly. It shows earlier,
    as the finer runs keep it for longer.
    """
    # A travelling step is soon narrower than the coarse cells, and their nodes then meet it only by chance.
    return _stall(ladder, levels, levels[0]) and _stall(ladder, levels, levels[-1])


def _stall(ladder: Ladder, levels: Sequence[Level], at: Level) -> tuple[float, float] | None:
    """As seen at the nodes of one of the runs."""
    coarse, slots = levels[0], _compared_slots(levels[0])
    axes = [axis[inside] for axis, inside in zip(at.axes, at.within(ladder.problem.views)[1:], strict=True)]
    points = lattice(coarse.times[slots], np.arange(0, coarse.layers, coarse.layers // MOST_TIMES + 1), axes)
    if not points.size:
        return None
    values = np.array([level.sample(level.values, points, 4) for level in levels]).reshape(3, len(slots), -1)
    before, last = abs(values[1:] - values[:-1])
    is_noticeable = last.max(axis=1) > NOTICEABLE * (values[2].max() - values[2].min())
    diverges = is_noticeable & (before.sum(axis=1) < last.sum(axis=1))
    stalled = (diverges[:-1] & diverges[1:]).nonzero()[0]  # twice in a row, or it may be chance
    if not stalled.size:
        return None
    return float(coarse.times[slots[stalled[0] - 1]] * (stalled[0] > 0)), float(3 * last[diverges].max())


def _compared_slots(level: Level) -> list[int]:
    """Evenly chosen, from all but the first two of each segment."""
    ends = [*level.starts.tolist(), len(level.times)]
    slots = [slot for start, end in pairwise(ends) for slot in range(start + 2, end)]
    if len(slots) <= MOST_TIMES:
        return slots
    return [slots[n * (len(slots) - 1) // (MOST_TIMES - 1)] for n in range(MOST_TIMES)]
