"""A min player with nobody against it is a max player in a mirror; and a control may be bang-bang unasked."""

import math

import pytest

from hjbvi_core import Accurate, load_model, parse_model, solve
from tests.support import make_model

LINE = {"x": {"range": ["-inf", "inf"], "at": 0.5}}
ANY, UNIT = ["-inf", "inf"], [-1, 1]


def regulator(s):
    terms = {"drift": "a", "diffusion": 0.4, "driver": f"{s}*(x^2 + a^2)", "initial": 0}
    return ANY, terms, 0.25 * math.tanh(1) + 0.16 * math.log(math.cosh(1))


def regulator_for_ever(s):
    terms = {"drift": "a", "diffusion": 0.4, "driver": f"{s}*(x^2 + a^2) - 1.5*u", "initial": 0, "horizon": "inf"}
    return ANY, terms, 0.5 * 0.25 + 0.16 * 0.5 / 1.5


def calmest_noise(s):
    return [0.2, 0.6], {"diffusion": "a", "initial": f"{s}*pos(x - 0.5)"}, 0.2 / math.sqrt(2 * math.pi)


def shortest_jumps(s):
    jumps = {"density": "where(0 < e < 1, 2, 0)", "size": ["a*e"]}
    return [0.3, 1], {"diffusion": 0.2, "jumps": jumps, "initial": f"{s}*x^2"}, 0.25 + 0.04 + 2 * 0.09 / 3


def steering_to_a_stop(s):
    """Waiting costs 1/2 a year, and stopping x^2. So it drifts down until x = 1/4."""
    stop = {"upper_obstacle" if s > 0 else "obstacle": f"{s}*x^2"}
    return UNIT, {"drift": "a", "diffusion": 0, "driver": f"{s}*0.5", "initial": f"{s}*x^2", **stop}, 0.0625 + 0.125


@pytest.mark.parametrize("case", [regulator, regulator_for_ever, calmest_noise, shortest_jumps, steering_to_a_stop])
def test_a_cost_is_minimised_as_its_negative_is_maximised(case):
    found = {}
    for player, sign in (("min", 1), ("max", -1)):
        span, terms, truth = case(sign)
        found[player] = solve(make_model(states=LINE, controls={"a": {"range": span, "player": player}}, **terms))
        assert abs(sign * found[player].value() - truth) <= found[player].error_estimate() + 1e-12 < 1.01e-4
    assert found["min"].value() == pytest.approx(-found["max"].value(), abs=1e-12)
    assert found["min"].iterations.tolist() == found["max"].iterations.tolist()


def robust_regulator(span, moves, replies):
    """u = -p x^2 - c, with p' = 1 - 3 p^2 / 4 and c' = 0.09 p. Returns the model, and u at x = 0.7."""
    players = {"a": {"range": moves}, "b": {"range": replies, "player": "min"}}
    state = {"range": span, "at": 0.7} | ({} if span is ANY else {"boundary": ["linear"] * 2})
    terms = {"drift": "a + b", "diffusion": 0.3, "driver": "-x^2 - a^2 + 4*b^2", "initial": 0}
    rate = math.sqrt(0.75)
    truth = -0.49 * math.tanh(rate) / rate - 0.09 * math.log(math.cosh(rate)) / rate**2
    return make_model(states={"x": state}, controls=players, **terms), truth


@pytest.mark.parametrize(("span", "replies"), [(ANY, ANY), ([-6, 6], [-1e6, 1e6])])
def test_an_unbounded_player_cannot_force_the_other_to_cancel_its_move(span, replies):
    model, truth = robust_regulator(span, ANY, replies)
    solution = solve(model, None, Accurate(rtol=1e-3))
    assert abs(solution.value() - truth) <= solution.error_estimate() < 1e-3 * abs(truth)


def test_players_who_differ_over_next_to_nothing_stop_taking_turns():
    """On the coarsest grid, upwinding gives one node's reply two valleys."""
    model, truth = robust_regulator([-6, 6], [-9, 9], [-9, 9])
    solution = solve(model, None, Accurate(1e-3))
    assert abs(solution.value() - truth) <= solution.error_estimate() < 1e-3 and not solution.warnings


def test_a_range_of_which_only_the_ends_are_used_is_trusted_no_more_than_a_list_of_them():
    listed = load_model("uncertain-volatility")
    ranged = parse_model(listed.text.replace('values = ["sigma_min"', 'range = ["sigma_min"'))
    first, second = solve(listed), solve(ranged)
    assert second.value() == pytest.approx(first.value(), abs=2e-6)
    assert second.error_estimate() == pytest.approx(first.error_estimate(), rel=0.05)
