"""Rates between neighbouring nodes that have the state's drift and covariance, and are never negative.

Along a state, with cells h- and h+ to either side, the drift b and the variance v:

    up = (v + b h-) / (h+ (h+ + h-))        down = (v - b h+) / (h- (h+ + h-))

Where one would be negative, v is raised just enough, which vanishes with the cells.
"""

import math

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.solution.distribution.grid import Grid, Links, joined


def local_rates(grid: Grid, drift: Floats, covariance: Floats) -> Links:
    """drift[state, node] and covariance[state, state, node]."""
    drift, variance = drift.copy(), np.einsum("nnk->nk", covariance).copy()
    found, nodes = [], np.arange(grid.size)
    for offsets, rates in _slanted_legs(grid, covariance) if len(drift) > 1 and covariance[0, 1].any() else ():
        for way in (-1, 1):
            found.append(Links(nodes, grid.shifted(dict(enumerate(way * offsets))), rates))
            for n, offset in enumerate(way * offsets):
                length = _way(grid, n, offset)
                drift[n] -= rates * length
                variance[n] -= rates * length**2
    for n in range(len(drift)):
        for way, rates in zip((-1, 1), _along(grid, n, drift[n], np.maximum(variance[n], 0)), strict=True):
            found.append(Links(nodes, grid.shifted({n: way}), rates))
    return joined(found)


def _along(grid: Grid, n: int, drift: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Down and up. An end that is not periodic reflects."""
    back, ahead = -_way(grid, n, -1), _way(grid, n, 1)
    spread = np.maximum(variance, np.maximum(drift * ahead, -drift * back))
    down, up = (spread - drift * ahead) / (back * (back + ahead)), (spread + drift * back) / (ahead * (back + ahead))
    if ends_of(grid.problem.model)[n, 0].kind != "periodic":
        is_low, is_high = grid.is_at((n, 0)), grid.is_at((n, 1))
        down = np.where(is_high, (variance / back - drift) / back, down * ~is_low)
        up = np.where(is_low, (variance / ahead + drift) / ahead, up * ~is_high)
    return np.maximum(down, 0), np.maximum(up, 0)


def _way(grid: Grid, n: int, offset: Integers | int) -> Floats:
    """From each node to the one so many further. Beyond an end, the axis repeats or goes on evenly."""
    axis, own = grid.axes[n], grid.indices[1 + n]
    index, last = own + offset, len(axis) - 1
    if ends_of(grid.problem.model)[n, 0].kind == "periodic":
        return axis[index % last] + index // last * (axis[-1] - axis[0]) - axis[own]
    beyond = np.minimum(index, 0) * (axis[1] - axis[0]) + np.maximum(index - last, 0) * (axis[-1] - axis[-2])
    return axis[np.clip(index, 0, last)] - axis[own] + beyond


def _slanted_legs(grid: Grid, covariance: Floats) -> list[tuple[Integers, Floats]]:
    """Offsets that move both states, each with its rate to either side. Together they have the covariance.

    By Selling's formula, D = sum over k of -(e_i . D e_j) v_k v_k^T, where e_0 + e_1 + e_2 = 0 span the lattice and
    v_k is e_k turned by a right angle. The vectors are exchanged until no weight is negative.
    """
    cells = np.array([np.sqrt(-_way(grid, n, -1) * _way(grid, n, 1)) for n in range(2)])
    in_cells, longest = covariance / (cells[:, None] * cells[None]), math.sqrt(min(grid.shape[1:]))
    base = np.repeat(np.array([[1, 0], [0, 1], [-1, -1]])[..., None], grid.size, axis=2)

    def product(k: int) -> Floats:
        return np.einsum("ak,abk,bk->k", base[k - 2], in_cells, base[k - 1])

    for k in [0, 1, 2] * math.ceil(longest):
        shorter = base[k - 2] - base[k - 1]
        is_acute = (product(k) > 0) & (abs(shorter).max(axis=0) <= longest)
        base[k], base[k - 2] = np.where(is_acute, shorter, base[k]), np.where(is_acute, -base[k - 2], base[k - 2])
    legs = [
        (np.array([-base[k, 1], base[k, 0]]), np.maximum(-product(k), 0) / 2 * base[k].all(axis=0)) for k in range(3)
    ]
    # With the legs' length capped, they may carry too much: they are scaled to the covariance itself.
    carried = sum(2 * rates * offsets[0] * offsets[1] for offsets, rates in legs)
    share = np.divide(in_cells[0, 1], carried, out=np.zeros(grid.size), where=carried != 0)
    return [(offsets, rates * np.clip(share, 0, 1)) for offsets, rates in legs]
