"""The error of a quantity, from three runs and from what three runs cannot see. docs/method.md has the list."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.interpolation_kernels import LAYER, REACH_IN_TIME, T, X, Y
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.error_kernels import UNCONFIRMED, Margins

Field = Callable[[Level, Floats], Floats]  # a quantity at the nodes of a run, to be read at these points only

# Fitted on benchmarks/honesty.py, its own draws included, and on the gallery: to cover errors, and not inflate them.
EVEN = Margins(disagreement=0.43, last=0.033, size=0.0)
UNEVEN = Margins(disagreement=0.53, last=0.067, size=0.0)
ROUGH = Margins(disagreement=1.0, last=0.1, size=1.5)
STEADY = Margins(disagreement=0.5, last=0.003, size=0.0)  # with no steps in time, even or not
# Each of these raises them to at least its own.
STEADY_MARKS = Margins(0.0, 0.1, 0.0)  # an event's panels do not refine in step with the cells
OUTGROWN_MARKS = Margins(0.0, 0.2, 0.0)  # upwinded, the order rises to three once cells are shorter than the moves
EDGE = Margins(0.0, 0.04, 0.0)  # for what a free boundary's place in its cell leaves of the error
GATHERED_EDGE = Margins(1.5, 0.0, 0.0)  # nodes gather at a still one, but nothing averages over its place
ENDLESS_EDGE = Margins(0.0, 0.25, 0.0)  # with two states, it may run out to where cells are too long to follow it
JUMPED_EDGE = Margins(0.0, 0.25, 0.0)  # what makes up for a still one's place knows the jumps only roughly
SINGULAR_EDGE = Margins(1.0, 0.15, 0.0)
STILL_SWITCH = Margins(1.5, 0.02, 0.0)
FIRST_ORDER = Margins(1.3, 0.35, 0.0)  # such an error is as large as the disagreement, and may hide in it
SMEARING_MARGIN = 6  # it is a mean over all nodes, of which a kink has few


@dataclass(frozen=True)
class Unseen:
    """The errors that are the same in all three runs, each measured in its own way, and how far to trust the runs."""

    scale: float = 1.0  # the size of u in view
    iteration: float = 0.0  # the residuals of all steps, and what else is added everywhere alike
    iteration_so_far: Sequence[float] = ()  # the part of that which can affect each slice of the finest run, if known
    search: float = 0.0  # how much better controls could add to u in unit time, over scale + |u|
    smearing: float = 0.0  # the part of the upwinding's effect that is not of second order
    smearing_felt: Floats | None = None  # the most that this moves each node of the coarsest run, if that was traced
    lost: tuple[float, float] | None = None  # from this time on, the runs do not converge; they differ by this much
    cut: tuple[Level, Level] | None = None  # the coarsest run, and the same as on an uncut domain, with a margin
    tolerances: tuple[float, float] = (1e300, 0.0)  # absolute and relative
    is_uneven: bool = True  # there is upwinding, or a kink between the nodes
    is_rough: bool = False  # a formula steps between the nodes, or an obstacle binds late: errors shrink unsteadily
    is_singular: bool = False  # an event has no fixed cost, so the place of its edge in a cell is not made up for
    has_switch: bool = False  # nor is that of a control's jump, which stands still; nodes only gather there
    has_first_order: bool = False  # upwinding only tops up the diffusion, or is limited at a peak
    euler_steps: int = 2  # of first order, at the start of each segment
    is_bounded: bool = True  # or is something beyond measuring?

    def margins(self, model: Model) -> Margins:
        is_steady = model.is_stationary and not self.is_rough
        needs = [ROUGH if self.is_rough else STEADY if is_steady else UNEVEN if self.is_uneven else EVEN]
        if is_steady and any(event.density for event in model.events.values()):
            needs.append(OUTGROWN_MARKS if self.is_uneven else STEADY_MARKS)
        if model.constraints:
            needs.append(GATHERED_EDGE if model.is_stationary and len(model.states) < 2 else EDGE)
        if model.constraints and model.is_stationary and model.has_open_end and len(model.states) > 1:
            needs.append(ENDLESS_EDGE)
        if model.constraints and model.is_stationary and model.jumps:
            needs.append(JUMPED_EDGE)
        if self.is_singular:
            needs.append(SINGULAR_EDGE)
        if self.has_switch:
            needs.append(STILL_SWITCH)
        if self.has_first_order:
            needs.append(FIRST_ORDER)
        return Margins(*map(max, zip(*needs, strict=True)))

    def of_smearing(self, coarse: Level, around: Floats, which: Integers) -> Floats:
        """At the points that have these `surroundings`."""
        count = len(which)
        if self.smearing_felt is None:
            return np.zeros(count) + SMEARING_MARGIN * self.smearing
        (x, y), corners = coarse.plane, around[:, count:]
        nodes = corners[LAYER].astype(int), x.searchsorted(corners[X]), y.searchsorted(corners[Y])
        felt = self.smearing_felt.reshape(-1, len(x), len(y))[nodes]
        return np.minimum(felt[which - count].max(axis=1), SMEARING_MARGIN * self.smearing)

    def of_cut(self, field: Field, points: Floats) -> Floats | float:
        if self.cut is None:
            return 0.0
        narrow, wide = self.cut
        return narrow.sample(abs(field(wide, points) - field(narrow, points)), points, 2)

    def of_value(self, values: Floats, points: Floats, times: Floats) -> Floats | float:
        """`times` are those of the finest run's slices."""
        errors: Floats | float = self.iteration if self.is_bounded else np.inf
        if self.is_bounded and self.iteration_so_far:
            last_read = times.searchsorted(points[T]) + REACH_IN_TIME
            errors = np.array(self.iteration_so_far, float).take(last_read, mode="clip")
        if self.search:
            errors += self.search * points[0] * (self.scale + abs(values))
        if self.lost:
            errors += self.lost[1] * (points[0] >= self.lost[0])
        return errors


def values_of(level: Level, points: Floats) -> Floats:
    """u as a `Field`."""
    return level.values


def unwidened(excess: float) -> float:
    """An error over its tolerance, before it was `widened`: the x with x (1 + UNCONFIRMED (x - 1)) = excess.

    From x = 2 on, the factor stays as it is.
    """
    linear = 1 - UNCONFIRMED
    root = (math.sqrt(linear**2 + 4 * UNCONFIRMED * excess) - linear) / (2 * UNCONFIRMED)
    return min(max(root, excess / (1 + UNCONFIRMED)), excess)
