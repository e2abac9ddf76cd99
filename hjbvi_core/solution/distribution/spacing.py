"""Where the chain's nodes go: partly where the solver's are, and mostly where a first look found mass."""

import numpy as np

from hjbvi_core.arrays import Floats

SOLVERS_SHARE = 0.35  # of the nodes
DEEPEST = 1e-24  # of the first cell: how near to an end the nodes get, where the state slows down without arriving


def spaced(axis: Floats, cells: int, seen: tuple[Floats, Floats] | None, kept: tuple[bool, ...]) -> Floats:
    """`seen` has the first look's nodes and masses. The solver's last cell is `kept` whole at some ends."""
    places = np.union1d(axis, seen[0]) if seen else axis
    effort = np.interp(places, axis, np.linspace(0, 1, len(axis)))
    if seen and seen[1].sum() > 0:
        nodes, masses = seen
        widths, masses = np.diff(nodes), np.convolve(masses[1:] + masses[:-1], [1, 4, 6, 4, 1], "same")
        # Equal shares of density^(1/3) make the mean square of the cells least.
        wanted = np.r_[0, np.cumsum(np.cbrt(masses * widths**2) * (masses > 1e-6 * masses.sum()))]
        effort = SOLVERS_SHARE * effort + (1 - SOLVERS_SHARE) * np.interp(places, nodes, wanted / wanted[-1])
    first, last = axis[int(kept[0])], axis[-1 - kept[1]]
    least, most = np.interp([first, last], places, effort)
    inner = np.interp(np.linspace(least, most, cells + 1)[1:-1], effort, places)
    return np.union1d([axis[0], first, last, axis[-1]], inner)


def through(axis: Floats, place: float) -> Floats:
    """With the nearest inner node moved to this place."""
    nearest, axis = int(abs(axis - place).argmin()), axis.copy()
    if 0 < nearest < len(axis) - 1:
        axis[nearest] = place
    return axis


def deepened(axis: Floats, side: int, ratio: float, most: int) -> Floats:
    """With cells that shrink towards an end by this ratio, so that the chain too hardly ever gets there."""
    whole = min(round(1 / (ratio - 1)), len(axis) // 4)
    end, start = (axis[-1], axis[-1 - whole]) if side else (axis[0], axis[whole])
    gaps = (start - end) * ratio ** -np.arange(1.0, most)
    gaps = gaps[abs(gaps) > max(DEEPEST * abs(start - end), 1e-9 * abs(end))]
    return np.union1d(axis[:-whole] if side else axis[whole:], np.r_[end, end + gaps])
