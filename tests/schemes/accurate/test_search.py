"""Drivers in a control alone, so that the value after a unit of time is the driver's largest."""

import math

import numpy as np
import pytest

from hjbvi_core import Accurate, solve
from hjbvi_core.numerics.search.batch_kernels import BATCH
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


def test_every_batch_of_nodes_finds_its_own_saddle_point():
    """The state stands still, so u is the saddle value. Only nodes near x = 1 have a ridge that is slow to climb."""
    controls = {"a": {"range": [-2, 2]}, "c": {"range": [-2, 2]}, "b": {"range": [-2, 2], "player": "min"}}
    driver = "sin(3*x) - (a - x)^2 - 30*x^20*(a - x + c)^2 - c^2 + (b + x^2)^2"
    model = make_model(span=(0, 1), controls=controls, drift=0, diffusion=0, initial=0, driver=driver)
    solution = solve(model, None, Accurate(1e-7))
    x = solution.levels[-1].axes[0]
    assert len(x) > 1.5 * BATCH
    assert solution.value(x=x) == pytest.approx(np.sin(3 * x), abs=1e-7)
    best = solution.controls(x=x)
    assert best["a"] == pytest.approx(x, abs=1e-2)
    assert best["b"] == pytest.approx(-(x**2), abs=1e-2)
