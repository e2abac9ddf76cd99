"""Values that grow towards an open end: a finite one must not blow up or be refused, and an infinite one must be."""

import numpy as np
import pytest
from scipy.stats import norm

from hjbvi_core import SolveError, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model

PRICE = {"x": {"range": [0, "inf"], "at": 1}}


def investor(rho, r, premium, sigma, p):
    """Merton's, with the share of wealth that is consumed. The value is finite only if that is positive."""
    model = forever(
        states=PRICE,
        controls={"c": {"range": [0, 0.5]}, "a": {"range": [0, 3]}},
        drift=f"({r} + {premium}*a - c)*x",
        diffusion=f"{sigma}*a*x",
        driver=f"(c*x)^{p}/{p} - {rho}*u",
        initial=f"x^{p}",
    )
    return model, (rho - p * (r + premium**2 / sigma**2 / (1 - p) / 2)) / (1 - p)


@pytest.mark.parametrize(
    ("numbers", "tol"), [((0.0644, 0.0339, 0.0532, 0.288, 0.654), 5e-3), ((0.044, 0.0369, 0.0503, 0.295, 0.44), 2e-4)]
)
def test_wealth_that_nearly_outgrows_the_discount(numbers, tol):
    (model, share), p = investor(*numbers), numbers[-1]
    assert_accurate(model, share ** (p - 1) / p, tol)


def test_wealth_that_just_outgrows_it():
    model, share = investor(0.053, 0.0339, 0.0532, 0.288, 0.654)
    assert -0.01 < share < 0
    with pytest.raises(SolveError, match="infinite"):
        solve(model)


@pytest.mark.parametrize(
    ("r", "mu", "sigma", "rate", "spread", "p"),
    [(0.032, -0.0254, 0.158, 9.19, 0.246, 0.388), (0.0657, 0.0278, 0.218, 8.49, 0.231, 0.431)],
)
def test_jumps_that_come_far_more_often_than_the_discount_bites(r, mu, sigma, rate, spread, p):
    jumps = {"density": f"{rate}*exp(-e^2/(2*{spread}^2))/({spread}*sqrt(2*pi))", "size": ["x*(exp(e) - 1)"]}
    model = forever(states=PRICE, drift=f"{mu}*x", diffusion=f"{sigma}*x", driver=f"x^{p} - {r}*u", jumps=jumps)
    from_jumps = rate * (np.expm1((p * spread) ** 2 / 2) - p * np.expm1(spread**2 / 2))
    assert_accurate(model, 1 / (r - mu * p - sigma**2 / 2 * p * (p - 1) - from_jumps), 1e-3)


def test_an_exchange_of_two_correlated_prices_far_off():
    """Margrabe. Far out, the long cells' own error is felt; a wider domain would only make it explode."""
    states = {name: {"range": [0, "inf"], "at": 1} for name in "xy"}
    diffusion = [["0.4*x", 0], ["0.2*y", "sqrt(0.12)*y"]]
    model = make_model(horizon=5, states=states, drift=[0, 0], diffusion=diffusion, initial="pos(x - y)")
    assert_accurate(model, 2 * norm.cdf(0.2 * np.sqrt(5)) - 1, 1e-4)
