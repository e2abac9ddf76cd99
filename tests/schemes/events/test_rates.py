"""Events at a rate, and discrete states."""

import itertools
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from benchmarks import peers
from hjbvi_core import Accurate, Monotone, load_model, solve
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges
from tests.support import lognormal, make_model, two_states

MARKET = {"K": 100, "r": 0.05, "q": 0, "sigma": 0.25, "T": 1}
AMERICAN = peers.american(MARKET, 100)


@pytest.mark.parametrize("rate", [0, 3, 5000])
def test_identical_regimes_equal_one(rate):
    same = {"K": 100, "r1": 0.05, "r2": 0.05, "sigma1": 0.25, "sigma2": 0.25, "leave1": rate, "leave2": 2 * rate}
    solution = assert_accurate(load_model("regime-put"), AMERICAN, parameters=same)
    assert solution.value(regime="Calm") == pytest.approx(solution.value(), abs=1e-6)


def test_an_optional_event_at_a_growing_rate_tends_to_the_free_one():
    def value(**clock):
        event = {"optional": True, "ends": True, "reward": "100 - S", **clock}
        return solve(lognormal(events={"exercise": event}), scheme=Accurate(2e-5)).value()

    assert value() == pytest.approx(AMERICAN, abs=2e-5)
    slow, fast = (AMERICAN - value(rate=rate) for rate in (100, 1000))
    assert 0 < fast < 2e-3
    assert slow / fast == pytest.approx(10, rel=0.1)


def test_nothing_compensates_an_event():
    """Cramer and Lundberg's ruin with no horizon is exp(-x (1 - 1/c)) / c, for claims of mean 1 at the rate 1."""
    state = {"range": [0, 60], "view": [0, 8], "at": 2, "boundary": [{"value": 1}, {"value": 0}]}
    claim = {"rate": 1, "density": "where(e > 0, exp(-e), 0)", "to": {"x": "x - e"}}
    model = make_model(states={"x": state}, horizon=80, drift=2, initial=0, events={"claim": claim})
    truth = math.exp(-1) / 2
    solution = assert_accurate(model, truth, doubt=1e-7)
    assert solution.value(x=0) == pytest.approx(0.5, abs=1e-3)
    assert_monotone_converges(model, truth, 0.4, 0.02)


def test_two_queues_in_line():
    events = {
        "arrive": {"rate": "3 + 2*(t > 0.5)", "where": "a < 4", "to": {"a": "a + 1"}},
        "pass_on": {"rate": "2*a", "where": "b < 3", "to": {"a": "a - 1", "b": "b + 1"}},
        "leave": {"rate": "4*(b > 0)", "to": {"b": "b - 1"}, "reward": 1},
    }
    states = {"a": {"values": {"from": 0, "to": 4}, "at": 1}, "b": {"values": [3, 0, 1, 2], "at": 0}}
    model = make_model(states=states, driver="-0.1*a", initial="-b", events=events)

    def generator(arrivals):
        matrix = np.zeros((21, 21))  # the last entry of u is 1
        for a, b in itertools.product(range(5), range(4)):
            row = 4 * a + b
            for rate, target in ((arrivals * (a < 4), row + 4), (2 * a * (b < 3), row - 3), (4 * (b > 0), row - 1)):
                matrix[row, target % 20] += rate
                matrix[row, row] -= rate
            matrix[row, 20] = 4 * (b > 0) - 0.1 * a
        return matrix

    truth = (expm(generator(5) / 2) @ expm(generator(3) / 2) @ np.r_[-np.tile(np.arange(4), 5), 1])[4]
    solution = assert_accurate(model, truth, 1e-7)
    assert solution.gradient().shape == (0,)
    assert_monotone_converges(model, truth, 0.01, 2e-3)


def test_the_market_maker_quotes_as_the_closed_form_says():
    solution = solve(load_model("market-maker"))
    assert solution.controls()["ask"] == pytest.approx(0.674987, abs=1e-5)
    assert abs(solution.controls()["ask"] - 0.674987) <= solution.controls_error()["ask"] + 1e-6


def test_both_players_steer_rates():
    """A tug of war on a line of five places, against an integration of its optimised equation."""
    events = {
        "up": {"rate": "a", "where": "n < 2", "to": {"n": "n + 1"}},
        "down": {"rate": "b", "where": "n > -2", "to": {"n": "n - 1"}},
    }
    controls = {"a": {"range": [0, 5]}, "b": {"range": [0, 5], "player": "min"}}
    states = {"n": {"values": {"from": -2, "to": 2}, "at": 0}}
    model = make_model(states=states, controls=controls, driver="n - a^2/2 + b^2 - u^3/9", initial=0, events=events)

    def slope(t, u):
        return np.arange(-2, 3) + np.r_[np.diff(u), 0] ** 2 / 2 - np.r_[0, np.diff(u)] ** 2 / 4 - u**3 / 9

    truth = solve_ivp(slope, (0, 1), np.zeros(5), rtol=1e-11, atol=1e-12).y[2, -1]
    assert_accurate(model, truth, 1e-6)
    assert_monotone_converges(model, truth, 0.02, 2e-3, control_step=0.1)


def test_a_control_that_steers_the_landing():
    """With u = -p(t) x^2 the best jump is to p' = rate (p c / (p + c) - p), which is solved here."""
    state = {"range": [-4, 4], "view": [-2, 2], "at": 1, "boundary": ["linear", "linear"]}
    event = {"rate": 2, "to": {"x": "x*(1 - a)"}, "reward": "-0.5*(a*x)^2"}
    model = make_model(states={"x": state}, controls={"a": {"range": [0, 1]}}, initial="-x^2", events={"e": event})
    p = solve_ivp(lambda t, p: 2 * (p * 0.5 / (p + 0.5) - p), (0, 1), [1.0], rtol=1e-11, atol=1e-12).y[0, -1]
    solution = assert_accurate(model, -p)
    assert solution.controls()["a"] == pytest.approx(p / (p + 0.5), abs=2e-3)
    assert_monotone_converges(model, -p, 0.1, 0.01, control_step=0.05)


def test_default_ends_the_problem_with_a_recovery():
    model = lognormal(events={"default": {"rate": 0.3, "ends": True, "reward": 2}})
    truth = math.exp(-0.3) * peers.european_put(MARKET, 100) + 2 * 0.3 / 0.35 * (1 - math.exp(-0.35))
    assert_accurate(model, truth)
    assert_monotone_converges(model, truth, 2, 0.02, domain=0.3)


def test_two_continuous_states_with_regimes_and_a_swap():
    """Cosines keep their shape: u = a_i cos(pi x) + b_i cos(pi y)."""
    states = {name: state | {"exact": [True, True]} for name, state in two_states("neumann").items()}
    states |= {"i": {"values": [1, 2]}}
    events = {"turn": {"rate": "2*i", "to": {"i": "3 - i"}}, "swap": {"rate": "i - 1", "to": {"x": "y", "y": "x"}}}
    model = make_model(states=states, diffusion=[["0.2*i", 0], [0, 0.3]], initial="i*cos(pi*x)", events=events)
    matrix = np.array([[-2, 2, 0, 0], [4, -5, 0, 1], [0, 0, -2, 2], [0, 1, 4, -5]])
    heights = expm(matrix - np.diag((math.pi * np.array([0.2, 0.4, 0.3, 0.3])) ** 2 / 2)) @ [1, 2, 0, 0]
    at, truth = {"x": 0.2, "y": 0.1}, heights[[0, 2]] @ np.cos(math.pi * np.array([0.2, 0.1]))
    assert_accurate(model, truth, at=at)
    assert_monotone_converges(model, truth, 0.05, 0.01, at=at)


def test_the_monotone_scheme_counts_rates_in_its_conditions():
    model = load_model("regime-put")
    [warning] = solve(model, {"leave1": 300}, Monotone(h=0.2, dt_ratio=0.02)).warnings
    assert "events' rates" in warning
    assert "dt-ratio = 0.016 is safe" in warning
    assert not solve(model, {"leave1": 300}, Monotone(h=0.2)).warnings


def market_maker(bounds, rate, decay, risk, horizon, most=6):
    """And its value: exp(decay u) solves a linear system."""
    events = {
        name: {"rate": f"{rate}*exp(-{decay}*{name})", "where": where, "to": {"q": to}, "reward": name}
        for name, where, to in (("ask", f"q > -{most}", "q - 1"), ("bid", f"q < {most}", "q + 1"))
    }
    model = make_model(
        horizon=horizon,
        states={"q": {"values": {"from": -most, "to": most}, "at": 0}},
        controls={name: {"range": bounds} for name in events},
        events={f"on_{name}": event for name, event in events.items()},
        driver=f"-{risk}*q^2",
        initial=0,
    )
    q = np.arange(-most, most + 1)
    matrix = np.diag(-risk * decay * q**2) + rate / np.e * (abs(q - q[:, None]) == 1)
    return model, np.log(expm(matrix * horizon)[most].sum()) / decay


def test_a_quote_with_no_bound_rests_where_no_order_can_come():
    solution = assert_accurate(*market_maker(["-inf", "inf"], 4.2, 1.56, 0.112, 1))
    assert solution.controls(q=-6)["ask"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "numbers", [(["-inf", "inf"], 2.65, 1.61, 0.0166, 0.453), ([-10, 50], 0.763, 17.9, 0.00601, 0.392)]
)
def test_a_quote_is_not_stranded_where_orders_have_died_away(numbers):
    assert_accurate(*market_maker(*numbers), 1e-6)
