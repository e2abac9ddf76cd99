"""`admissible` may step along a state or in time, as any coefficient may. A control a in [0, 1] earns a."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from hjbvi_core import SolveError, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines

LISTED, RANGE = {"values": [0, 1]}, {"range": [0, 1]}


def earning(control, admissible):
    terms = {"diffusion": 0.5, "driver": "a", "initial": 0, "admissible": admissible}
    return make_model(horizon=1.58, states=whole_lines(x=-0.106), controls={"a": control}, **terms)


def time_between(low, high):
    return quad(lambda t: np.diff(norm.cdf([low, high], -0.106, 0.5 * np.sqrt(t)))[0], 0, 1.58, epsabs=1e-12)[0]


@pytest.mark.parametrize(
    ("control", "admissible"),
    [(RANGE, "a <= where(x > 0.081 and x < 0.089, 1, 0)"), (LISTED, "a == 0 or (x > 0.081 and x < 0.089)")],
)
def test_a_narrow_band_is_not_stepped_over(control, admissible):
    assert_accurate(earning(control, admissible), time_between(0.081, 0.089), 1e-5)


@pytest.mark.parametrize(
    ("control", "admissible"),
    [(LISTED, "a == 0 or x > 0.41"), (LISTED, "a <= pos(x + 0.59)"), (RANGE, "a*(x - 0.41) >= 0")],
)
def test_a_step_keeps_the_second_order(control, admissible):
    assert_accurate(earning(control, admissible), time_between(0.41, np.inf), 1e-6)


def test_a_switch_in_time_is_not_taken_a_step_early():
    assert_accurate(earning(RANGE, "a <= where(t < 1, 0.2, 0.7)"), 0.2 + 0.58 * 0.7, 1e-6)


def test_an_empty_set_names_the_place():
    with pytest.raises(SolveError, match=r"No admissible control was found at t = 1\b"):
        solve(earning(RANGE, "a <= where(t < 1, 1, -1)"))
