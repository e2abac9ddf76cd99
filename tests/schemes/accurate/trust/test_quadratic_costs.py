"""Hamiltonians that are quadratic in the slope of u, against Riccati's equation and the Cole-Hopf transform."""

import numpy as np
import pytest
from scipy.stats import norm

from hjbvi_core import Accurate, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model, whole_lines

FREE = {"a": {"range": ["-inf", "inf"]}}


@pytest.mark.parametrize(("impact", "risk", "penalty", "horizon"), [(0.0184, 0.112, 99.6, 0.77), (0.07, 0.01, 62, 1)])
def test_liquidation_with_a_large_penalty_on_what_is_left(impact, risk, penalty, horizon):
    terms = {"drift": "-a", "driver": f"-{impact}*a^2 - {risk}*x^2", "initial": f"-{penalty}*x^2"}
    level = np.sqrt(impact * risk)
    truth = -level / np.tanh(np.sqrt(risk / impact) * horizon + np.arctanh(level / penalty))
    assert_accurate(make_model(horizon=horizon, states=whole_lines(x=1), controls=FREE, **terms), truth)


@pytest.mark.parametrize(
    ("pull", "cost", "r", "start", "target"), [(-0.436, 0.135, 0.181, 1.22, 0.927), (0.501, 0.182, 0.117, 1.92, 0.923)]
)
def test_a_regulator_with_no_noise_comes_to_rest_between_the_nodes(pull, cost, r, start, target):
    terms = {"drift": f"{pull}*(x - {target}) + a", "driver": f"-(x - {target})^2 - {cost}*a^2 - {r}*u"}
    weight = cost * (pull - r / 2 + np.sqrt((pull - r / 2) ** 2 + 1 / cost))
    model = forever(states=whole_lines(x=start), controls=FREE, **terms)
    assert_accurate(model, -weight * (start - target) ** 2, 2e-5)


@pytest.mark.parametrize(("theta", "sigma", "horizon", "x"), [(-1.12, 0.67, 0.56, 0.451), (1.63, 0.23, 2.61, -0.376)])
def test_the_entropic_risk_of_a_digital_payoff(theta, sigma, horizon, x):
    terms = {"diffusion": sigma, "driver": f"{theta}*z1^2/2", "initial": "where(x > 0, 1, 0)"}
    solution = solve(make_model(horizon=horizon, states=whole_lines(x=x), **terms), None, Accurate(2e-3))
    truth = np.log1p(np.expm1(theta) * norm.cdf(x / sigma / np.sqrt(horizon))) / theta
    assert abs(solution.value() - truth) <= solution.error_estimate() <= 2e-3
