import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hjbvi_core.numerics.nine_point_kernels import LONG_LINE, MOST_PASSES, Krylov, precondition, solve_nine_point

NX, NY = 13, 9
MOVES = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (-1, 1), (1, -1))


@numba.njit
def solved(rates, diagonal, rhs, dt, work, w):
    return solve_nine_point(rates, 0, NY, diagonal, rhs, dt, 0.0, 1e-12, np.zeros((2, 0), np.int64), work, w)


@pytest.mark.parametrize("dt", [0.01, 1.0, 1e4])
def test_it_agrees_with_a_direct_solve_beside_penalised_rows(dt):
    random, (i, j) = np.random.default_rng(0), np.divmod(np.arange(NX * NY), NY)
    is_inside = np.array([(i + a >= 0) & (i + a < NX) & (j + b >= 0) & (j + b < NY) for a, b in MOVES])
    rates = random.exponential(size=is_inside.shape) ** 3 * is_inside
    diagonal = np.where(i < 3, 1e12, 1.0)
    rhs, w = diagonal * random.normal(size=len(i)), np.zeros(len(i))
    matrix = sparse.diags_array(diagonal + dt * rates.sum(axis=0)).tolil()
    for n, node in zip(*is_inside.nonzero(), strict=True):
        matrix[node, node + MOVES[n][0] * NY + MOVES[n][1]] = -dt * rates[n, node]
    assert solved(rates, diagonal, rhs, dt, Krylov.zeros(2 * len(w)), w) < MOST_PASSES / 8
    assert w == pytest.approx(spsolve((sparse.diags_array(1 / diagonal) @ matrix).tocsc(), rhs / diagonal), abs=1e-9)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_size_of_the_numbers_does_not_matter(size):
    random, (i, j) = np.random.default_rng(2), np.divmod(np.arange(NX * NY), NY)
    rates = np.array([(i + a >= 0) & (i + a < NX) & (j + b >= 0) & (j + b < NY) for a, b in MOVES]) * 1.0
    rhs, (usual, scaled) = random.normal(size=len(i)), np.zeros((2, len(i)))
    for factor, w in ((1.0, usual), (size, scaled)):
        solved(rates, np.ones(len(i)), factor * rhs, 1.0, Krylov.zeros(2 * len(i)), w)
    assert scaled / size == pytest.approx(usual, abs=1e-10)


@numba.njit
def apply_factors(work, ny, r):
    precondition(work, ny, len(r), r)


@pytest.mark.parametrize("nx", [4, 5, 6, 7])
@pytest.mark.parametrize("ny", [3, LONG_LINE, LONG_LINE + 1])
def test_the_sweeps_invert_the_factors_on_short_lines_and_in_lanes(nx, ny):
    random, count = np.random.default_rng(3), nx * ny
    work, r, (i, j) = Krylov.zeros(count + 2 * ny + 2), random.normal(size=count), np.divmod(np.arange(count), ny)
    own, entries = slice(ny + 1, ny + 1 + count), np.zeros((count, count))
    for factors, (a, b) in zip(work.factors[:, own], MOVES, strict=True):
        (nodes,) = ((i + a >= 0) & (i + a < nx) & (j + b >= 0) & (j + b < ny)).nonzero()
        factors[nodes] = entries[nodes, nodes + a * ny + b] = random.uniform(-0.5, 0.5, len(nodes))
    work.inverse_pivot[own] = random.uniform(0.5, 1, count)
    apply_factors(work, ny, r)
    lower, upper = np.eye(count) - np.tril(entries), np.eye(count) - np.triu(entries)
    assert lower @ (upper @ work.y[own] / work.inverse_pivot[own]) == pytest.approx(r, abs=1e-12)


def test_factors_are_made_again_only_around_rows_that_have_changed():
    random, (i, j) = np.random.default_rng(1), np.divmod(np.arange(NX * NY), NY)
    rates = np.array([(i + a >= 0) & (i + a < NX) & (j + b >= 0) & (j + b < NY) for a, b in MOVES]) * 0.1
    rhs, diagonal, kept = random.normal(size=len(i)), np.ones(len(i)), Krylov.zeros(2 * len(i))
    w, afresh = np.zeros(len(i)), np.zeros(len(i))
    solved(rates, diagonal, rhs, 1.0, kept, w)
    before = kept.inverse_pivot[NY + 1 :][: len(i)].copy()
    diagonal[(i == 4) & (j < 3)] = 1e12
    passes = solved(rates, diagonal, rhs, 1.0, kept, w)
    assert set(i[kept.inverse_pivot[NY + 1 :][: len(i)] != before]) == {4, 5, 6}
    assert passes <= 1 + solved(rates, diagonal, rhs, 1.0, Krylov.zeros(2 * len(i)), afresh)
    assert w == pytest.approx(afresh, abs=1e-11)
