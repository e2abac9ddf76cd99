"""Where stopping meets continuing."""

from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Flags, Floats


@dataclass(frozen=True)
class Branch:
    """One curve x(t) of a one-state free boundary, with the stopping region on `side` ("below" or "above") of it.

    `obstacle` is "lower" or "upper".
    """

    t: Floats
    x: Floats
    side: str
    obstacle: str


@dataclass(frozen=True)
class FreeBoundary:
    """The edge of the set obstacle - band <= u <= obstacle, which contains the true stopping region.

    band = c0 / penalty, where c0 = penalty * sup(obstacle - u) over all nodes and steps. The penalty makes u too
    small by about `band` at most. With two states `branches` is empty: ask `Solution.stopped`.
    """

    branches: tuple[Branch, ...]
    c0: float
    band: float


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
