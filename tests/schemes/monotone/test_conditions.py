"""Monotonicity warnings, safe automatic settings, and the limits on a grid."""

import re
import tracemalloc

import pytest
from scipy.special import exp1

from hjbvi_core import InputError, Monotone, SolveError, load_model, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.monotone.plan import Plan
from tests.support import make_model


def advice(message):
    """The settings that a message names as safe, or as fitting."""
    last = re.split(r"\. ", message)[-1]
    return {flag.replace("-", "_"): value for flag, value in re.findall(r"([\w-]+) = (\S+)", last)}


def test_the_rates_are_those_of_the_weights():
    h = 1 / 100
    rates = Plan.of(Problem.pose(load_model("ambiguity-best")), Monotone(h=h)).rates
    sum_b = 2 * ((2.718281828459045 ** (-6 * h) - 2.718281828459045**-6) / 6 + exp1(6))
    assert rates.jumps == pytest.approx(2 * exp1(6 * h) + 0.5 * sum_b, rel=1e-8)
    assert rates.gradient == pytest.approx(0.2 * 0.2 * 2 / h)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"theta": 0.001}, "slope in z"),
        ({"theta": 0}, "slope in z"),
        ({"theta": 0.499}, "below 0"),
        ({"dt_ratio": 3}, "slope in z"),
        ({"dt_ratio": 20, "theta": 0.6}, "below 0"),
    ],
)
def test_a_broken_condition_names_a_value_that_is_safe(settings, cause):
    model = load_model("ambiguity-best")
    [warning] = solve(model, scheme=Monotone(h=1 / 40, **settings)).warnings
    assert cause in warning
    assert not solve(model, scheme=Monotone(h=1 / 40, **{**settings, **advice(warning)})).warnings


def test_a_growing_driver_bounds_the_step():
    model = make_model(driver="3*u", horizon=0.4)
    assert "slope in u" in solve(model, scheme=Monotone(h=0.1, dt_ratio=4)).warnings[0]
    assert not solve(model, scheme=Monotone(h=0.5)).warnings


def test_an_explosion_is_an_error_with_the_remedy():
    with pytest.raises(SolveError, match="overflowed.*is safe"):
        solve(make_model(initial="abs(x - 0.5)"), scheme=Monotone(h=0.1, dt_ratio=0.01, theta=5))


def test_automatic_settings_are_safe_and_add_no_needless_viscosity():
    frequent = make_model(initial="x^2", jumps={"density": "500*exp(-e^2)", "size": "e"})
    solution = solve(frequent, scheme=Monotone(h=0.05))
    assert solution.scheme.theta == 0
    assert not solution.warnings


def test_automatic_settings_follow_a_driver_that_steepens():
    model = make_model(initial=0, diffusion=1, driver="z1^2/2 + 4*x^2", boundary=["neumann"] * 2)
    solution = solve(model, scheme=Monotone(h=0.05))
    assert solution.scheme.theta > 0
    assert not solution.warnings


@pytest.mark.parametrize(
    "settings", [{"h": 1e-9}, {"h": 1e-5}, {"control_step": 1e-12}, {"dt_ratio": 1e-9}, {"domain": 1e7}, {"h": 3}]
)
def test_a_grid_past_the_limits_is_refused_unallocated_with_a_setting_that_fits(settings):
    model = load_model("ambiguity-best")
    tracemalloc.start()
    with pytest.raises(InputError) as caught:
        solve(model, scheme=Monotone(**settings))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    if "domain" not in settings:
        fitting = advice(str(caught.value))
        assert fitting
        assert Plan.of(Problem.pose(model), Monotone(**{**settings, **fitting})).cost.excess is None


@pytest.mark.parametrize("settings", [{"h": 0}, {"h": -1}, {"penalty": float("inf")}, {"theta": "much"}])
def test_bad_settings(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Monotone(**settings)
