"""Policy improvement for two states, a block of nodes at a time, so that memory does not grow with the controls.

The Hamiltonian is a sum of terms: one for each Brownian motion, the drift, the driver and the jumps. Most depend on
few of the controls, and each is evaluated only for the combinations that it can tell apart.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel, run
from hjbvi_core.schemes.monotone.plane.leg_kernels import (
    LINEAR,
    PRESCRIBED,
    Box,
    Spare,
    bilinear,
    extrapolation,
    leg_gains,
    outflow,
    row_product,
    write_legs,
)
from hjbvi_core.schemes.monotone.policy_kernels import sup_inf

JUMPS, DRIVER, DRIFT, DIFFUSION = 0, 1, 2, 3  # the terms; a further Brownian motion is DIFFUSION + 1, and so on
SUM_K, SUM_B, MEAN, FACTOR = 0, 1, 2, 4  # rows of a node's jump sums; MEAN has two and FACTOR four


class Terms(NamedTuple):
    programs: Integers  # [term]
    counts: Integers  # [term]: how many combinations it tells apart
    columns: Floats  # [term, :]: those combinations, as its program reads them
    stand_in: NDArray[np.uint32]  # [term, combination]: which of them stands for this one
    in_order: Flags  # [term]: it tells all combinations apart, so its stand-ins are 0, 1, 2, ...
    kinds: Integers  # [term, its combination]: which of the jump term's combinations that is
    integrand: int  # the program for transform * weight
    weights: Floats  # of the marks, the large jumps first
    large: int
    controls: Floats
    starts: Integers


class Policy(NamedTuple):
    """What improvement writes, for every node."""

    choice: Integers
    arguments: Floats
    terms: Floats
    corners: NDArray[np.uint32]
    rates: Floats


class Scratch(NamedTuple):
    """One thread's working space for a block of nodes."""

    spare: Spare
    by_node: Floats  # [node, name]
    landings: Floats  # [size along each state | prescribed u | difference | transformed, node, kind, mark]
    sums: Floats  # [node, row, kind]
    k: Floats  # [node, the driver's combination]
    values: Floats  # [term, (component, node, combination) flat]
    parts: Floats  # [term and two spare rows, combination]
    gains: Floats  # [combination]


def scratch_for(terms: Terms) -> Scratch:
    widest, kinds, marks = int(terms.counts.max()), terms.counts[JUMPS], len(terms.weights)
    block, count = max(1, min(64, 2048 // max(widest, kinds * marks))), len(terms.counts)
    shapes = (block, 5), (5, block, kinds, marks), (block, 8, kinds), (block, terms.counts[DRIVER])
    spare = np.zeros(widest, np.uint32), np.zeros(widest), np.zeros(widest)
    rest = ((count, 2 * block * widest), (count + 2, widest), (len(terms.controls),))
    return Scratch(spare, *(np.zeros(shape) for shape in (*shapes, *rest)))


@kernel
def improve(
    first: int,
    last: int,
    box: Box,
    terms: Terms,
    constants: Floats,
    old: Floats,
    hold: bool,
    policy: Policy,
    work: Scratch,
) -> None:
    block = len(work.by_node)
    for start in range(first, last, block):
        for n in range(block):  # a last, short block repeats its final node
            for name in range(5):
                work.by_node[n, name] = policy.arguments[name, min(start + n, last - 1)]
        if len(terms.weights):
            jump_differences(box, terms, constants, old, start, work)
            jump_sums(terms, box.k, work)
        evaluate_terms(terms, constants, work)
        for n in range(min(block, last - start)):
            i, j = divmod(start + n, box.ny)
            if is_prescribed(box, i, j):
                continue
            if len(work.gains) > 1:
                term_gains(box, terms, policy.arguments[4], old, i, j, n, work)
                total_gains(terms, work.parts, work.gains)
                choice = policy.choice[start + n]
                if len(terms.starts) <= len(work.gains) or hold or is_beaten(work.gains, choice):
                    policy.choice[start + n] = sup_inf(work.gains, terms.starts, choice if hold else -1)
            write_row(box, terms, old, i, j, n, work, policy)


@inlined
def is_beaten(gains: Floats, choice: int) -> bool:
    """A count vectorizes where a search does not, and most nodes keep their control."""
    better, own = 0, gains[choice]
    for c in range(len(gains)):
        better += not gains[c] <= own
    return better > 0


@inlined
def is_prescribed(box: Box, i: int, j: int) -> bool:
    for end, there in enumerate((i == 0, i == box.nx - 1, j == 0, j == box.ny - 1)):
        if there and box.ends[end] == PRESCRIBED:
            return True
    return False


@inner
def jump_differences(box: Box, terms: Terms, constants: Floats, old: Floats, start: int, work: Scratch) -> None:
    """d = I u(x + size) - u(x) and transform(d) * weight, for every node of the block, kind and mark."""
    landings, (_, block, kinds, marks) = work.landings, work.landings.shape
    run(terms.programs[JUMPS], block, kinds * marks, constants, work.by_node, terms.columns[JUMPS], old, landings)
    for n in range(min(block, len(old) - start)):
        i, j = divmod(start + n, box.ny)
        for kind in range(kinds):
            for q in range(terms.large):
                x, y, landed = i + landings[0, n, kind, q], j + landings[1, n, kind, q], landings[2, n, kind, q]
                if landed == np.inf:
                    landed = bilinear(box, old, x, y)
                    if not (0 <= x <= box.nx - 1 and 0 <= y <= box.ny - 1):
                        landed += extrapolation(box, old, x, y)
                landings[3, n, kind, q] = landed - old[start + n]
    run(terms.integrand, block, kinds * marks, constants, work.by_node, terms.columns[JUMPS], landings[3], landings[4])


@inner
def jump_sums(terms: Terms, k: float, work: Scratch) -> None:
    """K and B, the large jumps' mean, and a factor of the small jumps' covariance, lengths in cells."""
    for n in range(len(work.sums)):
        for kind in range(terms.counts[JUMPS]):
            for row, source in ((SUM_K, 3), (SUM_B, 4), (MEAN, 0), (MEAN + 1, 1)):
                total = 0.0
                for q in range(terms.large):
                    total += terms.weights[q] * work.landings[source, n, kind, q]
                work.sums[n, row, kind] = total
            factor = covariance_factor(terms, work.landings[0, n, kind], work.landings[1, n, kind], k)
            for row in range(4):
                work.sums[n, FACTOR + row, kind] = factor[row]


@inner
def covariance_factor(terms: Terms, dx: Floats, dy: Floats, k: float) -> tuple[float, float, float, float]:
    """Two legs, (a, b) and (0, c), that spread as the small jumps do in a time k (Cholesky)."""
    xx = xy = yy = 0.0
    for q in range(terms.large, len(terms.weights)):
        weight = k * terms.weights[q]
        xx, xy, yy = xx + weight * dx[q] ** 2, xy + weight * dx[q] * dy[q], yy + weight * dy[q] ** 2
    b = xy / np.sqrt(xx) if xx > 0 else 0.0
    return np.sqrt(xx), b, 0.0, np.sqrt(max(yy - b * b, 0.0))


@inner
def evaluate_terms(terms: Terms, constants: Floats, work: Scratch) -> None:
    """Run each term's program on the block."""
    block = len(work.by_node)
    for n in range(block if terms.large else 0):
        for c in range(terms.counts[DRIVER]):
            work.k[n, c] = work.sums[n, SUM_B, terms.kinds[DRIVER, c]]
    for term in range(DRIVER if terms.counts[DRIVER] > 1 else DRIFT, len(terms.counts)):
        columns, out = terms.columns[term], work.values[term]
        run(terms.programs[term], block, terms.counts[term], constants, work.by_node, columns, work.k, out)


@inlined
def term_gains(box: Box, terms: Terms, v: Floats, old: Floats, i: int, j: int, n: int, work: Scratch) -> None:
    """parts[term, combination] at one node. A term that no control changes cannot affect the choice."""
    sums, first, second = work.sums[n], work.parts[-2], work.parts[-1]
    for term in range(len(terms.counts)):
        count = terms.counts[term]
        if count == 1:
            continue
        out = work.parts[term, :count]
        dx, dy = work.values[term, n * count :], work.values[term, (len(work.sums) + n) * count :]
        if term == JUMPS:
            leg_gains(box, v, i, j, sums[FACTOR], sums[FACTOR + 1], True, work.spare, out)
            leg_gains(box, v, i, j, sums[FACTOR + 2], sums[FACTOR + 3], True, work.spare, second[:count])
            for c in range(count):
                out[c] += second[c] + sums[SUM_K, c]
        elif term == DRIVER:
            for c in range(count):
                out[c] = dx[c]
        elif term == DRIFT:
            for c in range(count if terms.large else 0):
                first[c] = dx[c] - box.k * sums[MEAN, terms.kinds[DRIFT, c]]
                second[c] = dy[c] - box.k * sums[MEAN + 1, terms.kinds[DRIFT, c]]
            dx, dy = (first, second) if terms.large else (dx, dy)
            leg_gains(box, v, i, j, dx, dy, False, work.spare, out)
            for c in range(count if max(box.ends) == LINEAR else 0):
                out[c] += outflow(box, old, i, j, dx[c], dy[c])
        else:
            leg_gains(box, v, i, j, dx, dy, True, work.spare, out)


@inlined
def total_gains(terms: Terms, parts: Floats, gains: Floats) -> None:
    for c in range(len(gains)):
        gains[c] = 0.0
    for term in range(len(terms.counts)):
        part, index = parts[term], terms.stand_in[term]
        if terms.in_order[term]:
            for c in range(len(gains)):
                gains[c] += part[c]
        elif terms.counts[term] > 1:
            for c in range(len(gains)):
                gains[c] += part[index[c]]


@inlined
def write_row(box: Box, terms: Terms, old: Floats, i: int, j: int, n: int, work: Scratch, policy: Policy) -> None:
    """The matrix row, the explicit terms and the driver's arguments under the node's chosen control."""
    node, block, values, sums = i * box.ny + j, len(work.sums), work.values, work.sums[n]
    choice, corners, rates = policy.choice[node], policy.corners[node], policy.rates[node]
    kind = terms.stand_in[JUMPS, choice]
    leg = 0
    for term in range(DRIFT, len(terms.counts)):
        count, c = terms.counts[term], terms.stand_in[term, choice]
        dx, dy = values[term, n * count + c], values[term, (block + n) * count + c]
        if term == DRIFT:
            dx, dy = dx - box.k * sums[MEAN, kind], dy - box.k * sums[MEAN + 1, kind]
            policy.terms[0, node] = sums[SUM_K, kind] + outflow(box, old, i, j, dx, dy)
        write_legs(box, i, j, dx, dy, term != DRIFT, corners[leg:], rates[leg:])
        leg += 1 if term == DRIFT else 2
    for row in range(FACTOR, FACTOR + len(corners) - leg, 2):
        write_legs(box, i, j, sums[row, kind], sums[row + 1, kind], True, corners[leg:], rates[leg:])
        leg += 2
    policy.terms[1, node] = row_product(box.ny, policy.corners, policy.rates, policy.arguments[4], node)
    policy.arguments[5, node] = sums[SUM_B, kind]
    for control in range(terms.controls.shape[1]):
        policy.arguments[6 + control, node] = terms.controls[choice, control]
