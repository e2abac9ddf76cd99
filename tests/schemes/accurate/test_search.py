"""Drivers in a control alone, so that the value after a unit of time is the driver's largest."""

import math

import pytest

from hjbvi_core import solve
from tests.support import make_model


def best_of(driver, span, player="max"):
    controls = {"a": {"range": span, "player": player}}
    solution = solve(make_model(controls=controls, diffusion=0.3, initial=0, driver=driver))
    assert not solution.warnings
    return solution.value()


@pytest.mark.parametrize(
    ("driver", "best"),
    [("-a^1.5 - a", 0), ("a^0 - a", 1), ("-a*log(a)", 1 / math.e), ("-a^a", -math.exp(-1 / math.e))],
)
def test_powers_and_logs_of_an_unbounded_control_hold_down_to_zero(driver, best):
    assert best_of(driver, [0, "inf"]) == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(("player", "sign"), [("max", 1), ("min", -1)])
@pytest.mark.parametrize(
    ("narrow", "best"),
    [("1.001*exp(-30*(a - 2)^2)", 1.001), ("2*exp(-4000*(sin(a) - 0.33)^2)", 2), ("1.5/(1 + 1e5*(a^3 - 5)^2)", 1.5)],
)
def test_a_narrow_hill_is_climbed_although_a_broad_one_is_higher_at_first(narrow, best, player, sign):
    assert best_of(f"{sign}*({narrow} + exp(-9*(a + 2)^2))", [-3, 3], player) == pytest.approx(sign * best, abs=1e-7)


def test_kept_regions_follow_a_parameter_in_the_admissible_set():
    model = make_model(
        parameters={"most": {"default": 1}},
        controls={"a": {"values": [0, 1, 2, 3]}},
        **{"diffusion": 0.3, "initial": 0, "driver": "a", "admissible": "a <= most"},
    )
    assert [solve(model, {"most": most}).value() for most in (1, 3, 2)] == pytest.approx([1, 3, 2])
