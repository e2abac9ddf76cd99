"""Steering onto a target with no noise. Wherever it is within reach, u follows an equation in time alone."""

import math

import pytest
from scipy.linalg import expm

from tests.schemes.events.judging import assert_accurate
from tests.support import make_model, whole_lines


def reaching(x=1.3, speed=1.0, **entries):
    usual = {
        "states": whole_lines(x=x),
        "controls": {"a": {"range": [-speed, speed]}},
        "drift": "a",
        "diffusion": 0,
        "initial": "where(abs(x) < 1, 1, 0)",
    }
    return make_model(**usual | entries)


@pytest.mark.parametrize(
    ("entries", "truth"),
    [
        ({"driver": "-0.3*u"}, math.exp(-0.3)),
        ({"driver": "0.3*u"}, math.exp(0.3)),
        ({"driver": "-0.6*u^2"}, 1 / 1.6),
        ({"driver": "-t"}, 0.5),
        ({"events": {"fail": {"rate": 0.5, "ends": True, "reward": 0.2}}}, 0.2 + 0.8 * math.exp(-0.5)),
    ],
)
def test_the_driver_acts_in_full_behind_a_travelling_step(entries, truth):
    assert_accurate(reaching(**entries), truth)


def test_a_cost_runs_on_behind_a_falling_step():
    controls = {"a": {"range": [-1.08, 1.08], "player": "min"}}
    model = reaching(0.544, controls=controls, driver="0.865 - 0.1*u", initial="where(abs(x) < 1, 1, 5)")
    assert_accurate(model, 8.65 - 7.65 * math.exp(-0.1), 3e-4)


def test_each_regime_has_a_target_of_its_own_worth():
    model = reaching(
        states={**whole_lines(x=1.3), "j": {"values": [1, 2]}},
        initial="where(abs(x) < 1, j, 0)",
        events={"switch": {"rate": "pick(j, 0.5, 1.5)", "to": {"j": "3 - j"}}},
    )
    assert_accurate(model, expm([[-0.5, 0.5], [1.5, -1.5]])[0] @ [1, 2])


def test_a_discounted_target_in_the_plane():
    model = reaching(
        states=whole_lines(x=-1.35, y=0),
        controls={name: {"values": [-0.542, 0, 0.542]} for name in "ab"},
        drift=["a", "b"],
        diffusion=[[0], [0]],
        driver="-0.422*u",
        initial="where(abs(x) < 1 and abs(y) < 1, 1, 0)",
        horizon=1.7,
    )
    assert_accurate(model, math.exp(-0.422 * 1.7), 3e-4)


@pytest.mark.parametrize(
    "arrival",
    [
        {"obstacle": "where(abs(x) <= 1, 1, 0)"},
        {"events": {"arrive": {"where": "abs(x) <= 1", "ends": True, "reward": 1}}},
    ],
)
def test_the_edge_of_a_target_is_not_counted_twice(arrival):
    """The payoff leaves it out, and stopping takes it in."""
    assert_accurate(reaching(driver="-0.3*u", **arrival), math.exp(-0.3 * 0.3), 1e-3)


def test_a_travelling_step_is_not_taken_for_a_wave_that_was_lost():
    assert_accurate(reaching(-0.554, 0.556, horizon=1.53, driver="-0.714*u^2"), 1 / (1 + 0.714 * 1.53), 3e-4)
