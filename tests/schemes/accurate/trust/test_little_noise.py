"""Where upwinding only tops up the model's own diffusion, extrapolation leaves an error of first order."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import foldnorm

from hjbvi_core import Accurate, load_solution, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import hopf_cole, make_model, whole_lines

CIRCLE = {"range": [0, "2*pi"], "boundary": ["periodic"] * 2, "at": 2.2}
LINE = {"range": ["-inf", "inf"], "at": 0.15}


def steered(state, initial, wind, cost, noise):
    terms = {"drift": f"{wind} + a", "diffusion": noise, "driver": f"-{cost}*a^2", "initial": initial}
    return solve(make_model(states={"x": state}, controls={"a": {"range": [-3, 3]}}, **terms), None, Accurate(1e-4))


@pytest.mark.parametrize(
    ("state", "initial", "payoff", "wind", "cost", "noise"),
    [
        (CIRCLE, "1.235*sin(x)", lambda x: 1.235 * np.sin(x), 0.73, 2.6, 0.1),
        (LINE, "tanh(2*x)", lambda x: np.tanh(2 * x), 0.337, 2.15, 0.067),
    ],
)
def test_the_estimate_covers_it(state, initial, payoff, wind, cost, noise, tmp_path):
    solution = steered(state, initial, wind, cost, noise)
    truth = hopf_cole(payoff, 1 / cost, noise, state["at"] + wind)
    assert abs(solution.value() - truth) <= solution.error_estimate() < 1e-4
    solution.save(tmp_path / "saved.npz")
    assert load_solution(tmp_path / "saved.npz").error_estimate() == solution.error_estimate()


@pytest.mark.parametrize("regime", [0, 1])
@pytest.mark.parametrize("names", ["xy", "yx"])
def test_the_estimate_covers_it_along_either_of_two_states(names, regime):
    drifts = {"x": "-1.5*x", "y": "1.5*(1 - y)"}
    model = make_model(
        states={name: {**LINE, "at": 0.3} for name in names} | {"i": {"values": [0, 1], "at": regime}},
        drift=[drifts[name] for name in names],
        diffusion=[["0.05", "0"], ["0", "0.05"]],
        initial="(1 + i)*abs(y - 0.9) + x",
        events={"flip": {"rate": "1", "to": {"i": "1 - i"}}},
    )
    mean, spread = 0.1 - 0.7 * np.exp(-1.5), 0.05 * np.sqrt((1 - np.exp(-3)) / 3)  # of y - 0.9
    truth = (1.5 + (regime - 0.5) * np.exp(-2)) * foldnorm.mean(abs(mean) / spread, scale=spread) + 0.3 * np.exp(-1.5)
    solution = solve(model, None, Accurate(1e-3))
    assert abs(solution.value() - truth) <= solution.error_estimate()


@pytest.mark.parametrize("noise", [0, 0.5])
def test_there_is_none_without_noise_or_with_enough(noise):
    assert not steered(CIRCLE, "0.5*sin(x)", 0.73, 2.6, noise).unseen.has_first_order


def test_with_no_horizon_the_estimate_covers_the_error_of_first_order():
    """An Ornstein-Uhlenbeck state earns cos(2x), whose mean at each time is known."""
    pull, sigma, discount, start, tol = 0.594, 0.267, 0.19, 2.5, 1.6e-5

    def earned(t):
        variance = sigma**2 * (1 - np.exp(-2 * pull * t)) / (2 * pull)
        return np.exp(-discount * t - 2 * variance) * np.cos(2 * start * np.exp(-pull * t))

    terms = {"drift": f"-{pull}*x", "diffusion": sigma, "driver": f"cos(2*x) - {discount}*u", "initial": 0}
    model = make_model(horizon="inf", states={"x": {"range": ["-inf", "inf"], "at": start}}, **terms)
    solution = solve(model, scheme=Accurate(tol))
    assert abs(solution.value() - quad(earned, 0, np.inf, epsabs=1e-12)[0]) <= solution.error_estimate() <= tol


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_a_bump_that_the_drift_carries_to_the_point(tol):
    model = make_model(states=whole_lines(x=0), drift=5.5, diffusion=0, initial="exp(-((x - 5.7)/0.35)^2/2)")
    assert_accurate(model, np.exp(-((0.2 / 0.35) ** 2) / 2), tol)


def test_a_peak_that_is_reached_at_full_speed(speed=1.99, horizon=0.593):
    controls = {"a": {"range": [-speed, speed]}}
    terms = {"drift": "a", "diffusion": 0, "initial": "-x^2"}
    assert_accurate(make_model(horizon=horizon, states=whole_lines(x=0.426), controls=controls, **terms), 0, 1e-3)
