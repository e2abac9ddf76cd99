import numpy as np
import pytest

from hjbvi_core.numerics.tridiagonal_kernels import solve_tridiagonal


@pytest.mark.parametrize("nodes", [*range(1, 12), 200])
@pytest.mark.parametrize("dt", [1e-3, 1e9])
def test_the_sweeps_meet_for_any_number_of_nodes(nodes, dt):
    down, up, diagonal, rhs = np.random.default_rng(nodes).uniform(0.1, 2, (4, nodes))
    down[0] = up[-1] = 0
    diagonal *= max(1, dt / 100)
    matrix = np.diag(diagonal + dt * (down + up)) - dt * (np.diag(down[1:], -1) + np.diag(up[:-1], 1))
    w = np.empty(nodes)
    solve_tridiagonal(down, up, diagonal, rhs, dt, w)
    np.testing.assert_allclose(w, np.linalg.solve(matrix, rhs), rtol=1e-10)
