"""Plain SciPy solve of the paper's section 6.1: a cross-check and a speed baseline.

Usage: python -m benchmarks.baseline.ambiguity worst|best N [PENALTY]        (h = 1/N)

Special to this model: u increases in x and jumps go up, so B is linear (best) or zero (worst).
"""

import json
import sys
import time
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.integrate import quad
from scipy.linalg import solve_banded
from scipy.special import exp1

from hjbvi_core.arrays import Floats


def utility(x: Floats) -> Floats:
    return 1 - 2 * np.exp(-2 * x)


def jump_operator(x: Floats, alpha: float, marks: Floats, weights: Floats) -> tuple[Any, Floats]:
    """Matrix and exterior term of sum_q w_q (u(x + alpha x e_q) - u(x))."""
    h, size = x[1], len(x)
    target = x[:, None] * (1 + alpha * marks)
    inside = target < x[-1]
    left = np.minimum((target / h).astype(int), size - 2).ravel()
    share = (target / h).ravel() - left
    rows = np.repeat(np.arange(size), len(marks))
    w = (weights * inside).ravel()
    matrix = sp.coo_matrix(
        (np.r_[w * (1 - share), w * share], (np.r_[rows, rows], np.r_[left, left + 1])),
        shape=(size, size),
    ).tocsr() - weights.sum() * sp.eye(size)
    return matrix, (weights * ~inside * utility(target)).sum(1)


def solve(
    best: bool,
    n: int,
    penalty: float,
    b: float = 0.1,
    sigma: float = 0.2,
    mu: float = 6.0,
    r: float = 0.02,
    R: float = 0.04,
    kappa1: float = 0.2,
    kappa2: float = 0.5,
    T: float = 1.0,
    controls: int = 10,
    theta: float = 0.2,
    ratio: float = 0.2,
    upwind: bool = True,
) -> tuple[Floats, Floats, int]:
    """Return the grid, u(T, .) and the largest number of policy iterations."""
    h = 1 / n
    x = np.arange(2 * n + 1) * h
    steps = round(T / (ratio * h))
    dt = T / steps
    alphas = np.linspace(0, 1, controls + 1)

    marks = (np.arange(1, n) + 0.5) * h  # midpoints on (h, 1); both signs of e jump alike
    weights = np.append(2 * np.exp(-mu * marks) / marks * h, 2 * exp1(mu))
    marks = np.append(marks, 1.0)  # every |e| > 1 jumps by 1
    small_variance = 2 * quad(lambda e: e * np.exp(-mu * e), 0, h)[0]
    parts = [jump_operator(x, a, marks, weights * (1 + best * kappa2 * marks)) for a in alphas]
    jumps = sp.vstack([matrix for matrix, _ in parts]).tocsr()
    jumps.eliminate_zeros()
    exterior = np.array([term for _, term in parts])

    exposure = alphas[:, None] * x[1:-1]
    diffusion = 0.5 * exposure**2 * (sigma**2 + small_variance) / h**2
    drift = exposure * (b - weights @ marks) / h
    up = diffusion + (np.maximum(drift, 0) if upwind else drift / 2)
    down = diffusion + (np.maximum(-drift, 0) if upwind else -drift / 2)

    g = utility(x)
    sign, rate_above, rate_below = (1, r, R) if best else (-1, R, r)
    nodes = np.arange(len(x) - 2)
    u, most = g.copy(), 0
    for _ in range(steps):
        explicit = ((jumps @ u).reshape(len(alphas), -1) + exterior)[:, 1:-1]
        explicit += sign * kappa1 * sigma * exposure * abs(u[2:] - u[:-2]) / (2 * h)
        explicit += theta / ratio * np.diff(u, 2) / h
        v = u
        for iteration in range(1, 100):
            most = max(most, iteration)
            choice = (up * (v[2:] - v[1:-1]) + down * (v[:-2] - v[1:-1]) + explicit).argmax(0)
            p, q = up[choice, nodes], down[choice, nodes]
            active = penalty * (g > v)[1:-1]
            bands = np.zeros((3, len(x)))
            bands[1] = 1
            bands[1, 1:-1] += dt * (p + q + active + np.where(v[1:-1] > 0, rate_above, rate_below))
            bands[0, 2:], bands[2, :-2] = -dt * p, -dt * q
            rhs = g.copy()
            rhs[1:-1] = u[1:-1] + dt * (explicit[choice, nodes] + active * g[1:-1])
            previous, v = v, solve_banded((1, 1), bands, rhs)
            if abs(v - previous).max() < 1e-10:
                break
        u = v
    return x, u, most


if __name__ == "__main__":
    started = time.perf_counter()
    x, u, most = solve(sys.argv[1] == "best", int(sys.argv[2]), float((sys.argv[3:] or ["1e3"])[0]))
    values = {at: float(np.interp(at, x, u)) for at in (0.25, 0.5, 1.0)}
    print(json.dumps({"values": values, "max_iterations": most, "seconds": time.perf_counter() - started}))
