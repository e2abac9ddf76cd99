"""Games in which both players have controls."""

import math

import numpy as np
import pytest

from hjbvi_core import Accurate, solve
from hjbvi_core.schemes.accurate import ladder, run
from hjbvi_core.schemes.accurate.programs import compile_model
from tests.support import hopf_cole, make_model

OPEN = {"range": ["-inf", "inf"], "at": 0.3}
CIRCLE = {"range": [0, "2*pi"], "boundary": ["periodic"] * 2, "at": 2.2}


def players(reach, highs="a", lows="b"):
    span = {"range": [-reach, reach]}
    return dict.fromkeys(highs, span) | dict.fromkeys(lows, span | {"player": "min"})


@pytest.fixture
def runs(monkeypatch):
    made = []

    def noted(setup, report):
        made.append(run.run_level(setup, report))
        return made[-1]

    monkeypatch.setenv("HJBVI_THREADS", "1")
    monkeypatch.setattr(ladder, "run_level", noted)
    return made


@pytest.mark.parametrize(
    ("terms", "is_separable"),
    [
        ({"drift": "x*(a - b)/2 + 1", "driver": "-(a^2 - b^2)"}, True),
        ({"drift": "a", "diffusion": "1 + b/2", "admissible": "a^2 < 0.5 and b < 0.5"}, True),
        ({"drift": "a*b"}, False),
        ({"drift": "a", "diffusion": "a + b"}, False),
        ({"drift": "a + b", "driver": "x/(3 + a + b)"}, False),
        ({"drift": "a", "diffusion": "a", "driver": "b*z1"}, False),
        ({"drift": "a + b", "admissible": "a + b < 1"}, False),
        ({"drift": "a + b", "admissible": "a < 0 or b < 0"}, False),
    ],
)
def test_a_game_is_separable_if_no_term_joins_the_players(terms, is_separable):
    model = make_model(states={"x": OPEN}, controls=players(1), **{"diffusion": 1, "initial": "x"} | terms)
    assert compile_model(model, frozenset(), frozenset()).is_separable == is_separable


def test_a_separable_game_takes_less_work_to_the_same_value(runs):
    """The term in a*b is zero, but hides that the players are apart."""
    work, terms = [], {"drift": "a + b", "diffusion": 0.4, "initial": "sin(x)", "parameters": {"c": 0}}
    for driver in ("2*b^2 - a^2", "2*b^2 - a^2 + c*a*b"):
        runs.clear()
        solution = solve(make_model(states={"x": CIRCLE}, controls=players(2), driver=driver, **terms))
        assert abs(solution.value() - hopf_cole(np.sin, 0.5, 0.4, 2.2)) <= solution.error_estimate() < 1e-4
        slope = solution.gradient()[0]
        assert solution.controls() == pytest.approx({"a": slope / 2, "b": -slope / 4}, abs=1e-3)
        work.append(sum(each.tally.work for each in runs))
    assert work[0] < 0.6 * work[1]


def test_a_chase_at_equal_speeds_leaves_the_noise_alone():
    terms = {"drift": ["(a + b)/2", "(c + d)/2"], "diffusion": [[0.4, 0], [0, 0.4]], "initial": "exp(-x^2 - y^2)"}
    discs = "a^2 + c^2 <= 1 and b^2 + d^2 <= 1"
    model = make_model(states={"x": OPEN, "y": OPEN}, controls=players(1, "ac", "bd"), admissible=discs, **terms)
    solution = solve(model, None, Accurate(1e-3))
    assert abs(solution.value() - math.exp(-0.18 / 1.32) / 1.32) <= solution.error_estimate() < 1e-3
    assert not solution.warnings


def test_players_who_would_take_turns_for_ever_are_stopped(runs):
    """With so little noise, upwinding leaves the coarse runs with no saddle point where the drift vanishes."""
    terms = {"drift": "a + b", "diffusion": 0.03, "driver": "0.3*b^2 - 0.48*a^2", "initial": "0.2*sin(2*x)"}
    solution = solve(make_model(states={"x": CIRCLE}, controls=players(3), **terms), None, Accurate(1e-3))
    truth = hopf_cole(lambda x: 0.2 * np.sin(2 * x), 1 / 0.48 - 1 / 0.3, 0.03, 2.2)
    assert abs(solution.value() - truth) <= solution.error_estimate() < 1e-3
    assert not solution.warnings
    assert max(each.iterations.max() for each in runs) < 100
