"""The product with a gathered matrix, against the plain sum over the landings."""

import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hjbvi_core.schemes.accurate.gathering import room_to_gather
from hjbvi_core.schemes.accurate.layout import Weights
from hjbvi_core.schemes.accurate.terms.gathered_kernels import add_cubic, add_product, add_value, close_row, open_row

MARKS, REWARD = 5, 0.25


@numba.njit
def gather(gathered, weights, rates, cells, offsets):
    for i in range(len(rates)):
        open_row(gathered)
        for q in range(MARKS):
            add_value(gathered, i, rates[i, q], REWARD)
            add_cubic(gathered, i, rates[i, q], cells[i, q], offsets[i, q], 0.0)
        close_row(gathered, i, weights)


@numba.njit
def multiply(gathered, u, out):
    return add_product(gathered, u, out)


class Jumps:
    """Random ones, from which some nodes have none, read linearly."""

    def __init__(self, nodes, has_band, chance):
        self.rates = chance.random((nodes, MARKS)) * (chance.random((nodes, 1)) < 0.8)
        self.cells, self.offsets = chance.integers(0, nodes - 1, (nodes, MARKS)), chance.random((nodes, MARKS))
        self.gathered = room_to_gather(nodes, has_band)
        gather(self.gathered, Weights.zeros(nodes), self.rates, self.cells, self.offsets)

    def miss(self, u, allowed=0.0):
        """The largest error of the product, and its work."""
        self.gathered.staleness.allowed, out = allowed, np.zeros(len(u))
        work = multiply(self.gathered, u, out)
        landed = np.interp(self.cells + self.offsets, np.arange(len(u)), u)
        return abs(out - (self.rates * (REWARD + landed - u[:, None])).sum(axis=1)).max(), work


@settings(max_examples=60)
@given(st.integers(2, 150), st.booleans(), st.integers(0, 2**32))
def test_the_error_is_within_the_stated_bound_however_u_moves(nodes, has_band, seed):
    chance = np.random.default_rng(seed)
    jumps, u = Jumps(nodes, has_band, chance), np.zeros(nodes)
    for _ in range(12):
        allowed = chance.choice([0, 1e-6, 1e-2])
        assert jumps.miss(u, allowed)[0] <= jumps.gathered.staleness.error + 1e-11
        assert jumps.gathered.staleness.error <= allowed
        first, end = sorted(chance.integers(0, nodes + 1, 2))
        u[first:end] += 10.0 ** chance.integers(-8, 1) * chance.normal(size=end - first)


def test_a_wild_iterate_leaves_no_trace():
    jumps, u = Jumps(100, True, np.random.default_rng(0)), np.linspace(1, 2, 100)
    for wild in (1e30, np.inf, np.nan):
        multiply(jumps.gathered, np.where(np.arange(100) == 50, wild, u), np.zeros(100))
        assert jumps.miss(u)[0] < 1e-13


def test_nodes_that_stand_still_cost_no_work():
    jumps, u = Jumps(100, False, np.random.default_rng(0)), np.linspace(1, 2, 100)
    whole = jumps.miss(u)[1]
    u[75:] += 0.01
    error, work = jumps.miss(u)
    assert error < 1e-13
    assert 0 < work < 0.3 * whole
