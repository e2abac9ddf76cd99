"""The kinds of parameters at which option solvers tend to fail."""

import numpy as np
import pytest

from benchmarks import peers
from hjbvi_core import Accurate, load_model, solve


def deterministic(p, spot):
    t = np.linspace(0, p["T"], 100_001)
    return max(0, (p["K"] * np.exp(-p["r"] * t) - spot * np.exp(-p["q"] * t)).max())


def call(p, spot):
    return peers.american(p, spot, call=True)


def heston(p, spot):
    return peers.european_heston_put(p, spot, 0.0625)


# With r <= 0 <= q a put is never exercised early, so European formulas apply.
CASES = {
    "no volatility": ("american-put", {"sigma": 0, "r": 0.02, "q": 0.1}, [50, 100, 120], 1e-4, deterministic),
    "no volatility, an inner stopping time": (
        "american-put",
        {"sigma": 0, "q": 0.2, "T": 10},
        [50],
        1e-3,
        deterministic,
    ),
    "tiny volatility": ("american-put", {"sigma": 0.001, "r": 0, "q": 0.1}, [100, 105, 120], 1e-4, peers.european_put),
    "zero rates": ("american-put", {"r": 0, "q": 0}, [50, 100], 1e-4, peers.european_put),
    "a negative rate": ("american-put", {"r": -0.02, "q": 0.03}, [50, 100], 1e-4, peers.european_put),
    "drift dominates": ("american-put", {"r": 0.3, "q": 0.001, "sigma": 0.05}, [100, 101], 1e-4, peers.american),
    "three hours": ("american-put", {"T": 1 / 3000}, [99, 100], 1e-5, peers.american),
    "thirty years": ("american-put", {"T": 30, "sigma": 0.6}, [100], 1e-4, peers.american),
    "a thirty-year call": ("american-call", {"T": 30, "r": 0.05, "q": 0.03, "sigma": 0.4}, [20, 100], 1e-4, call),
    "a tiny strike": ("american-put", {"K": 0.01}, [0.01], 1e-8, peers.american),
    "a huge strike": ("american-put", {"K": 1e5}, [1e5], 1e-2, peers.american),
    "far spots": ("american-put", {}, [1, 300, 1500], 1e-4, peers.american),
    "Feller violated": (
        "heston-put",
        {"r": 0, "kappa": 1, "theta": 0.04, "xi": 1, "rho": -0.7, "T": 1},
        [8, 10, 12],
        2e-4,
        heston,
    ),
    "strong correlation": ("heston-put", {"r": 0, "rho": -0.95}, [8, 10, 12], 5e-4, heston),
    "frequent small jumps": (
        "merton-put",
        {"r": 0, "lambda": 500, "mu_J": 0, "sigma_J": 0.01},
        [80, 100],
        1e-4,
        peers.european_put,
    ),
    "frequent skewed jumps": (
        "merton-put",
        {"r": 0, "lambda": 1e4, "mu_J": -0.001, "sigma_J": 0.002},
        [100],
        1e-3,
        peers.european_put,
    ),
    "jumps alone": (
        "merton-put",
        {"r": 0, "sigma": 0, "lambda": 2, "mu_J": -0.1, "sigma_J": 0.2},
        [80, 120],
        1e-3,
        peers.european_put,
    ),
    "jumps of one size": (
        "merton-put",
        {"r": 0, "lambda": 1, "mu_J": -0.2, "sigma_J": 0},
        [100],
        1e-4,
        peers.european_put,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_price_is_right_not_negative_and_convex(case):
    name, parameters, spots, tol, exact = CASES[case]
    solution = solve(load_model(name), parameters, Accurate(tol), at=[{"S": spot} for spot in spots])
    assert not solution.warnings
    assert solution.value(S=spots) == pytest.approx([exact(solution.parameters, spot) for spot in spots], abs=tol)
    nodes = solution.grid["S"][solution.grid["S"] < 5 * solution.parameters["K"]]
    assert solution.value(S=(nodes[1:] + nodes[:-1]) / 2).min() >= 0
    gamma = solution.hessian(S=nodes)[:, 0, 0]
    assert gamma.min() > -1e-3 * gamma.max()
    assert abs(np.diff(gamma)).sum() < 3 * gamma.max()  # one hump has 2


def test_negative_rates_give_two_exercise_boundaries_or_none():
    two = solve(load_model("american-put"), {"r": -0.012, "q": -0.016, "sigma": 0.1, "T": 0.2})
    assert sorted(branch.side for branch in two.free_boundary.branches) == ["above", "below"]
    assert two.stopped(S=[50, 82, 100]).tolist() == [False, True, False]
    assert not solve(load_model("american-put"), {"r": -0.02, "q": 0.03}).free_boundary.branches
    assert not solve(load_model("american-put"), {"r": 0, "q": 0}).stopped(S=np.linspace(1, 200, 50)).any()
