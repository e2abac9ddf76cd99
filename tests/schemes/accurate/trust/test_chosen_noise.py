"""A control sets the noise, and the payoff rewards taking risks. Against closed forms."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines


def goal(price, horizon, x, sign=1, least=0):
    """Browne's: the best chance of getting from x to 1 in time, with no limit on the stakes."""
    model = make_model(
        horizon=horizon,
        states={"x": {"range": [0, 1], "at": x, "boundary": "initial", "exact": [True, True]}},
        controls={"a": {"range": [least, "inf"], "player": "max" if sign > 0 else "min"}},
        drift=f"{price}*a",
        diffusion="a",
        initial=f"where(x >= 1, {sign}, 0)",
    )
    return model, sign * norm.cdf(norm.ppf(x) + price * np.sqrt(horizon))


@pytest.mark.parametrize("sign", [1, -1])
def test_unlimited_stakes_make_u_leap_to_its_envelope_and_no_further(sign):
    assert_accurate(*goal(0.125, 2.5, 0.531, sign), 3e-3)


@pytest.mark.parametrize("numbers", [(0.378, 2.74, 0.312), (0.58, 2.88, 0.452)])
def test_stakes_of_either_sign_come_back_from_the_leap(numbers):
    """Longer steps forbid the first step's stakes, and both ends of the range are forbidden too."""
    assert_accurate(*goal(*numbers, least="-inf"), 3e-4)


def test_a_capped_payoff_is_such_a_goal_at_its_kink(price=0.358, horizon=2.05, x=0.239):
    states = {"x": {"range": [0, "inf"], "at": x, "boundary": ["initial", "linear"]}}
    terms = {"drift": f"{price}*a", "diffusion": "a", "initial": "min(x, 1)"}
    model = make_model(horizon=horizon, states=states, controls={"a": {"range": ["-inf", "inf"]}}, **terms)
    assert_accurate(model, goal(price, horizon, x)[1], 4e-5)


def passport(sigma, horizon, x):
    """A call on a trading account, in units of the asset, with no interest."""
    model = make_model(
        horizon=horizon,
        states=whole_lines(x=x),
        controls={"a": {"range": [-1, 1]}},
        diffusion=f"{sigma}*(a - x)",
        initial="pos(x)",
    )
    spread = sigma * np.sqrt(horizon)
    d = spread / 2 - np.log1p(abs(x)) / spread
    put = norm.cdf(d) - (1 + abs(x)) * norm.cdf(d - spread)
    return model, max(x, 0) + (put + spread * (d * norm.cdf(d) + norm.pdf(d))) / 2


@pytest.mark.parametrize(("numbers", "tol"), [((0.581, 2.06, 0.0247), 8e-6), ((0.355, 1.04, 0.152), 4e-4)])
def test_the_further_end_of_the_range_may_be_the_better_one(numbers, tol):
    assert_accurate(*passport(*numbers), tol)


def digital(low, high, horizon, x):
    """The volatility is high below the step and low above it, so u is two error functions with one slope at 0."""
    model = make_model(
        horizon=horizon,
        states=whole_lines(x=x),
        controls={"a": {"range": [low, high]}},
        diffusion="a",
        initial="where(x > 0, 1, 0)",
    )
    sigma = low if x > 0 else high
    tail = 2 * sigma / (low + high) * norm.sf(abs(x) / sigma / np.sqrt(horizon))
    return model, 1 - tail if x > 0 else tail


def test_a_digital_under_uncertain_volatility_is_within_its_estimate():
    assert_accurate(*digital(0.218, 0.834, 1.36, -1.32), 1e-3)
