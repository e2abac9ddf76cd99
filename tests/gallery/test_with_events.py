"""The bond and the annuity against backward induction on their exact transitions, and against a published fee."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from hjbvi_core import Accurate, load_model, solve


@pytest.mark.parametrize(
    "changes", [{}, {"coupon": 7, "price": 103, "period": 1, "protect": 0, "sigma": 0.025, "T": 6}]
)
def test_the_callable_bond(changes):
    """Over a period, the rate and its integral are jointly normal, which gives the discounted density."""
    solution = solve(load_model("callable-bond"), changes)
    p, r = solution.parameters, 0.04 + 0.0002 * np.arange(-1200, 1201)
    dt, kappa, variance = p["period"], p["kappa"], p["sigma"] ** 2
    b, spread = -math.expm1(-kappa * dt) / kappa, -variance * math.expm1(-2 * kappa * dt) / (2 * kappa)
    of_integral = variance / kappa**2 * (dt - b - kappa * b**2 / 2)
    discount = np.exp(-p["theta"] * dt - (r - p["theta"]) * b + of_integral / 2)
    means = p["theta"] + (r - p["theta"]) * math.exp(-kappa * dt) - variance * b**2 / 2
    kernel = np.exp(-((r - means[:, None]) ** 2) / (2 * spread))
    kernel *= (discount / kernel.sum(axis=1))[:, None]
    u = np.full(len(r), 100.0)
    for date in dt * np.arange(round(p["T"] / dt), 0, -1):
        u = kernel @ (p["coupon"] * dt + (np.minimum(u, p["price"]) if p["protect"] <= date < p["T"] else u))
    assert not solution.warnings
    assert solution.value() == pytest.approx(u[1200], abs=1e-4)
    assert solution.actions(t=3, r=[0, 0.1])["call"]["taken"].tolist() == [True, False]


def annuity_by_induction(p, parts=40):
    """The account is on a lattice that withdrawals keep to, and u is linear between its nodes and beyond them."""
    h, dt, sizes = 1 / parts / 5, p["T"] / p["n"], np.arange(parts + 1) / parts
    w, deviation = h * np.arange(2400), p["sigma"] * math.sqrt(dt)
    forward = np.maximum(w, 1e-12)[:, None] * math.exp((p["r"] - p["fee"]) * dt)
    d = np.log(forward / np.maximum(w[:-1], 1e-300)) / deviation + deviation / 2
    calls = forward * ndtr(d) - w[:-1] * ndtr(d - deviation)
    u = np.maximum(w[:, None], (1 - p["kappa"]) * sizes)
    for _ in range(round(p["n"])):
        best = u.copy()
        for k, g in enumerate(sizes[1:], 1):
            after = u[np.maximum(np.arange(len(w)) - 5 * k, 0), :-k]
            best[:, k:] = np.maximum(best[:, k:], after + g - p["kappa"] * max(g - 1 / p["n"], 0))
        u = math.exp(-p["r"] * dt) * (best[0] + calls @ np.diff(np.diff(best, axis=0) / h, axis=0, prepend=0))
    return u[5 * parts, parts]


@pytest.mark.slow
def test_the_annuity():
    solution = solve(load_model("variable-annuity"), {"fee": 0.02, "kappa": 0.05, "n": 5, "T": 8}, Accurate(2e-4))
    assert not solution.warnings
    assert solution.value() == pytest.approx(annuity_by_induction(solution.parameters), abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("sigma", "fee"), [(0.2, 0.01291), (0.3, 0.02933)])
def test_the_annuity_is_worth_its_premium_at_the_fees_of_chen_and_forsyth(sigma, fee):
    solution = solve(load_model("variable-annuity"), {"sigma": sigma, "fee": fee})
    assert solution.value() == pytest.approx(1, abs=1e-4)
    assert solution.actions(t=9, W=0.3)["withdraw"]["g"] >= 0.1
