"""Investors with wealth factored out: a control then chooses the rate at which u decays. Against Riccati equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines


def at_horizon(slopes, horizon, count):
    return solve_ivp(lambda t, y: slopes(*y), (0, horizon), np.zeros(count), rtol=1e-11, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(
    ("gamma", "kappa", "theta", "xi", "rho", "price", "horizon"),
    [(4.83, 4.46, 0.0301, 0.574, -0.619, 1.56, 16.7), (3.47, 1.42, 0.0294, 0.302, -0.717, 1.16, 12.8)],
)
def test_with_heston_volatility(gamma, kappa, theta, xi, rho, price, horizon):
    model = make_model(
        horizon=horizon,
        states={"v": {"range": [0, "inf"], "at": theta}},
        controls={"a": {"range": [-1, 5]}},
        drift=f"{kappa}*({theta} - v) + {(1 - gamma) * rho * xi}*a*v",
        diffusion=f"{xi}*sqrt(v)",
        driver=f"(1 - {gamma})*v*(a*{price} - {gamma}*a^2/2)*u",
        initial=-1,
    )

    def slopes(level, tilt):
        gain = (1 - gamma) / gamma * (price + rho * xi * tilt) ** 2 / 2
        return kappa * theta * tilt, gain - kappa * tilt + (xi * tilt) ** 2 / 2

    assert_accurate(model, -np.exp(at_horizon(slopes, horizon, 2) @ [1, theta]))


def reverting(gamma, kappa, sigma, mean, rho, horizon, bounds=(-6, 6)):
    model = make_model(
        horizon=horizon,
        states=whole_lines(x=mean),
        controls={"a": {"range": bounds}},
        drift=f"{kappa}*({mean} - x) + {(1 - gamma) * rho * sigma}*a",
        diffusion=sigma,
        driver=f"(1 - {gamma})*(a*x - {gamma}*a^2/2)*u",
        initial=-1,
    )
    q = (1 - gamma) / gamma
    variance, pull = sigma**2 * (1 + q * rho**2), kappa - q * rho * sigma

    def slopes(level, tilt, bend):
        return (
            kappa * mean * tilt + (sigma**2 * bend + variance * tilt**2) / 2,
            kappa * mean * bend - pull * tilt + variance * tilt * bend,
            q - 2 * pull * bend + variance * bend**2,
        )

    return model, -np.exp(at_horizon(slopes, horizon, 3) @ [1, mean, mean**2 / 2])


@pytest.mark.parametrize("bounds", [[-6, 6], ["-inf", "inf"]])
def test_with_a_price_of_risk_that_reverts(bounds):
    assert_accurate(*reverting(6.88, 0.341, 0.242, 0.111, 0.155, 6, bounds))


@pytest.mark.parametrize("numbers", [(7.12, 0.23, 0.206, 0.123, -0.896, 1.94), (5.5, 0.21, 0.243, 0.369, -0.632, 29)])
def test_the_iteration_settles_where_u_has_all_but_died_away(numbers):
    assert_accurate(*reverting(*numbers), 1e-3)
