"""Policy evaluation where events link nodes that are no neighbours:

    diagonal w - dt sum of rates (w[neighbour] - w) - sum of the links' weights w[target] = rhs.

The method is generalised conjugate residuals, preconditioned by Gauss-Seidel sweeps over the layers. If events lead one
way only, the first sweep is the solution. Impulses within a layer take about one iteration for each distinct target.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.array_kernels import copy, dot, fill
from hjbvi_core.numerics.compiling.blocks import Block, rows
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.compiling.references import by_reference
from hjbvi_core.numerics.nine_point_kernels import NEIGHBOURS, Krylov, move, neighbours, solve_nine_point
from hjbvi_core.numerics.tridiagonal_kernels import solve_tridiagonal

DIRECTIONS = 30  # past these, the caller's own iteration restarts the method
LAYER_SHARE = 1e-3  # how far a layer's own solve lowers its residual, with two states
EARLIER, LATER = range(2)
WORK_ON_LINE, WORK_ON_PLANE = 15, 15  # operations at a node, the second for each pass


class Conjugates(Block):
    """Room for the solver."""

    scaling = rows()  # of each row, so that its residual is in units of w; the caller sets it
    residual = rows()
    layer_rhs = rows()
    pivots = rows()
    direction = rows(DIRECTIONS)
    image = rows(DIRECTIONS)  # orthonormal


@by_reference
class Links(NamedTuple):
    used: NDArray[np.int32]  # [node]: how many it has
    target: NDArray[np.int32]  # [node, link]
    weight: Floats  # [node, link]
    leads: Flags  # [EARLIER or LATER]: whether any link leads to such a layer
    room: Conjugates


class Local(NamedTuple):
    """The system without its links."""

    rates: Floats  # [neighbour, node]
    diagonal: Floats
    dt: float
    ny: int
    size: int  # of a layer
    krylov: Krylov
    twins: Integers  # as for `solve_nine_point`


@inner
def solve_linked(local: Local, links: Links, rhs: Floats, goal: float, share: float, w: Floats) -> tuple[float, float]:
    """Stops at a residual of `goal`, or at a `share` of the first. Returns the residual left, and the work."""
    room, count, left, work = links.room, len(w), 0.0, 0.0
    if len(local.rates) < NEIGHBOURS and not has_links(links):
        copy(local.diagonal, room.pivots)
        solve_tridiagonal(local.rates[0], local.rates[1], room.pivots, rhs, local.dt, w)
        return 0.0, float(WORK_ON_LINE * count)
    for i in range(count):
        w[i], room.residual[i] = 0.0, rhs[i] * room.scaling[i]
        left = max(left, abs(room.residual[i]))
    goal = max(goal, share * left)
    for k in range(DIRECTIONS if left > 0 else 0):
        direction, image = room.direction[k], room.image[k]
        work += precondition(local, links, direction) + multiply(local, links, direction, image) + k * count
        for j in range(k):
            overlap = dot(image, room.image[j], count)
            for i in range(count):
                direction[i] -= overlap * room.direction[j, i]
                image[i] -= overlap * room.image[j, i]
        length = np.sqrt(dot(image, image, count))
        if not 0 < length < np.inf:
            break
        for i in range(count):
            direction[i], image[i] = direction[i] / length, image[i] / length
        left = move(w, room.residual, dot(room.residual, image, count), direction, image)
        if left <= goal:
            break
    return left, work


@inlined
def has_links(links: Links) -> bool:
    count = 0
    for i in range(len(links.used)):
        count += links.used[i]
    return count > 0


@inlined
def linked_sum(links: Links, w: Floats, node: int) -> float:
    total = 0.0
    for k in range(links.used[node]):
        total += links.weight[node, k] * w[links.target[node, k]]
    return total


@inner
def multiply(local: Local, links: Links, w: Floats, out: Floats) -> float:
    """out = the scaled matrix times w. Returns the work, that of the preconditioner's links included."""
    offsets, linked = neighbours(local.ny), 0
    fill(out, 0.0)
    for n in range(len(local.rates)):
        add_flows(local.rates[n], w, offsets[n], out)
    for i in range(len(w)):
        out[i] = (local.diagonal[i] * w[i] - local.dt * out[i] - linked_sum(links, w, i)) * links.room.scaling[i]
        linked += links.used[i]
    return (4.0 + len(local.rates)) * len(w) + 3 * linked


@inlined
def add_flows(rates: Floats, w: Floats, offset: int, out: Floats) -> None:
    """out[i] += rates[i] (w[i + offset] - w[i]), wherever that neighbour exists."""
    first, end = max(-offset, 0), max(len(w) - max(offset, 0), 0)
    own, here, there, total = rates[first:], w[first:], w[first + offset :], out[first:end]
    for i in range(len(total)):
        total[i] += own[i] * (there[i] - here[i])


@inner
def precondition(local: Local, links: Links, w: Floats) -> float:
    """Solve each layer in turn for the residual, with the links read from what is known so far. Returns the work."""
    room, layers, work = links.room, len(w) // local.size, 0.0
    goes_up, goes_down = links.leads[EARLIER] or not links.leads[LATER], links.leads[LATER]
    fill(w, 0.0)
    for turn in range(0 if goes_up else layers - 1, 2 * layers - 1 if goes_down else layers):
        first = local.size * (turn if turn < layers else 2 * layers - 2 - turn)
        for i in range(first, first + local.size):
            room.layer_rhs[i] = room.residual[i] / room.scaling[i] + linked_sum(links, w, i)
            room.pivots[i] = local.diagonal[i]
        work += solve_layer(local, room, first, w[first : first + local.size])
    return work


@inlined
def solve_layer(local: Local, room: Conjugates, first: int, w: Floats) -> float:
    own = slice(first, first + local.size)
    diagonal, rhs = room.pivots[own], room.layer_rhs[own]
    if len(local.rates) < NEIGHBOURS:
        solve_tridiagonal(local.rates[0, own], local.rates[1, own], diagonal, rhs, local.dt, w)
        return WORK_ON_LINE * len(w)
    passes = solve_nine_point(
        local.rates, first, local.ny, diagonal, rhs, local.dt, 0.0, LAYER_SHARE, local.twins, local.krylov, w
    )
    return WORK_ON_PLANE * (passes + 2) * len(w)
