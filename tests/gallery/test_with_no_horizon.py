"""The stationary gallery models against closed forms, and against solvers that share nothing with ours."""

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from benchmarks.truth.forever import roots
from hjbvi_core import Accurate, load_model, solve


def solved(name, changes=None, **options):
    solution = solve(load_model(name), changes, **options)
    assert not solution.warnings
    return solution


def assert_value(solution, truth, doubt=1e-8, **at):
    assert abs(solution.value(**at) - truth) <= solution.error_estimate(**at) + doubt


def assert_thresholds(solution, truths, within):
    branches = sorted(solution.free_boundary.branches, key=lambda branch: branch.x[0])
    assert len(branches) == len(truths)
    for branch, truth in zip(branches, truths, strict=True):
        assert abs(branch.x[0] - truth) <= branch.error[0] <= within


@pytest.mark.parametrize(
    ("name", "truths", "within"),
    [
        ("perpetual-put", [58.551543], 0.05),
        ("entry-exit", [0.642384, 1.866530], 0.005),
        ("dividends", [4.188396], 0.02),
    ],
)
def test_thresholds_lie_within_their_errors(name, truths, within):
    assert_thresholds(solved(name), truths, 2 * within)
    assert_thresholds(solved(name, scheme=Accurate(1e-5)), truths, within)


@pytest.mark.parametrize(
    ("changes", "tol", "share", "c"), [({}, 1e-4, 2, 0.1), ({"gamma": 2, "rho": 0.04}, 0.01, 0.5, 0.035)]
)
def test_mertons_controls(changes, tol, share, c):
    solution = solved("consumption-forever", changes, scheme=Accurate(tol))
    for name, truth in (("share", share), ("c", c)):
        assert abs(solution.controls()[name] - truth) <= solution.controls_error()[name] <= 2e-3 * truth


def test_savings_at_the_borrowing_limit_consume_the_low_income():
    assert solved("savings").controls(a=0, job=1)["c"] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("changes", [{}, {"fixed": 4}, {"demand": 0.3, "sigma": 1.7, "unit": 0.6, "short": 2.5}])
def test_inventory(changes):
    """Sulem: u = the value of never ordering + A exp(low x), with the slope `unit` at both ends of an order."""
    solution = solved("inventory", changes)
    p = solution.parameters
    low, high = roots(p["sigma"] ** 2, -p["demand"], p["r"])
    kink = (p["hold"] + p["short"]) / p["r"]
    below, above = np.linalg.solve([[1, -1], [high, -low]], [kink * p["demand"] / p["r"], -kink])

    def u(x, a, slope=0):
        cost, weight, root = (-p["short"], below, high) if x < 0 else (p["hold"], above, low)
        line = -cost / p["r"] * (1 if slope else x - p["demand"] / p["r"])
        return line + weight * root**slope * np.exp(root * x) + a * low**slope * np.exp(low * x)

    def mismatch(unknowns):
        s, top, a = unknowns
        gain = u(top, a) - u(s, a) - p["fixed"] - p["unit"] * (top - s)
        return [gain, u(s, a, 1) - p["unit"], u(top, a, 1) - p["unit"]]

    s, top, a = fsolve(mismatch, [-0.8, 2.5 * p["fixed"] ** 0.4, -above - 5], xtol=1e-12)
    assert_value(solution, u(0.0, a) if s < 0 else u(top, a) - p["fixed"] - p["unit"] * top)
    assert_thresholds(solution, [s], 0.04)
    assert_thresholds(solved("inventory", changes, scheme=Accurate(1e-5)), [s], 0.02)
    assert solution.actions(x=s - 0.5)["order"]["level"] == pytest.approx(top, abs=0.01)


@pytest.mark.parametrize("changes", [{}, {"lambda": 0.002, "mu": 0.05, "rho": 0.08}])
def test_transaction_costs(changes):
    """By shooting across the band. At its edges, u' and u'' are those of the cost of trading."""
    solution = solved("transaction-costs", changes)
    cost, r, mu, sigma, rho = solution.parameters.values()

    def hamiltonian(p, slope):
        c = 1 / (1 / rho - p * slope)
        return (
            p * (1 - p) * (mu - r - sigma**2 * p) * slope
            + np.log(c)
            - 1
            + (r + (mu - r) * p - (sigma * p) ** 2 / 2) / rho
        )

    def at_edge(p, side):
        slope = side * cost / (rho * (1 + side * cost * p))
        return np.array([(hamiltonian(p, slope) - (sigma * p * (1 - p)) ** 2 / 2 * rho * slope**2) / rho, slope])

    def across(low, high):
        def change(p, u):
            return [u[1], 2 * (rho * u[0] - hamiltonian(p, u[1])) / (sigma * p * (1 - p)) ** 2]

        return solve_ivp(change, (low, high), at_edge(low, 1), "DOP853", rtol=1e-12, atol=1e-12, dense_output=True).sol

    merton, half = (mu - r) / sigma**2, 0.45 * cost ** (1 / 3)
    low, high = fsolve(lambda x: across(*x)(x[1]) - at_edge(x[1], -1), [merton - half, merton + half], xtol=1e-11)
    assert_value(solution, across(low, high)(merton)[0], p=merton)
    assert_thresholds(solution, [low, high], 0.005)


@pytest.mark.parametrize("changes", [{}, {"wind": -0.7, "sigma": 0.9, "speed": 1.5}, {"wind": 1.5}])
def test_minimum_time(changes):
    """One swims away from the place where u is largest, so on each side of it the drift is constant."""
    solution = solved("minimum-time", changes)
    speed, wind, sigma = solution.parameters.values()

    def fall(distance, drift):
        return (distance + sigma**2 / (2 * drift) * np.expm1(-2 * drift * distance / sigma**2)) / drift

    top = brentq(lambda x: fall(x + 1, speed - wind) - fall(1 - x, speed + wind), -1, 1, xtol=1e-14)
    assert_value(solution, fall(1 - top, speed + wind) - fall(abs(top), speed - np.sign(top) * wind))
    assert solution.controls(x=[top - 0.05, top + 0.05])["a"] == pytest.approx([-speed, speed])


def pendulum_by_collocation(p, theta, angles=41, degree=40, fastest=6.0):
    """Newton's method on a Fourier series in the angle and a Chebyshev series in the speed."""
    waves, nodes = np.fft.fftfreq(angles, 1 / angles), np.cos(np.pi * np.arange(degree + 1) / degree)
    around = np.fft.ifft(1j * waves[:, None] * np.fft.fft(np.eye(angles), axis=0), axis=0).real
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    along = chebyshev.chebvander(nodes, degree - 1) @ chebyshev.chebder(inverse) / fastest
    bend = along @ along * (abs(nodes) < 1)[:, None]
    angle, speed = (
        each.ravel() for each in np.meshgrid(2 * np.pi * np.arange(angles) / angles, fastest * nodes, indexing="ij")
    )
    slope, drift = np.kron(np.eye(angles), along), p["g"] * np.sin(angle) - p["friction"] * speed
    fixed = speed[:, None] * np.kron(around, np.eye(degree + 1)) + p["sigma"] ** 2 / 2 * np.kron(np.eye(angles), bend)
    u = np.zeros(len(angle))
    for _ in range(7):
        a = slope @ u / (2 * p["effort"])
        matrix = p["r"] * np.eye(len(u)) - fixed - (drift + a)[:, None] * slope
        u = np.linalg.solve(matrix, np.cos(angle) - 1 - p["effort"] * a**2)
    return (np.fft.fft(u.reshape(angles, -1)[:, degree // 2]) @ np.exp(1j * waves * theta)).real / angles


@pytest.mark.slow
def test_pendulum():
    solution = solved("pendulum")
    assert_value(solution, pendulum_by_collocation(solution.parameters, 2.0), doubt=1e-5)
