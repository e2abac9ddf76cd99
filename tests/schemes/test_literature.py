"""Models unlike the gallery's, each against an independent value."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.special import ndtr

from benchmarks import peers
from hjbvi_core import Accurate, Monotone, solve
from tests.support import lognormal, make_model


def fourier_put(exponent, spot=100, strike=100, r=0.05, sigma=0.2):
    """Lewis's formula at T = 1, from the integral of (exp(i w e) - 1) against the jump density."""

    def psi(w):
        return exponent(w) - 1j * w * exponent(-1j) - sigma**2 * (w * w + 1j * w) / 2

    def integrand(w):
        return np.exp(1j * w * (np.log(spot / strike) + r) + psi(w - 0.5j)).real / (w * w + 0.25)

    return strike * np.exp(-r) - np.sqrt(spot * strike) * np.exp(-r / 2) / np.pi * quad(integrand, 0, 200, limit=500)[0]


def put_with(density):
    states = {"S": {"range": [0, 5000], "view": [40, 200], "at": 100, "boundary": ["equation", "linear"]}}
    jumps = {"density": density, "size": "S*(exp(e) - 1)"}
    return make_model(
        states=states, drift="0.05*S", diffusion="0.2*S", driver="-0.05*u", initial="pos(100 - S)", jumps=jumps
    )


def fisher_wave(x, t):
    return (1 + np.exp(x / 6**0.5 - 5 * t / 6)) ** -2


def vasicek_bond(r, a=0.5, b=-0.01, sigma=0.03, T=5):
    B = (1 - np.exp(-a * T)) / a
    return np.exp((b - sigma**2 / (2 * a * a)) * (B - T) - sigma**2 * B * B / (4 * a) - B * r)


def passport(sigma=0.3):
    """Andersen, Andreasen and Brotherton-Ratcliffe 1998, with no carry and an empty account."""
    d = sigma / 2
    return ndtr(d) - 0.5 + sigma / 2 * (d * ndtr(d) + np.exp(-d * d / 2) / np.sqrt(2 * np.pi))


def line(low, high, at, boundary=("linear", "linear"), **more):
    return {"x": {"range": [low, high], "at": at, "boundary": boundary, **more}}


CASES = {
    "Kou 2002": (
        put_with("where(e > 0, 1.2*10*exp(-10*e), 1.8*5*exp(5*e))"),
        fourier_put(lambda w: 1.2 * 10 / (10 - 1j * w) + 1.8 * 5 / (5 + 1j * w) - 3),
        1e-4,
        0.5,
    ),
    "log-uniform jumps, Zhu and Hanson 2005": (
        put_with("where(-0.3 < e < -0.1, 10, 0)"),
        fourier_put(lambda w: 10 * (np.exp(-0.1j * w) - np.exp(-0.3j * w)) / (1j * w) - 2),
        1e-4,
        0.5,
    ),
    "a narrow peak": (
        put_with("exp(-(e - 0.25)^2/2e-8)/sqrt(2e-8*pi)"),
        fourier_put(lambda w: np.exp(0.25j * w - 1e-8 * w * w / 2) - 1),
        1e-4,
        0.5,
    ),
    "Vasicek 1977, negative rates": (
        make_model(
            states=line(-0.4, 0.4, -0.02), horizon=5, drift="0.5*(-0.01 - x)", diffusion=0.03, driver="-x*u", initial=1
        ),
        vasicek_bond(-0.02),
        1e-6,
        0.002,
    ),
    "passport option": (
        make_model(
            states=line(-30, 30, 0, view=[-1, 1]),
            controls={"a": {"range": [-1, 1]}},
            diffusion="0.3*(a - x)",
            initial="pos(x)",
        ),
        passport(),
        1e-5,
        0.01,
    ),
    "Fisher's equation, Ablowitz and Zeppetella 1979": (
        make_model(
            states=line(-30, 30, 2, ["neumann"] * 2),
            horizon=2,
            diffusion="sqrt(2)",
            driver="u*(1 - u)",
            initial="(1 + exp(x/sqrt(6)))^-2",
        ),
        fisher_wave(2, 2),
        1e-6,
        0.1,
    ),
    "exponential utility, by Hopf and Cole": (
        make_model(states=line(-9, 9, 0.5, ["neumann"] * 2), diffusion=1, driver="z1^2/2", initial="log(2 + cos(x))"),
        np.log(2 + np.exp(-0.5) * np.cos(0.5)),
        1e-6,
        0.05,
    ),
    "a put in forward money, with a moving obstacle": (
        make_model(
            states=line(0, 1500, 90, ["equation", "linear"], view=[50, 150]),
            drift="0.04*x",
            diffusion="0.3*x",
            initial="pos(100 - x)",
            obstacle="exp(0.06*t)*pos(100 - x)",
        ),
        np.exp(0.06) * peers.american({"K": 100, "r": 0.06, "q": 0.02, "sigma": 0.3, "T": 1}, 90),
        1e-4,
        0.5,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_both_schemes_reach_the_value(case):
    model, exact, tol, h = CASES[case]
    solution = solve(model, scheme=Accurate(tol))
    assert not solution.warnings
    assert solution.value() == pytest.approx(exact, abs=tol)
    coarse, fine = (solve(model, scheme=Monotone(h=step)).value() for step in (h, h / 2))
    assert abs(2 * fine - coarse - exact) < max(abs(fine - coarse), 10 * tol)


def test_bates_1996_has_jumps_in_two_states():
    states = {
        "S": {"range": [0, 3000], "view": [50, 170], "at": 100, "boundary": ["equation", "linear"]},
        "v": {"range": [0, 1.5], "view": [0, 0.2], "at": 0.04, "boundary": ["equation", "linear"]},
    }
    model = make_model(
        states=states,
        drift=["0.03*S", "2*(0.05 - v)"],
        diffusion=[["sqrt(v)*S", 0], ["-0.6*0.4*sqrt(v)", "0.8*0.4*sqrt(v)"]],
        driver="-0.03*u",
        initial="pos(100 - S)",
        jumps={"density": "0.5*exp(-(e + 0.1)^2/0.045)/sqrt(0.045*pi)", "size": ["S*(exp(e) - 1)", 0]},
    )
    rates, spot = peers.curves({"r": 0.03, "q": 0, "T": 1}), ql.QuoteHandle(ql.SimpleQuote(100))
    engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*rates, spot, 0.04, 2, 0.05, 0.4, -0.6, 0.5, -0.1, 0.15)))
    solution = solve(model, scheme=Accurate(2e-3))
    assert not solution.warnings
    assert solution.value() == pytest.approx(peers.european(engine, 100), abs=2e-3)


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.25), (0.02, 0.5), (0.2, 0.22), (0.03, 0.45), (0.1, 0.6), (0.1, 0.8)])
def test_a_volatility_from_a_range_stays_at_the_top_beside_a_kink(low, high):
    """The payoff is convex. A step's first guess is not, and the control must not follow that."""
    solution = solve(lognormal(sigma="a", controls={"a": {"range": [low, high]}}))
    exact = peers.european_put({"K": 100, "r": 0.05, "q": 0, "sigma": high, "T": 1}, 100)
    assert abs(solution.value() - exact) <= solution.error_estimate() <= 1e-4
