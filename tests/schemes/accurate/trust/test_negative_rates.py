"""Gaussian short rates on a whole line: far out, u grows faster than an implicit step can follow."""

import numpy as np
import pytest
from scipy.integrate import quad

from hjbvi_core import SolveError, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines


@pytest.mark.parametrize(("sigma", "horizon"), [(0.00561, 25.3), (0.00792, 42.6)])
def test_a_long_bond_when_the_rate_does_not_revert(sigma, horizon):
    model = make_model(horizon=horizon, states=whole_lines(r=0.03), diffusion=sigma, driver="-r*u", initial=1)
    assert_accurate(model, np.exp(sigma**2 * horizon**3 / 6 - 0.03 * horizon))


@pytest.mark.parametrize(("a", "b", "rho", "horizon"), [(0.05, 0.5, -0.7, 20), (0.0347, 1.2, 0.3, 28.5)])
def test_a_bond_with_two_factors(a, b, rho, horizon, sigma=0.012):
    model = make_model(
        horizon=horizon,
        states=whole_lines(x=0.01, y=0.02),
        drift=[f"-{a}*x", f"-{b}*y"],
        diffusion=[[sigma, 0], [sigma * rho, sigma * np.sqrt(1 - rho**2)]],
        driver="-(x + y)*u",
        initial=1,
    )

    def durations(t):
        return -np.expm1(-np.array([a, b]) * t) / [a, b]

    variance = sigma**2 * quad(lambda t: durations(t) @ [[1, rho], [rho, 1]] @ durations(t), 0, horizon)[0]
    assert_accurate(model, np.exp(variance / 2 - durations(horizon) @ [0.01, 0.02]))


@pytest.mark.parametrize("horizon", [1.8, 3])
def test_a_mean_that_is_infinite_is_not_given_as_finite(horizon):
    """That of exp(the integral of x^2 / 2) is cos(t)^(-1/2), until t = pi / 2."""
    model = make_model(horizon=horizon, states=whole_lines(x=0), diffusion=1, driver="x^2/2*u", initial=1)
    try:
        assert solve(model).warnings
    except SolveError as error:
        assert "blew up" in str(error)


def test_the_same_mean_while_it_is_finite():
    model = make_model(horizon=1.2, states=whole_lines(x=0), diffusion=1, driver="x^2/2*u", initial=1)
    assert_accurate(model, np.cos(1.2) ** -0.5)
