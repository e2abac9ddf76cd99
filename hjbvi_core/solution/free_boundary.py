"""Where stopping meets continuing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.estimate import Unseen

CELL_SHARE = 0.3  # how well smooth fit places a boundary within its cell
NEIGHBOURS = 2  # slices to either side whose shifts count too, as one may vanish by chance


@dataclass(frozen=True)
class Branch:
    """One curve x(t) of a one-state free boundary, with the stopping region on `side` ("below" or "above") of it.

    `obstacle` is "lower" or "upper". `error` is the estimated absolute error of each x, or None from a scheme that
    makes no estimate.
    """

    t: Floats
    x: Floats
    side: str
    obstacle: str
    error: Floats | None = None


@dataclass(frozen=True)
class FreeBoundary:
    """The edge of the set obstacle - band <= u <= obstacle, which contains the true stopping region.

    band = c0 / penalty, where c0 = penalty * sup(obstacle - u) over all nodes and steps. The penalty makes u too
    small by about `band` at most. With two states `branches` is empty: ask `Solution.stopped`.
    """

    branches: tuple[Branch, ...]
    c0: float
    band: float

    def nearest(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """The boundary that is nearest to each x at its time, and its error; NaN where there is none."""
        places, errors = np.full((2, len(t)), np.nan)
        for branch in self.branches:
            there = np.interp(t, branch.t, branch.x, left=np.nan, right=np.nan)
            is_nearer = ~np.isnan(there) & ~(abs(places - x) <= abs(there - x))
            places[is_nearer] = there[is_nearer]
            if branch.error is not None:
                after = np.minimum(np.searchsorted(branch.t, t[is_nearer]), len(branch.t) - 1)
                before = after - (branch.t[after] > t[is_nearer])
                errors[is_nearer] = np.maximum(branch.error[before], branch.error[after])
        return places, errors


def margins_of(problem: Problem, level: Level, between_nodes: bool) -> dict[str, Floats]:
    """The `margin` of each obstacle. The last slice of a segment takes the obstacle from before the switch."""
    equation, times, fields = problem.model.equation, level.times.copy(), {}
    times[level.starts[1:] - 1] -= times[level.starts[1:]] - times[level.starts[1:] - 1]
    variables = {"t": times.reshape(-1, *[1] * len(level.axes)), **problem.mesh(level.axes)}
    for which, sign, obstacle in (("lower", 1, equation.obstacle), ("upper", -1, equation.upper_obstacle)):
        if obstacle is not None:
            gap = sign * (level.values - problem.evaluate(obstacle, variables))
            fields[which] = margin(np.nan_to_num(gap), level.stop == sign, level.axes, between_nodes)
    return fields


def trace_level(level: Level, margins: dict[str, Floats], inner: bool = True) -> list[Branch]:
    """With one state. No decision is made on the first slice of a segment.

    `inner` leaves out the end nodes, whose one-sided differences may decide otherwise than all the nodes near them.
    """
    if len(level.axes) > 1:
        return []
    times, nodes = np.delete(level.times, level.starts), slice(1, -1) if inner else slice(None)
    fields = {which: np.delete(field, level.starts, axis=0) for which, field in margins.items()}
    return [
        branch
        for which, field in fields.items()
        for branch in trace(times, level.axes[0][nodes], field[:, nodes], which)
    ]


def with_errors(branches: list[Branch], problem: Problem, levels: Sequence[Level], unseen: Unseen) -> list[Branch]:
    """From how far the boundary moves between the finer two runs, and when the domain is widened."""
    middle, *cut = (trace_level(level, margins_of(problem, level, True)) for level in (levels[-2], *(unseen.cut or ())))
    found = []
    for branch in branches:
        shifts = np.pad(abs(_nearest(branch, middle, levels[-2]) - branch.x), NEIGHBOURS, mode="edge")
        error = np.lib.stride_tricks.sliding_window_view(shifts, 2 * NEIGHBOURS + 1).max(axis=1)
        error += CELL_SHARE * levels[-1].cell_at(0, branch.x)
        if cut:
            narrow, wide = (_nearest(branch, each, levels[0]) for each in cut)
            with np.errstate(invalid="ignore"):
                error += np.where(narrow == wide, 0.0, abs(wide - narrow))
        found.append(replace(branch, error=error if unseen.is_bounded else error + np.inf))
    return found


def _nearest(branch: Branch, others: list[Branch], level: Level) -> Floats:
    """Where another run has this boundary at each of its times, within a slice of that run; infinite if nowhere."""
    places = np.full(len(branch.t), np.inf)
    for other in others:
        if (other.side, other.obstacle) == (branch.side, branch.obstacle):
            first, last = np.searchsorted(level.times, other.t[[0, -1]])
            start, end = level.times[[max(first - 2, 0), min(last + 1, len(level.times) - 1)]]
            there = np.where((branch.t >= start) & (branch.t <= end), np.interp(branch.t, other.t, other.x), np.inf)
            places = np.where(abs(there - branch.x) < abs(places - branch.x), there, places)
    return places


def margin(gap: Floats, stopped: Flags, axes: tuple[Floats, ...], between_nodes: bool) -> Floats:
    """A field that is negative where stopped, and whose linear interpolant vanishes on the free boundary.

    u leaves the obstacle quadratically (smooth fit), so sqrt(gap) is linear there: continue it into the region.
    With `between_nodes`, the boundary may lie a little behind the last stopped node.
    """
    root = np.sqrt(np.maximum(gap, 1e-200))
    inner = np.full(gap.shape, -np.inf)
    for state, axis in enumerate(axes):
        for way in (slice(None), slice(None, None, -1)):
            r, stop, out = (np.moveaxis(a, state + 1, -1)[..., way] for a in (root, stopped, inner))
            *line, i = np.nonzero(stop[..., :-2] & ~stop[..., 1:-1])
            x, near, behind = axis[way], r[*line, i + 1], np.maximum(i - 1, 0)
            slope = (r[*line, i + 2] - near) / (x[i + 2] - x[i + 1])
            edge, deeper = near + slope * (x[i] - x[i + 1]), near + slope * (x[behind] - x[i + 1])
            is_smooth = between_nodes & (edge < 0.4 * near) & (deeper < 0) & stop[*line, behind] & (i > 0)
            out[*line, behind] = np.maximum(out[*line, behind], np.where(is_smooth, deeper, -np.inf))
            out[*line, i] = np.maximum(out[*line, i], np.where(is_smooth, edge, np.minimum(edge, -1e-3 * near)))
    return np.where(stopped, np.where(np.isfinite(inner), inner, -root.max()), root)


def trace(times: Floats, axis: Floats, margins: Floats, obstacle: str) -> list[Branch]:
    """Join the zeros of each time slice into curves."""
    branches = []
    for side, sign in (("below", 1), ("above", -1)):
        left, right = margins[:, :-1], margins[:, 1:]
        slices, cells = np.nonzero((sign * left < 0) & (sign * right > 0))
        share = left[slices, cells] / (left[slices, cells] - right[slices, cells])
        places = axis[cells] + share * np.diff(axis)[cells]
        for curve in _join(slices.tolist(), places.tolist(), reach=(axis[-1] - axis[0]) / 4):
            branches.append(Branch(times[slices[curve]], places[curve], side, obstacle))
    return branches


def _join(slices: list[int], places: list[float], reach: float) -> list[list[int]]:
    """Continue each curve with the nearest zero of the next slice, closest pairs first."""
    by_slice: dict[int, list[int]] = {}
    for n, number in enumerate(slices):
        by_slice.setdefault(number, []).append(n)
    curves: list[list[int]] = []
    ending_at: dict[int, list[int]] = {}
    for number, zeros in by_slice.items():
        before = by_slice.get(number - 1, []) if len(zeros) < 50 else []  # more than that is noise
        for distance, old, new in sorted((abs(places[a] - places[b]), a, b) for a in before for b in zeros):
            if distance <= reach and old in ending_at and new not in ending_at:
                ending_at[new] = ending_at.pop(old)
                ending_at[new].append(new)
        for new in zeros:
            if new not in ending_at:
                curves.append(ending_at.setdefault(new, [new]))
    return curves
