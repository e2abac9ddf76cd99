"""Far out, u or its rate of decay is huge. What rounding and the cut do there must not pass for a failure."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaln, hyp1f1

from tests.schemes.events.judging import assert_accurate
from tests.support import make_model


def bond(kappa, mean, sigma, horizon, r):
    """The 3/2 model of the short rate."""
    model = make_model(
        horizon=horizon,
        states={"r": {"range": [0, "inf"], "at": r}},
        drift=f"{kappa}*r*({mean} - r)",
        diffusion=f"{sigma}*r^1.5",
        driver="-r*u",
        initial=1,
    )
    shift = 0.5 + kappa / sigma**2
    a = np.sqrt(shift**2 + 2 / sigma**2) - shift
    b = 2 * (a + shift) + 1
    z = 2 * kappa * mean / (sigma**2 * r * np.expm1(kappa * mean * horizon))
    return model, np.exp(gammaln(b - a) - gammaln(b)) * z**a * hyp1f1(a, b, -z)


def test_a_bond_whose_rate_has_a_heavy_tail():
    assert_accurate(*bond(3.55, 0.0879, 1.4, 5.19, 0.0228))


def saver(utility, rho, r, premium, sigma, horizon):
    """Merton's, with a bequest, and with no bound on either control."""
    return make_model(
        horizon=horizon,
        states={"x": {"range": [0, "inf"], "at": 1, "boundary": "open"}},
        controls={"c": {"range": [0, "inf"]}, "a": {"range": ["-inf", "inf"]}},
        drift=f"({r} + {premium}*a - c)*x",
        diffusion=f"{sigma}*a*x",
        driver=f"{utility.format('c*x')} - {rho}*u",
        initial=utility.format("x"),
    )


def consumer(rho, r, premium, sigma, gamma, horizon):
    model = saver(f"({{}})^(1 - {gamma})/(1 - {gamma})", rho, r, premium, sigma, horizon)
    share = (rho - (1 - gamma) * (r + (premium / sigma) ** 2 / gamma / 2)) / gamma
    return model, (np.exp(-share * horizon) - np.expm1(-share * horizon) / share) ** gamma / (1 - gamma)


@pytest.mark.parametrize(
    ("numbers", "tol"),
    [((0.0743, 0.0348, 0.0291, 0.284, 4.55, 1.07), 7e-3), ((0.0371, 0.00813, 0.022, 0.183, 3.6, 26.3), 20)],
)
def test_a_cautious_consumer(numbers, tol):
    assert_accurate(*consumer(*numbers), tol)


def test_a_search_that_sticks_at_the_cut_does_not_spoil_the_estimate(rho=0.0307, premium=0.0624, sigma=0.303):
    """With log utility, u = weight(t) log(x) + a part in t alone."""

    def gain(t):
        weight = np.exp(-rho * t) - np.expm1(-rho * t) / rho
        return np.exp(-rho * (8.4 - t)) * (weight * (0.02 + (premium / sigma) ** 2 / 2) - 1 - np.log(weight))

    assert_accurate(saver("log({})", rho, 0.02, premium, sigma, 8.4), quad(gain, 0, 8.4)[0], 5e-3)
