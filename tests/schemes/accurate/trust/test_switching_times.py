"""The best control leaps at one time in every state, so u has a kink in time that falls between two steps."""

import numpy as np
import pytest

from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines


@pytest.mark.parametrize("control", [{"range": [0, 1]}, {"values": [0, 1]}])
def test_work_in_the_good_season(control, pace=2.91, cost=0.0101, horizon=2.45, phase=3.13):
    terms = {"drift": "a", "diffusion": 0.4, "driver": f"a*(cos({pace}*t + {phase}) - {cost} - 1)"}
    model = make_model(horizon=horizon, states=whole_lines(x=0), controls={"a": control}, **terms)
    t = np.linspace(0, horizon, 400_001)
    assert_accurate(model, np.trapezoid(np.maximum(np.cos(pace * t + phase) - cost, 0), t))


@pytest.mark.parametrize(
    ("r", "sigma", "horizon", "x", "tol"), [(1.03, 0.132, 1.02, 1.29, 4e-4), (0.442, 0.312, 2.64, 1.95, 1e-2)]
)
def test_reinvest_until_the_time_left_is_too_short(r, sigma, horizon, x, tol):
    terms = {"drift": f"{r}*a*x", "diffusion": f"{sigma}*x", "driver": "(1 - a)*x", "initial": 0}
    states = {"x": {"range": [0, "inf"], "at": x}}
    model = make_model(horizon=horizon, states=states, controls={"a": {"range": [0, 1]}}, **terms)
    assert_accurate(model, x * np.exp(r * horizon - 1) / r, tol)
