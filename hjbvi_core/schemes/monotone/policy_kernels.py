"""The parts of a time step that do not depend on the number of states."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel, run
from hjbvi_core.schemes.monotone.layout import ABOVE, BELOW, Driver

MOST_GROWTH = 0.9  # of dt f_u in the system: at 1 it would be singular. The iteration makes up for the rest
ROUNDING = 1e-14  # of u


@kernel
def central_differences(
    u: Floats,
    count: int,
    stride: int,
    h: float,
    mirrored: tuple[bool, bool],
    is_periodic: bool,
    weight: float,
    slope: Floats,
    total: Floats,
) -> None:
    """Along one axis: slope = Du, and total += weight * (u[i-1] - 2 u[i] + u[i+1]).

    Beyond a Neumann end u is mirrored, beyond a periodic one it repeats, and beyond any other it goes on straight.
    """
    for block in range(0, len(u), count * stride):
        for i in range(count):
            for node in range(block + i * stride, block + (i + 1) * stride):
                back = u[node] - u[node - stride] if i > 0 else 0.0
                ahead = u[node + stride] - u[node] if i < count - 1 else -back if mirrored[1] else back
                if i == 0:
                    back = -ahead if mirrored[0] else ahead
                if is_periodic and i == 0:
                    back = u[node] - u[node + (count - 2) * stride]
                elif is_periodic and i == count - 1:
                    ahead = u[node - (count - 2) * stride] - u[node]
                slope[node] = (ahead + back) * (0.5 / h)
                total[node] += weight * (ahead - back)


@inlined
def best_reply(gains: Floats, first: int, last: int) -> int:
    """The min player's choice among gains[first:last]. Undefined gains are passed over."""
    reply = first
    for c in range(first + 1, last):
        if gains[c] < gains[reply] or np.isnan(gains[reply]):
            reply = c
    return reply


@inner
def sup_inf(gains: Floats, starts: Integers, held: int) -> int:
    """The combination that attains sup inf; if `held` is a combination, the max player keeps its move."""
    if held >= 0:
        move = int(np.searchsorted(starts, held, side="right")) - 1
        return best_reply(gains, starts[move], starts[move + 1])
    choice, best = 0, -np.inf
    if len(starts) > len(gains):  # there is no min player
        for c in range(len(gains)):
            if gains[c] > best:
                choice, best = c, gains[c]
        return choice
    for move in range(len(starts) - 1):
        reply = best_reply(gains, starts[move], starts[move + 1])
        if gains[reply] > best:
            choice, best = reply, gains[reply]
    return choice


@kernel
def linearise(program: int, constants: Floats, arguments: Floats, prescribed: Floats, driver: Driver) -> int:
    """Fill in the driver. Returns the count of free nodes where it is not finite."""
    run(program, 1, len(prescribed), constants, constants, arguments, constants, driver.array)
    undefined = 0
    for i in range(len(prescribed)):
        undefined += np.isnan(prescribed[i]) and not np.isfinite(driver.value[i])
        if not np.isfinite(driver.in_u[i]):  # a vertical tangent: step off it as if f were flat
            driver.in_u[i] = 0.0
    return undefined


@kernel
def newton_system(
    u: Floats,
    v: Floats,
    explicit: Floats,
    local: Floats,
    driver: Driver,
    lowest: Floats,
    highest: Floats,
    prescribed: Floats,
    dt: float,
    penalty: float,
    hold: bool,
    active: NDArray[np.int8],
    floor: float,
    diagonals: Floats,
    rhs_values: Floats,
) -> float:
    """The diagonal and right-hand side of Newton's step w from the iterate v, less the local operator:

        (1 - dt f_u + dt rho 1[active]) w = u + dt (explicit + f - f_u v + rho 1[active] obstacle).

    Stopping at the lower obstacle is the max player's move, so `hold` keeps that active set.

    Returns the largest residual over row sum, relative to the size of v. For an M-matrix that bounds |w - v|.
    """
    typical, largest = mean_size(v) + floor, 0.0
    for i in range(len(u)):
        lower, upper, is_free = lowest[i], highest[i], np.isnan(prescribed[i])
        below = (active[i] & BELOW) != 0 if hold else v[i] < lower
        above = v[i] > upper
        active[i] = BELOW * below + ABOVE * above
        slope = min(driver.in_u[i], MOST_GROWTH / dt)
        diagonal = 1 - dt * slope + dt * penalty * (below + above)
        towards_obstacles = penalty * ((lower if below else 0.0) + (upper if above else 0.0))
        rhs = u[i] + dt * (explicit[i] + driver.value[i] - slope * v[i] + towards_obstacles)
        if not is_free:
            diagonal, rhs = 1.0, prescribed[i]
        diagonals[i], rhs_values[i] = diagonal, rhs
        residual = abs(diagonal * v[i] - dt * local[i] - rhs)
        size = (diagonal + dt * min(slope, 0.0) if is_free else 1.0) * (abs(v[i]) + typical)
        if not residual <= largest * size:
            largest = residual / size if size > 0 else np.inf
    return largest


@kernel
def mean_size(v: Floats) -> float:
    total = 0.0
    for i in range(len(v)):
        total += abs(v[i])
    return total / len(v) + 1e-300


@kernel
def relative_change(v: Floats, w: Floats, slope: Floats, dt: float, floor: float) -> float:
    """max |w - v| relative to the size of w; infinite if w is not finite.

    A steep driver makes Newton's steps short long before it has converged, so they count dt |f_u| times.
    """
    typical, largest = mean_size(w) + floor, 0.0
    if not np.isfinite(typical):
        return np.inf
    for i in range(len(w)):
        change, size = abs(w[i] - v[i]) * max(1.0, -dt * slope[i]), abs(w[i]) + typical
        if change > largest * size:
            largest = change / size
    return largest


@kernel
def overshoot(u: Floats, lower: Floats, upper: Floats, prescribed: Floats) -> float:
    """How far u passes an obstacle, at worst, over the free nodes."""
    worst = 0.0
    for i in range(len(u)):
        if np.isnan(prescribed[i]):
            worst = max(worst, lower[i] - u[i], u[i] - upper[i])
    return worst


@kernel
def mark_stops(u: Floats, lower: Floats, upper: Floats, stop: NDArray[np.int8]) -> None:
    """1 where u is under the lower obstacle by more than rounding, -1 where it is so over the upper, and else 0."""
    for i in range(len(u)):
        rounding = ROUNDING * abs(u[i]) + 1e-300
        stop[i] = int(u[i] + rounding < lower[i]) - int(u[i] - rounding > upper[i])
