"""Drivers that use u_x, so that a Hamiltonian can be written in closed form."""

import math

import pytest

from hjbvi_core import ModelError, simulate, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.studies.checklist import checklist
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges
from tests.support import main_equation, make_model


def line(at, **more):
    return {"range": [-8, 8], "view": [-2, 2], "at": at, "boundary": ["linear", "linear"], **more}


def test_a_quadratic_hamiltonian_under_any_name():
    """By Cole and Hopf, exp(u) solves the heat equation."""
    ends = [{"value": "log(wealth^2 + t + 1)"}] * 2
    states = {"wealth": {"range": [0, 1], "at": 0.5, "boundary": ends, "exact": [True, True]}}
    model = make_model(states=states, diffusion=1, driver="u_wealth^2/2", initial="log(wealth^2 + 1)")
    assert_accurate(model, math.log(2.25), 1e-6)
    assert_monotone_converges(model, math.log(2.25), 0.04, 2e-3)


def test_with_no_diffusion_it_gives_the_viscosity_solution():
    """Hopf and Lax: the best payoff within reach."""
    model = make_model(states={"x": line(1.5)}, driver="abs(u_x)", initial="exp(-x^2)")
    assert_accurate(model, math.exp(-0.25), 1e-3)
    assert_monotone_converges(model, math.exp(-0.25), 0.04, 0.02)


def test_a_second_state_that_only_the_driver_moves():
    model = make_model(
        states={"x": line(0.3), "y": line(0.2)}, diffusion=[[1], [0]], driver="0.5*u_y", initial="cos(x)*sin(y)"
    )
    truth = math.exp(-0.5) * math.cos(0.3) * math.sin(0.7)
    assert_accurate(model, truth, 1e-3)
    assert_monotone_converges(model, truth, 0.2, 0.02)


def test_through_a_definition_and_beside_a_regime():
    """u = x + the time spent in the second regime, which comes at the rate 1 and stays."""
    model = make_model(
        states={"x": line(0), "i": {"values": [0, 1]}},
        definitions={"push": "i*u_x"},
        diffusion=0.5,
        driver="push",
        events={"start": {"rate": 1, "to": {"i": 1}}},
    )
    assert_accurate(model, math.exp(-1), 1e-6)


def test_it_equals_the_control_that_it_stands_for():
    """sup over |a| <= 1 of a u_x - a^2, with an obstacle."""
    terms = {"states": {"x": line(0.8)}, "diffusion": 0.3, "initial": "exp(-x^2)", "obstacle": "exp(-x^2)"}
    steered = solve(make_model(controls={"a": {"range": [-1, 1]}}, drift="a", driver="-a^2 - 0.1*u", **terms))
    assert_accurate(make_model(driver="u_x^2/4 - 0.1*u", **terms), steered.value(), doubt=steered.error_estimate())


def test_the_name_yields_to_one_that_the_file_declares():
    assert solve(make_model(parameters={"u_x": 3}, driver="u_x", initial=0)).value() == pytest.approx(3)


def test_only_the_driver_may_use_it():
    with pytest.raises(ModelError, match="u_x cannot be used here"):
        make_model(drift="u_x")
    with pytest.raises(ModelError, match="u_i is not defined"):
        make_model(states={"i": {"values": [0]}}, driver="u_i", initial=0)


def test_it_is_typeset_and_checked_under_its_own_name():
    model = make_model(diffusion=1, driver="u_x^2")
    assert "{u_{x}}^{2}" in main_equation(model)
    [failure] = [finding.failure for finding in checklist(Problem.pose(model)) if finding.failure]
    assert failure.startswith("Its slope in u_x is unbounded, as at u_x = ")


def test_a_simulation_does_not_pass_for_a_check_of_it():
    summary = simulate(solve(make_model(states={"x": line(0)}, diffusion=1, driver="u_x")), 100).summary.iloc[0]
    assert summary["simulated"] is None
    assert "slope of u" in summary["note"]
