"""Events on dates."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks import peers
from hjbvi_core import Accurate, Monotone, load_model, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.ladder import Budget, Ladder
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges, by_convolution
from tests.support import lognormal, make_model, ratios

SCHEMES = pytest.mark.parametrize("scheme", [Accurate(1e-7), Monotone()], ids=["accurate", "monotone"])


def still(**events):
    """Nothing moves between the events, and u = x at the horizon."""
    return make_model(states={"x": {"range": [-50, 50], "at": 1, "boundary": ["linear", "linear"]}}, events=events)


@SCHEMES
def test_dates_count_from_today_and_the_value_on_one_is_that_before_its_events(scheme):
    events = {
        "pay": {"dates": [0, 0.25, "3*(1/3) + 1e-13", 1.01, -0.1], "reward": "1 + elapsed"},
        "never": {"dates": [2], "reward": 100},
    }
    solution = solve(still(**events), scheme=scheme)
    assert solution.value(t=[1, 0.9, 0.75, 0.7, 0]) == pytest.approx([5.25, 4.25, 4.25, 3, 3])


@SCHEMES
def test_events_on_one_date_happen_in_the_order_of_the_file(scheme):
    double, add = ({"dates": [0.5], "to": {"x": move}} for move in ("2*x", "x + 3"))
    assert solve(still(a=double, b=add), scheme=scheme).value() == pytest.approx(5)
    assert solve(still(a=add, b=double), scheme=scheme).value() == pytest.approx(8)


@SCHEMES
@pytest.mark.parametrize(("move", "value"), [("x - 5", 2), ("x + 5", 7)])
def test_an_obstacle_holds_on_both_sides_of_a_date(scheme, move, value):
    state = {"range": [-50, 50], "at": 2, "boundary": ["linear", "linear"]}
    obstacle = "where(0.4 < t < 0.6, x, -100)"
    model = make_model(
        states={"x": state}, initial=-60, obstacle=obstacle, events={"e": {"dates": [0.5], "to": {"x": move}}}
    )
    assert solve(model, scheme=scheme).value() == pytest.approx(value, abs=1e-4)


def test_the_error_is_of_second_order_across_dates():
    problem = Problem.pose(load_model("bermudan-put"))
    ladder = Ladder(problem, problem.as_points({"t": 1, "S": 100}), Budget(lambda share: None))
    levels = [ladder.run((n, 4 * n)).level for n in (2, 4, 8, 16)]
    assert ratios([level.sample(level.values, ladder.where, 4)[0] for level in levels]) == pytest.approx(
        [4, 4], abs=0.1
    )


def test_many_dates_tend_to_the_american_value():
    american = peers.american({"K": 100, "r": 0.05, "q": 0, "sigma": 0.25, "T": 1}, 100)
    few, many = (american - solve(load_model("bermudan-put"), {"n": n}, Accurate(2e-5)).value() for n in (50, 500))
    assert 0 < many < 1.5e-3
    assert few / many == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("dates", [4, 52])
def test_a_barrier_that_is_watched_on_dates(dates):
    barrier = 100 * math.exp(0.2 + 0.00025)  # between two nodes of the convolution
    knock = {"dates": {"every": f"1/{dates}"}, "where": f"S > {barrier}", "ends": True, "reward": 1}
    model = lognormal(initial="pos(S - 100)", events={"knock": knock})
    truth = by_convolution(lambda s: np.maximum(s - 100, 0), lambda n, s, u: np.where(s > barrier, 1, u), dates)
    assert_accurate(model, truth, 1e-3, doubt=3e-5)


def test_a_note_with_coupons_that_its_issuer_may_call():
    level = 100 * math.exp(-0.2 - 0.00025)
    events = {
        "coupon": {"dates": {"every": 0.25}, "where": f"S > {level}", "reward": 3},
        "call": {"dates": [0.25, 0.5, 0.75], "optional": True, "player": "min", "ends": True, "reward": 98},
    }

    def on_date(n, s, u):
        return 3 * (s > level) + (np.minimum(u, 98) if n < 4 else u)

    model, truth = (
        lognormal(initial="min(S, 100)", events=events),
        by_convolution(lambda s: np.minimum(s, 100), on_date, 4),
    )
    solution = assert_accurate(model, truth, doubt=1e-5)
    assert solution.actions(t=0.5, S=[70, 130])["call"]["taken"].tolist() == [False, True]
    assert not solution.actions(t=0.6, S=130)["call"]["taken"]
    assert solve(model, scheme=Monotone(h=0.25, domain=0.25)).value() == pytest.approx(truth, abs=0.03)


def test_a_strike_that_is_set_on_a_date():
    strike = {"range": [0, 2000], "view": [50, 160], "at": 100, "boundary": ["equation", "linear"]}
    model = lognormal(states={"K": strike}, initial="pos(K - S)", events={"set": {"dates": [0.4], "to": {"K": "S"}}})
    assert_accurate(model, peers.european_put({"K": 100, "r": 0.05, "q": 0, "sigma": 0.25, "T": 0.6}, 100), 2e-3)


@pytest.mark.parametrize("order", [("x", "m"), ("m", "x")])
def test_the_highest_of_a_walk_on_its_dates(order):
    """By Spitzer's identity, its mean is the sum of E pos(W(k/n)) / k."""
    state = {"range": [-6, 6], "view": [-2, 2], "at": 0, "boundary": ["linear", "linear"]}
    model = make_model(
        states=dict.fromkeys(order, state),
        diffusion=[[int(name == "x")] for name in order],
        initial="m",
        events={"look": {"dates": {"every": 0.2}, "to": {"m": "max(m, x)"}}},
    )
    truth = sum(math.sqrt(k / 5 / (2 * math.pi)) / k for k in range(1, 6))
    assert_accurate(model, truth, 1e-3)
    assert_monotone_converges(model, truth, 0.4, 0.02)


def test_a_mark_on_a_date_is_seen_before_the_decision():
    """E max(x, e) for a standard normal mark."""
    offer = {"dates": [0.5], "density": "exp(-e^2/2)/sqrt(2*pi)", "optional": True, "ends": True, "reward": "e"}
    solution = assert_accurate(still(offer=offer), ndtr(1) + math.exp(-0.5) / math.sqrt(2 * math.pi), 1e-6)
    assert solution.actions(t=0.5)["offer"]["taken"] == pytest.approx(ndtr(-1), abs=1e-4)
    assert solution.actions(t=0.5, e=[0.9, 1.1])["offer"]["taken"].tolist() == [False, True]


def test_a_choice_that_depends_on_the_mark():
    """Trading y for e y - y^2 / 2 on a date, with u = x afterwards: y = 1 + e."""
    trade = {"dates": [0.5], "density": "where(0 < e < 2, 0.5, 0)", "choose": {"y": {"range": [-9, 9]}}}
    solution = assert_accurate(still(trade=trade | {"to": {"x": "x + y"}, "reward": "e*y - y^2/2"}), 1 + 13 / 6, 1e-6)
    assert solution.actions(t=0.5, e=0.5)["trade"]["y"] == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize("scheme", [Accurate(1e-4), Monotone(h=0.005)], ids=["accurate", "monotone"])
def test_a_narrow_best_choice_is_found_at_every_node(scheme):
    """The better hill is the narrow one, but only for x within 0.02 of 0.31."""
    reward = "max(-y^2, 1 - 2500*(x - 0.31)^2 - 400*abs(y - 0.777))"
    event = {"dates": [0], "choose": {"y": {"range": [-1, 1]}}, "ends": True, "reward": reward}
    solution = solve(make_model(events={"pick": event}), scheme=scheme, at={"x": 0.31})
    assert solution.value() == pytest.approx(1, abs=1e-4)
    assert solution.actions()["pick"] == {"taken": True, "y": pytest.approx(0.777)}


def test_dates_beside_controls_and_jumps():
    """A convex payoff makes the highest volatility best, and a proportional dividend only scales the price."""
    jumps = {"density": "0.5*exp(-((e + 0.1)/0.2)^2/2)/(0.2*sqrt(2*pi))", "size": "S*(exp(e) - 1)"}
    dividend = {"dates": [0.3, 0.8], "to": {"S": "0.97*S"}}
    model = lognormal(sigma="a", controls={"a": {"range": [0.1, 0.25]}}, jumps=jumps, events={"dividend": dividend})
    market = {"K": 100, "r": 0.05, "q": 0, "sigma": 0.25, "T": 1, "lambda": 0.5, "mu_J": -0.1, "sigma_J": 0.2}
    assert_accurate(model, peers.european_put(market, 100 * 0.97**2), 1e-3)


def test_a_range_that_is_far_too_wide():
    assert_accurate(
        still(e={"dates": [0.5], "choose": {"y": {"range": [0, 1e9]}}, "reward": "sqrt(y) - y"}), 1.25, 1e-6
    )


def test_a_narrow_payoff_is_resolved_where_a_move_carries_it():
    state = {"range": [-8, 8], "view": [-2, 2], "at": 0, "boundary": ["linear", "linear"]}
    spike, move = {"states": {"x": state}, "initial": "pos(200 - 40000*abs(x - 1.234))"}, {"to": {"x": "x + 1.234"}}
    dated = make_model(diffusion=1, events={"e": {"dates": [1], **move}}, **spike)
    assert_accurate(dated, (2 * math.pi) ** -0.5, doubt=1e-6)
    assert_accurate(make_model(events={"e": {"rate": 1, **move}}, **spike), 200 / math.e, 1e-3)
