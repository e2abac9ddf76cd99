"""Policy improvement, a batch of nodes at a time, so that memory does not grow with the controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel, run
from hjbvi_core.schemes.monotone.layout import POLICY_FREE
from hjbvi_core.schemes.monotone.plane.gain_kernels import leg_gains
from hjbvi_core.schemes.monotone.plane.jump_kernels import jump_differences, jump_sums
from hjbvi_core.schemes.monotone.plane.layout import (
    DRIFT,
    DRIVER,
    DX,
    DY,
    JUMPS,
    LINEAR,
    PRESCRIBED,
    SMALL_JUMP_COLUMNS,
    Box,
    Policy,
    Scratch,
    Terms,
)
from hjbvi_core.schemes.monotone.plane.leg_kernels import outflow
from hjbvi_core.schemes.monotone.plane.matrix_kernels import row_product, write_legs
from hjbvi_core.schemes.monotone.policy_kernels import sup_inf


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
    """Choose the controls of the nodes from first to last, and write their rows. `old` is the last step's u."""
    batch = len(work.by_node)
    for start in range(first, last, batch):
        for n in range(batch):  # a last, short batch repeats its final node
            for name in range(POLICY_FREE):
                work.by_node[n, name] = policy.arguments.array[name, min(start + n, last - 1)]
        if len(terms.weights):
            jump_differences(box, terms, constants, old, start, work)
            jump_sums(terms, box.k, work.jumps)
        evaluate_terms(terms, constants, work)
        for n in range(min(batch, last - start)):
            i, j = divmod(start + n, box.ny)
            if is_prescribed(box, i, j):
                continue
            if len(work.gains) > 1:
                term_gains(box, terms, policy.arguments.u, old, i, j, n, work)
                total_gains(terms, work.parts, work.gains)
                for c in range(len(work.gains) if len(policy.events) > 1 else 0):
                    work.gains[c] += policy.events[c, start + n]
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
def evaluate_terms(terms: Terms, constants: Floats, work: Scratch) -> None:
    """Run each term's program on the batch."""
    batch = len(work.by_node)
    for n in range(batch if terms.large else 0):
        for c in range(terms.counts[DRIVER]):
            work.k[n, c] = work.jumps.nonlinear[n, terms.kinds[DRIVER, c]]
    for term in range(DRIVER if terms.counts[DRIVER] > 1 else DRIFT, len(terms.counts)):
        columns, out = terms.columns[term], work.values[term]
        run(terms.programs[term], batch, terms.counts[term], constants, work.by_node, columns, work.k, out)


@inlined
def term_gains(box: Box, terms: Terms, v: Floats, old: Floats, i: int, j: int, n: int, work: Scratch) -> None:
    """parts[term, combination] at one node. A term that no control changes cannot affect the choice."""
    jumps, first, second = work.jumps, work.spare[DX], work.spare[DY]
    mean, factor = jumps.mean[n], jumps.factor[n]
    for term in range(len(terms.counts)):
        count = terms.counts[term]
        if count == 1:
            continue
        out = work.parts[term, :count]
        dx, dy = work.values[term, n * count :], work.values[term, (len(work.by_node) + n) * count :]
        if term == JUMPS:
            leg_gains(box, v, i, j, factor[0, DX], factor[0, DY], True, work.leg_ends, out)
            leg_gains(box, v, i, j, factor[1, DX], factor[1, DY], True, work.leg_ends, second[:count])
            for c in range(count):
                out[c] += second[c] + jumps.gain[n, c]
        elif term == DRIVER:
            for c in range(count):
                out[c] = dx[c]
        elif term == DRIFT:  # less the large jumps' compensator
            for c in range(count if terms.large else 0):
                first[c] = dx[c] - box.k * mean[DX, terms.kinds[DRIFT, c]]
                second[c] = dy[c] - box.k * mean[DY, terms.kinds[DRIFT, c]]
            dx, dy = (first, second) if terms.large else (dx, dy)
            leg_gains(box, v, i, j, dx, dy, False, work.leg_ends, out)
            for c in range(count if max(box.ends) == LINEAR else 0):
                out[c] += outflow(box, old, i, j, dx[c], dy[c])
        else:
            leg_gains(box, v, i, j, dx, dy, True, work.leg_ends, out)


@inlined
def total_gains(terms: Terms, parts: Floats, gains: Floats) -> None:
    """gains[combination] = the sum of the parts of its stand-ins."""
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
    node, batch, values, jumps = i * box.ny + j, len(work.by_node), work.values, work.jumps
    choice, corners, rates = policy.choice[node], policy.corners[node], policy.rates[node]
    kind = terms.stand_in[JUMPS, choice]
    leg = 0
    for term in range(DRIFT, len(terms.counts)):
        count, c = terms.counts[term], terms.stand_in[term, choice]
        dx, dy = values[term, n * count + c], values[term, (batch + n) * count + c]
        if term == DRIFT:
            dx -= box.k * jumps.mean[n, DX, kind]
            dy -= box.k * jumps.mean[n, DY, kind]
            policy.explicit[node] = jumps.gain[n, kind] + outflow(box, old, i, j, dx, dy)
        write_legs(box, i, j, dx, dy, term != DRIFT, corners[leg:], rates[leg:])
        leg += 1 if term == DRIFT else 2
    for column in range(SMALL_JUMP_COLUMNS if len(terms.weights) > terms.large else 0):
        dx, dy = jumps.factor[n, column, DX, kind], jumps.factor[n, column, DY, kind]
        write_legs(box, i, j, dx, dy, True, corners[leg:], rates[leg:])
        leg += 2
    policy.local[node] = row_product(box.ny, policy.corners, policy.rates, policy.arguments.u, node)
    policy.arguments.k[node] = jumps.nonlinear[n, kind]
    for control in range(terms.controls.shape[1]):
        policy.arguments.controls[control, node] = terms.controls[choice, control]
