"""Policy evaluation with two states: BiCGSTAB, preconditioned by a modified incomplete LU factorisation."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.array_kernels import copy, dot, fill, from_bits, size_bits
from hjbvi_core.numerics.compiling.blocks import Block, rows
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.compiling.lanes import LANES, load, recur_downwards, recur_upwards, store

NEIGHBOURS = 8
WEST, EAST, SOUTH, NORTH, SOUTH_WEST, NORTH_EAST, NORTH_WEST, SOUTH_EAST = range(NEIGHBOURS)
LUMPED = 0.9  # of the dropped fill goes to the pivot, so that the factors are nearly exact for smooth vectors
LEAST_PIVOT = 0.5  # of the rest of its row of U. Negative rates, as at an end with outflow, would leave one near 0
SAFE_PIVOT = 0.7  # of the whole row, in one that has such rates
SMALLEST_PIVOT = 0.1  # outright; a row of an M-matrix, scaled to sum to one, has a pivot of one or more
STALE = 0.02  # a row's factors are kept until it, or one just before it, has changed by this share
WAKE_BACK, WAKE_ALONG = 2, 8  # nodes to either side of a change, on its line and the next two; it fades quickly
SLOW = 12  # passes, after which no factors are kept
PATIENCE, PROGRESS = 40, 0.01  # if so many passes leave more of the residual, negative rates have spoilt the factors
MOST_PASSES = 400  # past these, Newton's next iteration restarts the method, which does more good
LONG_LINE = 4 * LANES  # nodes. On a shorter one, lanes would wait for those of the line before
HUGE = 1e100  # a residual above this, or below its inverse, is rescaled: the method needs sums of its squares


class Krylov(Block):
    """Room for the solver. Rows are longer than the grid: the first four fields lie between margins of ny + 1."""

    factors = rows(NEIGHBOURS)  # minus the entries of L and U, whose diagonals are 1
    inverse_pivot = rows()
    y = rows()  # a vector after preconditioning
    padded = rows()  # for the caller of `set_flows`
    scaling = rows()  # dt / diagonal
    residual = rows()
    shadow = rows()  # the first residual
    direction = rows()
    image_of_direction = rows()
    image_of_residual = rows()
    factored = rows()  # each row's signature when it was last factorised; 0 for never


@inlined
def neighbours(ny: int) -> tuple[Any, ...]:
    """The offsets from WEST to SOUTH_EAST, each lower one before its opposite."""
    return -ny, ny, np.int64(-1), np.int64(1), -ny - 1, ny + 1, 1 - ny, ny - 1


@inner
def solve_nine_point(
    rates: Floats,
    first: int,
    ny: int,
    diagonal: Floats,
    rhs: Floats,
    dt: float,
    goal: float,
    share: float,
    twins: Integers,
    work: Krylov,
    w: Floats,
) -> int:
    """diagonal w - dt sum rates (w[neighbour] - w) = rhs, with the rates from node `first` on. Returns the passes.

    Rows are scaled to sum to one. It stops at a residual of `goal`, or at a `share` of the first: the caller's own
    iteration sees to the rest. Each of the nodes twins[0] has the row w - w[twins[1]].
    """
    largest = start(diagonal, rhs, dt, 1.0, work, w)
    if not largest > 0:
        return 0
    unit = 1.0 if 1 / HUGE < largest < HUGE else max(largest, HUGE**-3)
    if unit != 1:
        start(diagonal, rhs, dt, unit, work, w)
    goal = max(goal, share * largest) / unit
    update_factors(rates, first, ny, len(w), work)
    passes = iterate(rates, first, ny, goal, twins, work, w, PATIENCE)
    if passes == PATIENCE:
        if is_stuck(work, len(w)) and has_negative_rates(rates, first, len(w)):
            start(diagonal, rhs, dt, unit, work, w)
            for line in range(0, len(w), ny):
                factorise(rates, first, ny, line, line + ny, work, True)
        passes += iterate(rates, first, ny, goal, twins, work, w, MOST_PASSES - PATIENCE)
    if passes > SLOW:
        fill(work.factored, 0.0)
    for i in range(len(w) if unit != 1 else 0):
        w[i] *= unit
    return passes


@inner
def start(diagonal: Floats, rhs: Floats, dt: float, unit: float, work: Krylov, w: Floats) -> float:
    """From w = 0. Returns the largest residual, in this unit."""
    largest, per_unit = 0, 1 / unit
    for i in range(len(w)):
        inverse = 1 / diagonal[i]
        residual = rhs[i] * inverse * per_unit
        work.residual[i] = work.shadow[i] = work.direction[i] = residual
        w[i], work.scaling[i] = 0.0, dt * inverse
        largest = max(largest, size_bits(residual))
    return from_bits(largest)


@inlined
def is_stuck(work: Krylov, count: int) -> bool:
    return not dot(work.residual, work.residual, count) < PROGRESS**2 * dot(work.shadow, work.shadow, count)


@inner
def has_negative_rates(rates: Floats, first: int, count: int) -> bool:
    """A correlation brings them, on cells of the wrong shape; and so does an end through which the drift leaves."""
    found = 0
    for neighbour in range(NEIGHBOURS):
        for rate in rates[neighbour, first : first + count]:
            found += rate < 0
    return found > 0


@inlined
def tamed(down: float, up: float) -> tuple[float, float]:
    """Two opposite rates, with the least diffusion that makes them non-negative. An end has only one to raise."""
    lack = max(-min(down, up), 0.0)
    return down + lack * (down != 0), up + lack * (up != 0)


@inner
def iterate(
    rates: Floats, first: int, ny: int, goal: float, twins: Integers, work: Krylov, w: Floats, most: int
) -> int:
    """BiCGSTAB's passes. Once it has made the `most`, a further call goes on from there."""
    count, y = len(w), work.y[ny + 1 :]
    r, shadow, p, v, t = work.residual, work.shadow, work.direction, work.image_of_direction, work.image_of_residual
    rho = dot(shadow, r, count)
    for passes in range(1, most, 2):
        precondition(work, ny, count, p)
        multiply(rates, first, ny, twins, work, v[:count])
        alpha = rho / dot(shadow, v, count)
        if not np.isfinite(alpha) or move(w, r, alpha, y, v) <= goal:
            return passes
        precondition(work, ny, count, r)
        multiply(rates, first, ny, twins, work, t[:count])
        omega = dot(t, r, count) / dot(t, t, count)
        if not np.isfinite(omega) or move(w, r, omega, y, t) <= goal:
            return min(passes + 1, most - 1)
        rho_before, rho = rho, dot(shadow, r, count)
        beta = rho / rho_before * alpha / omega
        for i in range(count):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
    return most


@inner
def update_factors(rates: Floats, first: int, ny: int, count: int, work: Krylov) -> None:
    """Between two iterations, mostly just a few rows change, at a free boundary. Those far off keep their factors."""
    new, old = work.image_of_direction, work.factored
    set_signatures(rates, first, work.scaling, new[:count])
    last = earlier = ny, 0
    for line in range(0, count, ny):
        own = changed_span(new[line : line + ny], old[line:])
        low, high = min(own[0], last[0], earlier[0]), max(own[1], last[1], earlier[1])
        last, earlier = own, last
        if low < high:
            start, end = line + max(low - WAKE_BACK, 0), line + min(high + WAKE_ALONG, ny)
            factorise(rates, first, ny, start, end, work, False)
            copy(new[start:end], old[start:])


@inlined
def changed_span(new: Floats, old: Floats) -> tuple[int, int]:
    """The first and one past the last of the signatures that have changed."""
    low, high = len(new), 0
    for j in range(len(new)):
        is_same = abs(new[j] - old[j]) <= STALE * old[j]
        low, high = min(low, len(new) if is_same else j), max(high, 0 if is_same else j + 1)
    return low, high


@inner
def set_signatures(rates: Floats, first: int, scaling: Floats, out: Floats) -> None:
    """A number for each scaled row, with unequal weights so that it changes when a drift turns round."""
    west, east, south, north = rates[WEST, first:], rates[EAST, first:], rates[SOUTH, first:], rates[NORTH, first:]
    for i in range(len(out)):
        out[i] = 1 + scaling[i] * (abs(west[i]) + 2 * abs(east[i]) + abs(south[i]) + 2 * abs(north[i]))


@inner
def factorise(rates: Floats, first: int, ny: int, start: int, end: int, work: Krylov, is_tamed: bool) -> None:
    """A = L pivots U, within the nine points, for the nodes from `start` up to `end`, which lie on one line.

    Each node's row loses its lower neighbours in turn: the south-west, the west, the north-west and the south. That
    adds the neighbour's row of U times its entry, of which the part outside the nine points is `dropped`.
    If A `is_tamed`, it is first rid of its negative rates.
    """
    f, inverse = work.factors, work.inverse_pivot
    width, one = np.uint64(ny), np.uint64(1)  # unsigned indices need no test for wrapping around
    share = inverse[start + ny] if start % ny else 0.0  # of the node to the south, whose division is the bottleneck
    last, pivot = f[:, start + ny], 1 / share if share else 0.0
    last_e, last_north = last[EAST] * pivot, last[NORTH] * pivot
    last_ne, last_se = last[NORTH_EAST] * pivot, last[SOUTH_EAST] * pivot
    for n in range(start, end):
        node, scaling = np.uint64(first + n), work.scaling[n]
        at_sw = np.uint64(n)
        at_w, at_nw, here = at_sw + one, at_sw + one + one, at_sw + width + one
        w, e = scaling * rates[WEST, node], scaling * rates[EAST, node]
        s, north = scaling * rates[SOUTH, node], scaling * rates[NORTH, node]
        sw, ne = scaling * rates[SOUTH_WEST, node], scaling * rates[NORTH_EAST, node]
        nw, se = scaling * rates[NORTH_WEST, node], scaling * rates[SOUTH_EAST, node]
        if is_tamed:
            (w, e), (s, north) = tamed(w, e), tamed(s, north)
            sw, ne, nw, se = max(sw, 0.0), max(ne, 0.0), max(nw, 0.0), max(se, 0.0)
        total = (w + e) + (s + north) + (sw + ne) + (nw + se)
        size = (abs(w) + abs(e)) + (abs(s) + abs(north)) + (abs(sw) + abs(ne)) + (abs(nw) + abs(se))
        pivot, twice_negative = 1 + total, size - total

        w += sw * f[NORTH, at_sw]
        nw += w * f[NORTH, at_w]
        s += sw * f[EAST, at_sw] + w * f[SOUTH_EAST, at_w]
        north += w * f[NORTH_EAST, at_w] + nw * f[EAST, at_nw]
        pivot -= sw * f[NORTH_EAST, at_sw] + w * f[EAST, at_w] + nw * f[SOUTH_EAST, at_nw]
        dropped = sw * f[SOUTH_EAST, at_sw] + nw * (f[NORTH, at_nw] + f[NORTH_EAST, at_nw])
        upper = abs(north) + abs(e) + abs(ne) + abs(se)
        least = max(LEAST_PIVOT * upper, min(twice_negative, SAFE_PIVOT * size), SMALLEST_PIVOT)

        f[SOUTH, here] = s * share
        e += s * share * last_ne
        se += s * share * last_e
        pivot = pivot - LUMPED * dropped - s * (last_north + LUMPED * last_se) * share
        inverse[here] = share = 1 / max(pivot, least)
        last_e, last_north, last_ne, last_se = e, north, ne, se
        f[EAST, here], f[NORTH, here] = e * share, north * share
        f[NORTH_EAST, here], f[SOUTH_EAST, here] = ne * share, se * share
        f[WEST, here] = w * inverse[at_w]
        f[SOUTH_WEST, here], f[NORTH_WEST, here] = sw * inverse[at_sw], nw * inverse[at_nw]


@inner
def precondition(work: Krylov, ny: int, count: int, r: Floats) -> None:
    """y = (L pivots U)^-1 r."""
    in_lanes = count - count % LANES if ny >= LONG_LINE else 0
    solve_lower(work, ny, count, in_lanes, r)
    solve_upper(work, ny, count, in_lanes)


@inlined
def solve_lower(work: Krylov, ny: int, count: int, in_lanes: int, r: Floats) -> None:
    """y = L^-1 r. The first nodes are taken in lanes, and the rest one by one."""
    f, y = work.factors, work.y[ny + 1 :]
    west, south, sw, nw = f[WEST, ny + 1 :], f[SOUTH, ny + 1 :], f[SOUTH_WEST, ny + 1 :], f[NORTH_WEST, ny + 1 :]
    at_sw, at_w, at_nw = work.y, work.y[1:], work.y[2:]
    lanes = load(work.y, 0)
    for i in range(0, in_lanes, LANES):
        known = load(r, i) + load(sw, i) * load(at_sw, i) + load(west, i) * load(at_w, i) + load(nw, i) * load(at_nw, i)
        lanes = recur_upwards(known, load(south, i), lanes)
        store(y, i, lanes)
    value = work.y[ny + in_lanes]
    for i in range(np.uint64(in_lanes), np.uint64(count)):  # unsigned indices need no test for wrapping around
        value = y[i] = r[i] + sw[i] * at_sw[i] + west[i] * at_w[i] + nw[i] * at_nw[i] + south[i] * value


@inlined
def solve_upper(work: Krylov, ny: int, count: int, in_lanes: int) -> None:
    """y = (pivots U)^-1 y, likewise."""
    f, y, inverse = work.factors, work.y[ny + 1 :], work.inverse_pivot[ny + 1 :]
    east, north, ne, se = f[EAST, ny + 1 :], f[NORTH, ny + 1 :], f[NORTH_EAST, ny + 1 :], f[SOUTH_EAST, ny + 1 :]
    at_se, at_e, at_ne = y[ny - 1 :], y[ny:], y[ny + 1 :]
    value = 0.0
    for back in range(count - in_lanes):
        j = np.uint64(count - 1 - back)
        value = y[j] = inverse[j] * y[j] + ne[j] * at_ne[j] + east[j] * at_e[j] + se[j] * at_se[j] + north[j] * value
    lanes = load(y, in_lanes)
    for i in range(in_lanes - LANES, -1, -LANES):
        known = load(inverse, i) * load(y, i) + load(ne, i) * load(at_ne, i)
        known = known + load(east, i) * load(at_e, i) + load(se, i) * load(at_se, i)
        lanes = recur_downwards(known, load(north, i), lanes)
        store(y, i, lanes)


@inner
def multiply(rates: Floats, first: int, ny: int, twins: Integers, work: Krylov, out: Floats) -> None:
    """out = the scaled matrix times y."""
    y = work.y[ny + 1 :]
    set_flows(rates, first, ny, work.y, out)
    for i in range(len(out)):
        out[i] = y[i] - work.scaling[i] * out[i]
    for n in range(twins.shape[1]):
        if twins[0, n] < len(out):  # the rest are those of further layers
            out[twins[0, n]] -= y[twins[1, n]]


@inner
def set_flows(rates: Floats, first: int, ny: int, padded: Floats, out: Floats) -> None:
    """out = sum of rates (v[neighbour] - v), where `padded` has v between margins of ny + 1."""
    left, middle, right = padded, padded[ny:], padded[2 * ny :]
    west, east, south, north = rates[WEST, first:], rates[EAST, first:], rates[SOUTH, first:], rates[NORTH, first:]
    sw, ne = rates[SOUTH_WEST, first:], rates[NORTH_EAST, first:]
    nw, se = rates[NORTH_WEST, first:], rates[SOUTH_EAST, first:]
    for i in range(len(out)):
        v = middle[i + 1]
        from_left = west[i] * (left[i + 1] - v) + sw[i] * (left[i] - v) + nw[i] * (left[i + 2] - v)
        from_right = east[i] * (right[i + 1] - v) + se[i] * (right[i] - v) + ne[i] * (right[i + 2] - v)
        out[i] = from_left + from_right + south[i] * (middle[i] - v) + north[i] * (middle[i + 2] - v)


@inner
def move(w: Floats, r: Floats, length: float, direction: Floats, image: Floats) -> float:
    """Move w along a direction and update its residual r. Returns the largest residual."""
    largest = 0
    for i in range(len(w)):
        w[i] += length * direction[i]
        r[i] -= length * image[i]
        largest = max(largest, size_bits(r[i]))
    return from_bits(largest)
