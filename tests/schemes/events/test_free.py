"""Events at any time: switching, impulses and singular control."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from hjbvi_core import Accurate, Monotone, load_model, simulate, solve
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges
from tests.support import lognormal, make_model

SCHEMES = pytest.mark.parametrize("scheme", [Accurate(1e-4), Monotone()], ids=["accurate", "monotone"])


def explicitly(u, steps, advance, act):
    """Euler's method for a unit of time, acting after each step."""
    for _ in range(steps):
        u = act(u + advance(u) / steps)
    return u


def second_differences(u, h):
    """Between mirrors, along the last axis."""
    return np.diff(np.concatenate((u[..., 1:2], u, u[..., -2:-1]), axis=-1), 2) / h**2


def mirrored(low, high, at):
    return {"range": [low, high], "at": at, "boundary": ["neumann", "neumann"], "exact": [True, True]}


@SCHEMES
def test_events_that_end_are_obstacles(scheme):
    events = {"exercise": {"ends": True, "reward": "pos(100 - S)"}}
    events["cancel"] = {"ends": True, "player": "min", "reward": "pos(100 - S) + 5"}
    models = (
        lognormal(top=400, events=events),
        lognormal(top=400, obstacle="pos(100 - S)", upper_obstacle="pos(100 - S) + 5"),
    )
    ours, known = (solve(model, scheme=scheme, at={"S": 110}) for model in models)
    assert ours.value() == pytest.approx(known.value(), abs=2e-4)
    actions = ours.actions(S=[60, 100, 120])
    assert actions["exercise"]["taken"].tolist() == [True, False, False]
    assert actions["cancel"]["taken"].tolist() == [False, True, False]


def test_a_plant_that_is_switched_on_and_off():
    events = {
        "start": {"where": "on == 0", "to": {"on": 1}, "reward": -0.06},
        "halt": {"where": "on == 1", "to": {"on": 0}, "reward": -0.02},
    }
    states = {"x": mirrored(-2, 2, 0.1), "on": {"values": [0, 1]}}
    model = make_model(states=states, diffusion=0.8, driver="on*x", initial=0, events=events)
    x = np.linspace(-2, 2, 401)
    truth = explicitly(
        np.zeros((2, 401)),
        20_000,
        lambda u: 0.32 * second_differences(u, 0.01) + [[0], [1]] * x[None],
        lambda u: np.maximum(u, u[::-1] - [[0.06], [0.02]]),
    )[0, 210]
    solution = assert_accurate(model, truth, doubt=2e-5)
    assert {(b.event, b.side, b.at["on"]) for b in solution.free_boundary.branches} == {
        ("start", "above", 0),
        ("halt", "below", 1),
    }
    assert_monotone_converges(model, truth, 0.08, 2e-3)


def test_ordering_stock_in_whole_numbers():
    events = {
        "demand": {"rate": 12, "where": "n > 0", "to": {"n": "n - 1"}, "reward": 1},
        "order": {
            "choose": {"q": {"values": {"from": 1, "to": "9 - n"}}},
            "to": {"n": "n + q"},
            "reward": "-0.7 - 0.4*q",
        },
    }
    model = make_model(states={"n": {"values": {"from": 0, "to": 9}}}, driver="-0.5*n", initial=0, events=events)
    n = np.arange(10)
    costs = np.where(n > n[:, None], 0.7 + 0.4 * (n - n[:, None]), np.inf)
    u = explicitly(
        np.zeros(10),
        40_000,
        lambda u: 12 * np.r_[0, 1 - np.diff(u)] - 0.5 * n,
        lambda u: np.maximum(u, (u - costs).max(axis=1)),
    )
    solution = assert_accurate(model, u[0], doubt=1e-4)
    assert solution.actions()["order"] == {"taken": True, "q": (u - costs[0]).argmax()}
    assert np.isnan(solution.actions(n=9)["order"]["q"])
    assert_monotone_converges(model, u[0], 0.02, 0.02)


@pytest.mark.parametrize("choose", [{"range": [-2, 2]}, {"values": [-0.01, 0.01]}], ids=["range", "steps"])
def test_a_follower_with_no_fixed_cost(choose):
    """Pushing costs 0.3 a unit, which bounds the slope."""
    push = {"choose": {"d": choose}, "to": {"x": "x + d"}, "reward": "-0.3*abs(d)"}
    model = make_model(
        states={"x": mirrored(-2, 2, 0.2)}, diffusion=0.8, driver="-x^2", initial=0, events={"push": push}
    )
    x = np.linspace(-2, 2, 401)

    def act(u):
        return np.maximum(
            np.maximum.accumulate(u + 0.3 * x) - 0.3 * x, np.maximum.accumulate((u - 0.3 * x)[::-1])[::-1] + 0.3 * x
        )

    truth = explicitly(np.zeros(401), 20_000, lambda u: 0.32 * second_differences(u, 0.01) - x**2, act)[220]
    solution = assert_accurate(model, truth, doubt=3e-5)
    assert solution.actions(x=1.5)["push"]["taken"]
    assert solution.actions(x=1.5)["push"]["d"] < 0
    assert_monotone_converges(model, truth, 0.08, 2e-3)


@pytest.mark.parametrize("cost", [0.2, 0.3, 0.4])
def test_a_push_with_no_fixed_cost_ends_at_the_edge(cost):
    """Any shorter push is as good. For ever, u = a cosh(kx) - x^2 - 0.64 has u' = -cost and u'' = 0 there."""
    push = {"choose": {"d": {"range": [-2, 2]}}, "to": {"x": "x + d"}, "reward": f"-{cost}*abs(d)"}
    equation = {"diffusion": 0.8, "driver": "-x^2 - u", "initial": 0}
    model = make_model(states={"x": mirrored(-2, 2, 0.2)}, horizon=10, events={"push": push}, **equation)
    k, x = 0.32**-0.5, np.linspace(0.9, 1.9, 11)
    edge = brentq(lambda b: 2 * np.tanh(k * b) / k - 2 * b + cost, 0.1, 2)
    solution = solve(model)
    for side in (-1, 1):
        action = solution.actions(x=side * x)["push"]
        assert action["taken"].all()
        assert side * x + action["d"] == pytest.approx(side * edge, abs=0.02)


def test_an_impulse_leads_to_where_the_slope_is_its_cost():
    solution = solve(load_model("exchange-rate"))
    action = solution.actions(x=1.5)["intervene"]
    assert action["taken"]
    assert solution.gradient(x=action["y"])[0] == pytest.approx(-1, abs=2e-3)
    assert solution.value(x=1.5) == pytest.approx(solution.value(x=action["y"]) - 1.6 + action["y"], abs=1e-4)
    today = [branch for branch in solution.free_boundary.branches if branch.t[-1] == solution.horizon]
    assert [(branch.event, branch.side) for branch in today] == [("intervene", "below"), ("intervene", "above")]


@pytest.mark.slow
def test_impulses_in_two_states():
    """Each state is reset on its own, so the value is the sum of two values with one state."""
    x = np.linspace(-1.5, 1.5, 301)
    single = explicitly(
        np.zeros(301),
        10_000,
        lambda u: 0.125 * second_differences(u, 0.01) - x**2,
        lambda u: np.maximum(u, u[150] - 0.05),
    )
    events = {f"reset_{name}": {"to": {name: 0}, "reward": -0.05} for name in "xy"}
    states = {"x": mirrored(-1.5, 1.5, 0.2), "y": mirrored(-1.5, 1.5, -0.1)}
    model = make_model(states=states, diffusion=[[0.5, 0], [0, 0.5]], driver="-x^2 - y^2", initial=0, events=events)
    truth = single[170] + single[140]
    solution = assert_accurate(model, truth, 3e-4, doubt=2e-5)
    assert_monotone_converges(model, truth, 0.15, 3e-3)
    found = simulate(solution).summary.iloc[0]
    assert abs(found["simulated"] - truth) < found["interval"] + found["bias"]


def test_a_bailout_just_before_ruin():
    """Ruin costs 5 and a bailout 0.2, so nobody is ever ruined."""
    state = {"range": [0, 4], "at": 0.3, "boundary": [{"value": -5}, "neumann"], "exact": [True, True]}
    model = make_model(states={"x": state}, diffusion=0.8, initial=0, events={"bail": {"to": {"x": 1}, "reward": -0.2}})

    def act(u):
        u[0] = u[100] - 0.2
        return u

    truth = explicitly(act(np.zeros(401)), 20_000, lambda u: 0.32 * second_differences(u, 0.01), act)[30]
    solution = assert_accurate(model, truth, doubt=3e-5)
    assert_monotone_converges(model, truth, 0.08, 2e-3)
    found = simulate(solution).summary.iloc[0]
    assert abs(found["simulated"] - truth) < found["interval"] + found["bias"] < 0.03


@settings(max_examples=6)
@given(st.floats(0.02, 0.5), st.floats(0, 0.3), st.floats(0, 1))
def test_cheaper_events_are_worth_more(cost, saving, rate):
    def values(fixed):
        events = {
            "move": {"choose": {"y": {"range": [-1, 1]}}, "to": {"x": "y"}, "reward": -fixed},
            "shock": {"rate": rate, "to": {"x": "-x"}},
        }
        model = make_model(span=(-1, 1), boundary=("neumann",) * 2, diffusion=0.4, driver="x", initial=0, events=events)
        return solve(model, scheme=Monotone(h=0.05)).levels[0].values

    assert (values(cost) >= values(cost + saving) - 1e-7).all()
