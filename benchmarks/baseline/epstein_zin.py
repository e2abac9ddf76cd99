"""Plain Numba + SciPy solve of the paper's section 6.2: a cross-check and a speed baseline.

Usage: python -m benchmarks.baseline.epstein_zin N [CONTROLS [T]] [--as-printed]     (h = 1/N, control step 1/CONTROLS)

--as-printed leaves out the control (0.95, 0.05); see docs/paper.md.
"""

import json
import sys
import time
from functools import partial

import numpy as np
import scipy.sparse as sp
from numba import njit
from scipy.sparse.linalg import bicgstab

from hjbvi_core.arrays import Floats, Integers

GAMMA, PSI, DELTA, R, RHO, LAMBDA, BETA, KAPPA, VARTHETA = 2.0, 1.5, 0.08, 0.05, -0.5, 0.5, 0.25, 5.0, 0.1125


@njit(inline="always")
def locate(u: Floats, x: float, v: float, h: float) -> tuple[int, int, float, float]:
    """Cell and offsets of a point, clamped to the domain (the Neumann condition)."""
    x = min(max(x / h, 0.0), u.shape[0] - 1.0)
    v = min(max(v / h, 0.0), u.shape[1] - 1.0)
    i, j = min(int(x), u.shape[0] - 2), min(int(v), u.shape[1] - 2)
    return i, j, x - i, v - j


@njit(inline="always")
def interpolate(u: Floats, x: float, v: float, h: float) -> float:
    i, j, s, t = locate(u, x, v, h)
    return (1 - s) * ((1 - t) * u[i, j] + t * u[i, j + 1]) + s * ((1 - t) * u[i + 1, j] + t * u[i + 1, j + 1])


@njit(fastmath=True)
def improve(u: Floats, h: float, controls: int, as_printed: bool) -> tuple[Integers, Floats, Floats, Floats]:
    """Best control at each node: its generator's rows, the driver and the driver's slope."""
    nx, nv = u.shape
    columns, weights = np.zeros((nx * nv, 21), np.int64), np.zeros((nx * nv, 21))
    driver, slope = np.zeros(nx * nv), np.zeros(nx * nv)
    q = 1 - 1 / PSI
    powers = (np.arange(controls + 1) / controls) ** q
    for i in range(nx):
        for j in range(nv):
            x, v, row = i * h, j * h, i * nv + j
            reach = np.sqrt(h * v)
            dv, z = BETA * RHO * reach, (1 - GAMMA) * u[i, j]
            scale = DELTA / q * z ** (1 - q / (1 - GAMMA)) * x**q
            v_next = v + h * (VARTHETA - KAPPA * v)
            best, dx, x_next, felicity = -1e300, 0.0, 0.0, 0.0
            for a in range(controls + 1):
                leg = a / controls * x * reach
                spread = 0.5 * (interpolate(u, x + leg, v + dv, h) + interpolate(u, x - leg, v - dv, h))
                for c in range(controls + 1 - a):
                    if as_printed and 20 * a == 19 * controls and 20 * c == controls:
                        continue
                    moved = x + h * x * (R + (a * LAMBDA * v - (1 + R) * c) / controls)
                    gain = (spread + interpolate(u, moved, v_next, h)) / h + scale * powers[c]
                    if gain > best:
                        best, dx, x_next, felicity = gain, leg, moved, scale * powers[c]
            own = BETA * np.sqrt(1 - RHO**2) * reach
            legs = (
                (x + dx, v + dv, 0.5),
                (x - dx, v - dv, 0.5),
                (x, v + own, 0.5),
                (x, v - own, 0.5),
                (x_next, v_next, 1.0),
            )
            for n, (px, pv, w) in enumerate(legs):
                ci, cj, s, t = locate(u, px, pv, h)
                for m in range(4):
                    columns[row, 4 * n + m] = (ci + m // 2) * nv + cj + m % 2
                    weights[row, 4 * n + m] = w / h * (s if m // 2 else 1 - s) * (t if m % 2 else 1 - t)
            columns[row, 20], weights[row, 20] = row, -3 / h
            driver[row] = felicity - DELTA / q * z
            slope[row] = (1 - GAMMA) * ((1 - q / (1 - GAMMA)) * felicity / z - DELTA / q)
    return columns, weights, driver, slope


def solve(n: int, controls: int = 20, T: float = 0.5, as_printed: bool = False) -> tuple[float, int]:
    """Return u(T, 1, 0.02) and the largest number of policy iterations."""
    h, nx, nv = 1 / n, 2 * n + 1, round(0.05 * n) + 1
    steps = int(np.ceil(T / (4 * h) - 1e-9))
    dt = T / steps
    u, most = np.repeat(-np.exp(-np.arange(nx) * h / 2)[:, None], nv, 1), 0
    for _ in range(steps):
        v = u
        for iteration in range(1, 100):
            most = max(most, iteration)
            columns, weights, driver, slope = improve(v, h, controls, as_printed)
            generator = sp.csr_matrix(
                (weights.ravel(), columns.ravel(), np.arange(u.size + 1) * 21), shape=(u.size,) * 2
            )
            rhs = u.ravel() + dt * (driver - slope * v.ravel())
            solved, failed = bicgstab(sp.diags(1 - dt * slope) - dt * generator, rhs, x0=v.ravel(), rtol=1e-11)
            assert not failed
            previous, v = v, solved.reshape(u.shape)
            if abs(v - previous).max() < 1e-6:
                break
        u = v
    return float(u[n, round(0.02 * n)]), most


if __name__ == "__main__":
    as_printed = "--as-printed" in sys.argv
    numbers = [json.loads(word) for word in sys.argv[1:] if not word.startswith("--")]
    solve(100, 5)  # compile before timing
    started = time.perf_counter()
    value, most = partial(solve, as_printed=as_printed)(*numbers)
    print(json.dumps({"value": value, "max_iterations": most, "seconds": time.perf_counter() - started}))
