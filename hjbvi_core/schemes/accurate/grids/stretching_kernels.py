"""The node density of `stretching`, and the grids that it gives."""

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating, inlined, inner, kernel
from hjbvi_core.numerics.interpolation_kernels import cell_of

EVEN_SHARE = 0.2  # of the nodes are spread over the view, so that no part of a plot is starved
EVEN_WIDTH = 0.7  # of the view: that share's density halves so far from the middle
TAIL = 3  # distances travelled, beyond which a focus hardly matters and its density falls faster
# The least reach, as a share of the longest in view and of the view: where the state stands still, nodes would pile up.
LEAST_REACH, LEAST_OF_VIEW = 3e-3, 1e-7
GROWTH = 1.08  # of the gap between probe points, away from an anchor
CLOSE, GROWTH_CLOSE = 1e-3, 1.5  # within this share of the width, nothing is left to resolve, and gaps grow faster
FIRST_GAP = 1e-9  # of the width
PROBES_TO_ANCHOR = 1200  # several times what those rates need
GRADATION = 1.5  # how much a wished cell may grow over a distance: neighbours in the coarsest run differ by a third
LEE = 0.15  # the least share of l that counts on the side which the drift leaves alone
NEARLY_MET = 0.7  # a wish that already spans this share of a cell adds no nodes
CELLS_TO_EDGE, EDGE_REACH = 0.7, 30  # for each factor e in the distance from a threshold, up to so many of its doubts
PROBES = 16  # to a wished cell
MOST_PROBES = 2_000_000  # a grid that needs more is past any work limit


@allocating
def probe_points(anchors: Floats, width: float) -> Floats:
    """Points that hold the anchors, and resolve every scale around each."""
    low, high = min(anchors), max(anchors)
    points = np.empty(len(anchors) * PROBES_TO_ANCHOR)
    points[0], count = low, 1
    while points[count - 1] < high and count < len(points) - 1:
        x, nearest, following = points[count - 1], np.inf, high
        for anchor in anchors:
            nearest = min(nearest, abs(anchor - x))
            following = min(following, anchor) if anchor > x else following
        growth = GROWTH if nearest > CLOSE * width else GROWTH_CLOSE
        points[count] = min(x + (growth - 1) * nearest + FIRST_GAP * width + 1e-14 * abs(x), following)
        count += 1
    points[count - 1] = high
    return points[:count]


@allocating
def largest_integral(rate: Floats, weights: Floats, horizon: float, count: int) -> Floats:
    """Of rate[case, time, case, place] over time, at each of `count` places. A single place stands for all."""
    most, places = np.zeros(count), rate.shape[3]
    for one in range(len(rate)):
        for other in range(rate.shape[2]):
            for i in range(places):
                total = 0.0
                for n in range(len(weights)):
                    total += weights[n] * rate[one, n, other, i] if 0 < rate[one, n, other, i] < np.inf else 0.0
                most[i] = max(most[i], total * horizon)
    for i in range(places, count):
        most[i] = most[0]
    return most


@inner
def lookup(x: float, xs: Floats, ys: Floats) -> float:
    """Linear interpolation."""
    return along(xs, ys, cell_of(xs, x), x)


@inlined
def along(xs: Floats, ys: Floats, n: int, x: float) -> float:
    return ys[n] + (ys[n + 1] - ys[n]) * (x - xs[n]) / (xs[n + 1] - xs[n] + 1e-300)


@kernel
def set_sides(
    x: Floats, variance: Floats, fall: Floats, rise: Floats, shift: Floats, centres: Floats, kinks: int, sides: Floats
) -> None:
    """[(below, above), centre]: the share of l that matters on each side of the kinks, and then of the points.

    A point looks where the drift goes, and a kink travels the other way.
    """
    for n, centre in enumerate(centres):
        i = cell_of(x, centre)
        i += int(x[i] < centre)
        spread = max(variance[i] - shift[i] ** 2, 0.0) + 1e-300
        down, up = spread + (fall[i] + max(-shift[i], 0.0)) ** 2, spread + (rise[i] + max(shift[i], 0.0)) ** 2
        for side, square in enumerate((up, down) if n < kinks else (down, up)):
            sides[side, n] = max(np.sqrt(square / max(down, up)), LEE)


@kernel
def drift_over_diffusion(
    x: Floats, smoothing: Floats, drift: Floats, kinks: Integers, low: float, high: float
) -> tuple[bool, float]:
    """Whether drift takes the state further than diffusion does anywhere in view; and how many times, at the kinks."""
    is_carried, courant = False, 0.0
    for i in range(len(x)):
        is_carried |= low <= x[i] <= high and drift[i] ** 2 > smoothing[i]
    for i in kinks:
        courant = max(courant, drift[i] / np.sqrt(smoothing[i] + 1e-4 * drift[i] ** 2 + 1e-300))
    return is_carried, courant


@allocating
def unmet_wishes(places: Floats, sizes: Floats, x: Floats, cells: Floats) -> Flags:
    """`cells` counts those below each x."""
    is_unmet = np.empty(len(places), np.bool_)
    for n, size in enumerate(sizes):
        below, above = max(places[n] - size / 2, x[0]), min(places[n] + size / 2, x[-1])
        is_unmet[n] = lookup(above, x, cells) - lookup(below, x, cells) < NEARLY_MET and size < (x[-1] - x[0]) / 2
    return is_unmet


@allocating
def cumulative_density(
    x: Floats,
    variance: Floats,
    travel: Floats,
    foci: Floats,
    cores: Floats,
    weights: Floats,
    sides: Floats,
    low: float,
    high: float,
    is_periodic: bool,
) -> Floats:
    """The share of the nodes below each x, for the density that `stretching` states. `low` to `high` is the view.

    y counts distances travelled. Each focus has a core, a weight, and a length for each of its `sides`.
    """
    reach, y, share = np.empty(len(x)), np.zeros(len(x)), np.zeros(len(x))
    longest = 0.0
    for i in range(len(x)):
        reach[i] = np.sqrt(variance[i] + travel[i] ** 2)
        longest = max(longest, reach[i]) if low <= x[i] <= high else longest
    floor = max(LEAST_REACH * longest, LEAST_OF_VIEW * (high - low)) if longest > 0 else high - low
    for i in range(1, len(x)):
        y[i] = y[i - 1] + (x[i] - x[i - 1]) / (0.5 * (reach[i] + reach[i - 1]) + floor)
    for n in range(len(foci)):
        centre, total = lookup(foci[n], x, y), 0.0
        for i in range(1, len(x)):
            distance = 0.5 * (y[i] + y[i - 1]) - centre
            if is_periodic:
                distance -= y[-1] * np.rint(distance / y[-1])
            distance /= sides[int(distance > 0), n]
            total += (y[i] - y[i - 1]) / (np.sqrt(cores[n] ** 2 + distance**2) * (1 + distance**2 / TAIL**2))
            share[i] += weights[n] * total
    even = evenly(x, low, high)
    on_share, on_even = (1 - EVEN_SHARE) / share[-1], EVEN_SHARE / even[-1]
    for i in range(len(x)):
        share[i] = on_share * share[i] + on_even * even[i]
    return share


@allocating
def evenly(x: Floats, low: float, high: float) -> Floats:
    """arctan(z) from the first x on, which rises about linearly across the view and tails off smoothly beyond it.

    From one probe point to the next it rises by the arctan of a small (z - z') / (1 + z z'), which is quick to take.
    """
    middle, unit, rises = 0.5 * (low + high), 1 / (EVEN_WIDTH * (high - low)), np.zeros(len(x))
    for i in range(1, len(x)):
        tangent = (x[i] - x[i - 1]) * unit / (1 + (x[i] - middle) * unit * ((x[i - 1] - middle) * unit))
        rises[i] = rises[i - 1] + tangent * (1 - tangent**2 * (1 / 3 - tangent**2 * (1 / 5)))
    return rises


@allocating
def gathered(x: Floats, share: Floats, edges: Floats, doubts: Floats) -> tuple[Floats, Floats]:
    """Further points x, and the share with asinh(d) - asinh(d / EDGE_REACH) added, where d = (x - edge) / doubt."""
    points, count, cell = np.empty(len(x) + len(edges) * PROBES_TO_ANCHOR), 1, 0
    points[0] = x[0]
    while cell < len(x) - 1:
        last, following = points[count - 1], x[cell + 1]
        for n in range(len(edges) if count + len(x) - cell < len(points) else 0):
            following = min(following, last + (GROWTH - 1) * (abs(last - edges[n]) + doubts[n]))
        points[count], count, cell = following, count + 1, cell + (following == x[cell + 1])
    shares, weight = np.empty(count), CELLS_TO_EDGE / max(len(edges) / 2, 1)
    for i in range(count):
        shares[i] = lookup(points[i], x, share)
        for n in range(len(edges)):
            distance = (points[i] - edges[n]) / doubts[n]
            shares[i] += weight * (np.arcsinh(distance) - np.arcsinh(distance / EDGE_REACH))
    return points[:count], shares


@allocating
def cells_between(pins: Floats, x: Floats, share: Floats) -> Integers:
    cells = np.empty(len(pins) - 1, np.int64)
    for n in range(len(cells)):
        cells[n] = max(1, int(np.rint(lookup(pins[n + 1], x, share) - lookup(pins[n], x, share))))
    return cells


@allocating
def nodes_at(x: Floats, share: Floats, pins: Floats, cells: Integers) -> Floats:
    """Nodes at equal steps of the share, between each two pins."""
    nodes, count = np.empty(sum(cells) + 1), 0
    for n in range(len(cells)):
        first, last = lookup(pins[n], x, share), lookup(pins[n + 1], x, share)
        nodes[count], k = pins[n], cell_of(share, first)
        for i in range(1, cells[n]):
            level = first + (last - first) * i / cells[n]
            while k < len(x) - 2 and share[k + 1] <= level:
                k += 1
            nodes[count + i] = along(share, x, k, level)
        count += cells[n]
    nodes[-1] = pins[-1]
    return nodes


@allocating
def graded_cells(places: Floats, sizes: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Points x from low to high, and the integral of 1 / h up to each.

    h(x) = min over k of max(size_k, size_k / 2 + GRADATION |x - place_k|). Overwrites `sizes`.
    """
    for k in range(1, len(places)):
        sizes[k] = min(sizes[k], sizes[k - 1] + GRADATION * (places[k] - places[k - 1]))
    for k in range(len(places) - 2, -1, -1):
        sizes[k] = min(sizes[k], sizes[k + 1] + GRADATION * (places[k + 1] - places[k]))
    xs, cells, following = [low], [0.0], 0
    while xs[-1] < high:
        x, size = xs[-1], np.inf
        while following < len(places) and places[following] <= x:
            following += 1
        for k in range(max(following - 1, 0), min(following + 1, len(places))):
            size = min(size, max(sizes[k], sizes[k] / 2 + GRADATION * abs(x - places[k])))
        xs.append(min(x + size / PROBES + 1e-15 * abs(x), high) if len(xs) < MOST_PROBES else high)
        cells.append(cells[-1] + (xs[-1] - x) / size)
    return np.array(xs), np.array(cells)
