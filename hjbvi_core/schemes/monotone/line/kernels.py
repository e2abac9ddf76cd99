"""Inner loops of the one-state operator."""

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import allocating, run
from hjbvi_core.schemes.monotone.layout import Arguments
from hjbvi_core.schemes.monotone.line.layout import GAIN, LANDED, NONLINEAR, ByControl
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
    """For each kind, the GAIN sum_q w_q d_q and the NONLINEAR sum_q w_q transform(d_q) weight_q.

    Here d_q = I u(x + size_q) - u(x), and `extended` holds u and then its values beyond the domain. The program
    `accumulate` adds one mark to both sums.
    """
    nodes = sums.shape[2]
    for kind in range(first, last):
        before, after = np.zeros((LANDED + 1, nodes)), np.zeros((LANDED + 1, nodes))
        for q in range(cells.shape[1]):
            cell, share, landed = cells[kind, q], shares[kind, q], before[LANDED]
            for i in range(nodes):
                left = extended[cell[i]]
                landed[i] = left + share[i] * (extended[cell[i] + np.uint32(1)] - left)
            run(accumulate, 1, nodes, constants, by_mark[kind, q], arguments, before, after)
            before, after = after, before
        for i in range(nodes):
            sums[GAIN, kind, i] = before[GAIN, i]
            sums[NONLINEAR, kind, i] = before[NONLINEAR, i]


@allocating
def add_local_gains(tables: ByControl, v: Floats) -> None:
    """gains += down (v[i-1] - v[i]) + up (v[i+1] - v[i]) + explicit. Only a periodic end has a rate outwards."""
    steps = np.zeros(len(v) + 1)
    for i in range(1, len(v)):
        steps[i] = v[i] - v[i - 1]
    steps[0], steps[-1] = steps[-2], steps[min(1, len(v) - 1)]
    for c in range(len(tables.gains)):
        down, up, explicit, gain = tables.down[c], tables.up[c], tables.explicit[c], tables.gains[c]
        for i in range(len(v)):
            gain[i] += up[i] * steps[i + 1] - down[i] * steps[i] + explicit[i]


@allocating
def choose(gains: Floats, starts: Integers, hold: bool, choice: Integers) -> None:
    """sup inf of gains[control, node] at each node. With one player, a plain maximum vectorizes."""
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
    arguments: Arguments,
    controls: Floats,
    starts: Integers,
    hold: bool,
    tables: ByControl,
    choice: Integers,
    down: Floats,
    up: Floats,
    explicit: Floats,
    local: Floats,
) -> None:
    """Choose each node's control, and copy out what the tables hold for it."""
    v, last = arguments.u, len(choice) - 1
    if len(controls) > 1:
        run(driver, len(controls), len(choice), constants, controls, arguments.array, tables.k, tables.gains)
        add_local_gains(tables, v)
        choose(tables.gains, starts, hold, choice)
    for i, c in enumerate(choice):
        down[i], up[i] = tables.down[c, i], tables.up[c, i]
        below, above = i - 1 if i > 0 else max(last - 1, 0), i + 1 if i < last else min(1, last)
        local[i] = down[i] * (v[below] - v[i]) + up[i] * (v[above] - v[i])
        explicit[i] = tables.explicit[c, i]
        arguments.k[i] = tables.k[c, i]
        for n in range(controls.shape[1]):
            arguments.controls[n, i] = controls[c, n]
