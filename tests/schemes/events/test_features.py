"""Narrow features whose place depends on a discrete state with more values than are searched one by one."""

import math

import pytest
from scipy.stats import norm

from hjbvi_core import Monotone, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import make_model

LINE = {"range": [-8, 8], "view": [-2, 2], "at": 0, "boundary": ["linear", "linear"]}
SPREAD = math.sqrt(1 + 0.01**2 / 2)


def counter(last, at):
    return {"values": {"from": 0, "to": last}, "at": at}


@pytest.mark.parametrize("pulse", ["1000*(i/300 < t < i/300 + 0.001)", "exp(-((t - i/300)/0.001)^2)/0.001/sqrt(pi)"])
def test_a_unit_pulse_at_a_time_of_its_own_for_each_value(pulse):
    assert_accurate(make_model(states={"i": counter(300, 151)}, driver=pulse, initial=0), 1)


def test_the_monotone_scheme_steps_onto_such_a_pulse_too():
    model = make_model(states={"i": counter(300, 151)}, driver="1000*(i/300 < t < i/300 + 0.001)", initial=0)
    assert solve(model, scheme=Monotone()).value() == pytest.approx(1, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        ("exp(-((x - i/100)/0.01)^2)/0.01/sqrt(pi)", norm.pdf(0.51, scale=SPREAD)),
        ("100*(0.003 < x - i/100 < 0.013)", 100 * (norm.cdf(0.523) - norm.cdf(0.513))),
    ],
)
def test_a_narrow_payoff_at_a_place_of_its_own_for_each_value(payoff, truth):
    assert_accurate(make_model(states={"x": LINE, "i": counter(100, 51)}, diffusion=1, initial=payoff), truth)
