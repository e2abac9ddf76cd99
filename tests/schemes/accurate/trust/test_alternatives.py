"""What a player may do, or earns by it, steps along a state or in time. u is then the time spent in some place."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from hjbvi_core import SolveError, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model, whole_lines

LISTED, RANGE = {"values": [0, 1]}, {"range": [0, 1]}


def wandering(**entries):
    return make_model(horizon=1.58, states=whole_lines(x=-0.106), diffusion=0.5, initial=0, **entries)


def earning(control, admissible):
    return wandering(controls={"a": control}, driver="a", admissible=admissible)


def offered(choice, **entries):
    return wandering(events={"offer": {"rate": 1, "choose": {"k": choice}, "reward": "k", **entries}})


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


def test_a_band_that_a_listed_control_shifts():
    model = wandering(controls={"a": {"values": [0, 100]}}, driver="where(abs(x - 0.085 - a) < 0.004, 1, 0)")
    assert_accurate(model, time_between(0.081, 0.089), 1e-5)


def test_a_band_in_which_a_listed_choice_is_offered():
    assert_accurate(offered(LISTED, where="k*(x - 0.081)*(0.089 - x) >= 0"), time_between(0.081, 0.089), 1e-5)


def test_choices_are_not_interpolated_across_a_step_in_their_range():
    assert_accurate(offered({"range": [0, "where(x > -0.01 and x < 0.64, 1, 0)"]}), time_between(-0.01, 0.64), 1e-5)


def test_each_of_many_listed_values_has_a_step_of_its_own():
    values = [n / 10 for n in range(21)]
    truth = sum(time_between(value, np.inf) for value in values[1:]) / 10
    assert_accurate(earning({"values": values}, "a <= pos(x)"), truth, 1e-5)


def test_whole_lots_up_to_a_bound():
    truth = sum(time_between(lots / 3, np.inf) for lots in range(1, 7))
    assert_accurate(offered({"values": {"from": 0, "to": "min(3*pos(x), 6)"}}), truth, 1e-5)


def test_a_band_that_a_choice_on_a_date_shifts():
    event = {"dates": [0.64], "choose": {"k": {"values": [0, 100]}}, "reward": "where(abs(x - 0.25 - k) < 0.002, 1, 0)"}
    assert_accurate(wandering(events={"offer": event}), np.diff(norm.cdf([0.248, 0.252], -0.106, 0.4))[0], 1e-5)


def test_a_band_in_which_a_free_choice_pays(r=0.5):
    event = {"ends": True, "choose": {"k": {"values": [0, 100]}}, "reward": "where(abs(x - 0.085 - k) <= 0.004, 1, 0)"}
    model = forever(states=whole_lines(x=-0.106), diffusion=0.5, driver=f"-{r}*u", events={"offer": event})
    assert_accurate(model, np.exp(-np.sqrt(2 * r) / 0.5 * (0.081 + 0.106)))


def test_too_many_steps_to_follow_do_not_make_the_error_unknown():
    """Each of twelve dates would have twenty-five."""
    dates, lots = np.arange(1, 13) / 8, np.arange(1, 26)[:, None]
    choice = {"values": {"from": 0, "to": "min(12*pos(x + 1 - 0.13*elapsed), 25)"}}
    model = wandering(events={"offer": {"dates": dates.tolist(), "choose": {"k": choice}, "reward": "k/100"}})
    assert_accurate(model, norm.sf(lots / 12 - 1 + 0.13 * dates, -0.106, 0.5 * np.sqrt(dates)).sum() / 100, 1e-3)


def test_a_short_time_in_which_a_listed_control_is_admitted():
    assert_accurate(earning(LISTED, "a*(t - 0.7)*(0.71 - t) >= 0"), 0.01, 1e-6)


def test_a_switch_in_time_is_not_taken_a_step_early():
    assert_accurate(earning(RANGE, "a <= where(t < 1, 0.2, 0.7)"), 0.2 + 0.58 * 0.7, 1e-6)


def test_an_empty_set_names_the_place():
    with pytest.raises(SolveError, match=r"No admissible control was found at t = 1\b"):
        solve(earning(RANGE, "a <= where(t < 1, 1, -1)"))
