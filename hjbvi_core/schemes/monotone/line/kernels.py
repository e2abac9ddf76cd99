"""Inner loops of the one-state scheme. Tables are [control, node], so that loops over nodes vectorize."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating, run
from hjbvi_core.schemes.monotone.policy_kernels import sup_inf


@allocating
def jump_sums(
    first: int,
    last: int,
    extended: Floats,
    cells: NDArray[np.uint32],
    shares: Floats,
    accumulate: int,
    constants: Floats,
    by_mark: Floats,
    arguments: Floats,
    sums: Floats,
) -> None:
    """sums[0] = sum_q w_q d_q and sums[1] = sum_q w_q transform(d_q) weight_q, with d_q = I u(x + size_q) - u(x).

    `extended` holds u and then its values beyond the domain. The program `accumulate` adds one mark to both sums.
    """
    nodes = sums.shape[2]
    for kind in range(first, last):
        before, after = np.zeros((3, nodes)), np.zeros((3, nodes))
        for q in range(cells.shape[1]):
            cell, share, landed = cells[kind, q], shares[kind, q], before[2]
            for i in range(nodes):
                left = extended[cell[i]]
                landed[i] = left + share[i] * (extended[cell[i] + np.uint32(1)] - left)
            run(accumulate, 1, nodes, constants, by_mark[kind, q], arguments, before, after)
            before, after = after, before
        for i in range(nodes):
            sums[0, kind, i], sums[1, kind, i] = before[0, i], before[1, i]


@allocating
def add_local_gains(tables: Floats, v: Floats, gains: Floats) -> None:
    """gains += down (v[i-1] - v[i]) + up (v[i+1] - v[i]) + explicit."""
    steps = np.zeros(len(v) + 1)
    for i in range(1, len(v)):
        steps[i] = v[i] - v[i - 1]
    for c in range(len(gains)):
        down, up, explicit, gain = tables[0, c], tables[1, c], tables[2, c], gains[c]
        for i in range(len(v)):
            gain[i] += up[i] * steps[i + 1] - down[i] * steps[i] + explicit[i]


@allocating
def choose(gains: Floats, starts: Integers, hold: bool, choice: Integers) -> None:
    if hold or len(starts) <= len(gains):
        for i in range(len(choice)):
            choice[i] = sup_inf(gains[:, i], starts, choice[i] if hold else -1)
        return
    best = np.full(len(choice), -np.inf)
    for c in range(len(gains)):
        gain = gains[c]
        for i in range(len(choice)):
            better = gain[i] > best[i]
            choice[i] = c if better else choice[i]
            best[i] = gain[i] if better else best[i]


@allocating
def improve(
    driver: int,
    constants: Floats,
    arguments: Floats,
    controls: Floats,
    starts: Integers,
    hold: bool,
    tables: Floats,
    gains: Floats,
    choice: Integers,
    rows: Floats,
) -> None:
    """Choose each node's control. Write its down, up, explicit and A v to `rows`, its k and value to `arguments`."""
    if len(controls) > 1:
        run(driver, len(controls), len(choice), constants, controls, arguments, tables[3], gains)
        add_local_gains(tables, arguments[2], gains)
        choose(gains, starts, hold, choice)
    v, last = arguments[2], len(choice) - 1
    for i, c in enumerate(choice):
        rows[0, i], rows[1, i], rows[2, i] = tables[0, c, i], tables[1, c, i], tables[2, c, i]
        rows[3, i] = rows[0, i] * (v[max(i - 1, 0)] - v[i]) + rows[1, i] * (v[min(i + 1, last)] - v[i])
        arguments[3, i] = tables[3, c, i]
        for n in range(controls.shape[1]):
            arguments[4 + n, i] = controls[c, n]
