"""Where the policy changes at a fixed place, that place's position in its cell must not spoil the extrapolation."""

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.truth import FAMILIES
from benchmarks.truth.forever import roots
from hjbvi_core import Accurate, load_model, parse_model, solve
from tests.support import make_model, perpetual

LINE = {"x": {"range": ["-inf", "inf"], "at": 0}}
PRICE = {"x": {"range": [0, "inf"], "at": 1}}


def default_on_debt(r):
    power = roots(0.04, 0, r)[0]
    edge = 0.03 / r * power / (power - 1) * (r - 0.02) / 0.04
    terms = {"drift": "0.02*x", "diffusion": "0.2*x", "driver": f"0.04*x - 0.03 - {r}*u", "obstacle": 0}
    worth = 0.04 / (r - 0.02)
    return {"states": PRICE, **terms}, worth - 0.03 / r + (0.03 / r - worth * edge) * edge**-power


def two_edges_under_a_ceiling(r):
    k = np.sqrt(2 * r)
    edge = brentq(lambda b: k * b * np.tanh(k * b) - 2, 0, 100, xtol=1e-14)
    terms = {"diffusion": 1, "driver": f"-{r}*u", "upper_obstacle": "-x^2"}
    return {"states": LINE, **terms}, -(edge**2) / np.cosh(k * edge)


def investing_before_a_crash(r):
    power = brentq(lambda b: 0.03 * b * (b - 1) + 0.02 * b + 0.1 * (0.7**b - 1) - r, 1, 30, xtol=1e-14)
    edge, crash = power / (power - 1), {"rate": 0.1, "to": {"x": "0.7*x"}}
    terms = {"drift": "0.02*x", "diffusion": "sqrt(0.06)*x", "driver": f"-{r}*u", "obstacle": "x - 1"}
    return {"states": PRICE, "events": {"crash": crash}, **terms}, (edge - 1) * edge**-power


def steering_to_the_edge(r):
    rate = roots(1, 0.1, r)[1]
    terms = {"drift": "a", "diffusion": 1, "driver": f"-{r}*u", "obstacle": "x"}
    return {"states": LINE, "controls": {"a": {"range": [-0.1, 0.1]}}, **terms}, np.exp(-1) / rate


def felling_and_replanting(r):
    rate = roots(0.25, 0.2, r)[1]
    edge = brentq(lambda b: (1 - np.exp(-rate * b)) / rate - b + 1, 1, 100, xtol=1e-14)
    fell = {"to": {"x": 0}, "reward": "x - 1"}
    terms = {"drift": 0.2, "diffusion": 0.5, "driver": f"-{r}*u"}
    return {"states": LINE, "events": {"fell": fell}, **terms}, np.exp(-rate * edge) / rate


@pytest.mark.parametrize(
    "case",
    [
        default_on_debt,
        two_edges_under_a_ceiling,
        investing_before_a_crash,
        steering_to_the_edge,
        felling_and_replanting,
    ],
)
def test_an_edge_costs_no_accuracy(case):
    for r in np.linspace(0.05, 0.1, 8).round(4).tolist():
        entries, truth = case(r)
        solution = solve(make_model(horizon="inf", initial=0, **entries), scheme=Accurate(1e-3))
        assert abs(solution.value() - truth) <= min(solution.error_estimate(), 1e-8 * abs(truth))


def test_an_edge_that_comes_to_rest_in_a_march_seldom_passes_the_estimate():
    """Nodes do not gather at this one, so three runs may still agree by chance."""
    ratios = []
    for delta in np.linspace(2.5, 4, 25).tolist():
        solution = solve(load_model("game-put"), {"r": 0.047, "sigma": 0.155, "delta": delta, "T": 6})
        truth = perpetual(0.047, 0.155, 100, 100, delta, 90)
        ratios.append(abs(solution.value() - truth) / solution.error_estimate())
    *others, worst = sorted(ratios)
    assert max(others) <= 1 and worst < 1.5


def test_the_jump_of_a_control_costs_no_accuracy():
    random = np.random.default_rng(0)
    for _ in range(40):
        case = FAMILIES["quickest exit"](random)
        solution = solve(parse_model(case.text))
        assert abs(solution.value() - case.value(1, [solution.point["x"]])) <= min(solution.error_estimate(), 1e-6)
