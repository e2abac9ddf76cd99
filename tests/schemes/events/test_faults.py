"""What cannot work is refused by name, and the limits are where the manual says."""

import numpy as np
import pytest

from hjbvi_core import Accurate, InputError, ModelError, Monotone, SolveError, load_model, solve
from tests.support import make_model

SCHEMES = pytest.mark.parametrize("scheme", [Accurate(), Monotone()], ids=["accurate", "monotone"])
STATES = {"x": {"range": [0, 1], "boundary": ["neumann", "neumann"]}, "i": {"values": [0, 1]}}


def with_events(**events):
    return make_model(states=STATES, diffusion=0.3, events=events)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"rate": 1, "dates": [0.5], "reward": 1}, "a rate or dates, not both"),
        ({"density": "exp(-e^2)", "reward": "e"}, "draw again and again"),
        ({"optional": False, "reward": 1}, "always optional"),
        ({"rate": 1, "ends": True, "to": {"x": 0}}, "nothing follows"),
        ({"rate": 1}, "does nothing"),
        ({"rate": 1, "to": {"z": 0}}, "not a state"),
        ({"rate": 1, "reward": "e"}, "e is the mark"),
        ({"where": "elapsed == 0.5", "ends": True}, "for an instant only"),
        ({"rate": "u", "reward": 1}, "u cannot be used here"),
        ({"dates": ["x"], "reward": 1}, "x cannot be used here"),
        ({"choose": {"x": {"range": [0, 1]}}, "reward": 1}, "twice"),
    ],
)
def test_a_mistake_in_the_file(event, message):
    with pytest.raises(ModelError, match=message):
        with_events(odd=event)


@SCHEMES
@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"odd": {"rate": "x - 0.5", "reward": 1}}, "rate of the event odd is negative"),
        ({"odd": {"rate": 1, "density": "exp(-e^2)", "reward": "e"}}, "integrates to 1.77245"),
        ({"odd": {"rate": 1, "density": "1/(pi*(1 + e^2))", "reward": "abs(e)"}}, "no finite mean"),
        ({"odd": {"rate": 1, "to": {"i": "i + 1"}}}, "takes i to 2 at i = 1.*`where`"),
        ({"odd": {"dates": [0.5], "reward": "log(x - 0.5)"}}, "event odd is undefined at"),
        ({"odd": {"reward": 0.1}}, "event odd can be taken again and again"),
        ({"odd": {"to": {"x": "1 - x"}, "reward": 0.01}}, "event odd can be taken again and again"),
        ({"odd": {"to": {"x": 0.3}, "reward": "where(t > 0.7, 0.1, -1)"}}, "event odd can be taken again and again"),
        (
            {
                "buy": {"where": "i == 0", "to": {"i": 1}, "reward": -1},
                "sell": {"where": "i == 1", "to": {"i": 0}, "reward": 1.001},
            },
            "events buy and sell can be taken in turn",
        ),
    ],
)
def test_a_fault_that_only_the_numbers_show(scheme, events, message):
    with pytest.raises((InputError, SolveError), match=message):
        solve(with_events(**events), scheme=scheme)


@SCHEMES
def test_a_round_that_pays_nothing_is_no_fault(scheme):
    model = make_model(states=STATES, diffusion=0.3, driver="i", initial=0, events={"turn": {"to": {"i": "1 - i"}}})
    assert solve(model, scheme=scheme).value() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "parameters", "at", "message"),
    [
        ("swing", {"n": 2.5}, {}, "n must be a whole number"),
        ("swing", {}, {"rights": 4}, "not one of its values; choose from 0, 1, 2, 3"),
        ("regime-put", {}, {"regime": "Clam"}, "did you mean Calm"),
        ("swing", {"n": 5000, "N": 1000}, {}, "5000 dates and 1001 combinations of discrete values"),
    ],
)
def test_a_mistake_in_the_scenario(name, parameters, at, message):
    with pytest.raises(InputError, match=message):
        solve(load_model(name), parameters, at=at)


def test_past_the_limits():
    with pytest.raises(InputError, match="at most 10000 dates"):
        solve(with_events(pay={"dates": {"every": 1e-5}, "reward": 1}))
    with pytest.raises(InputError, match="10000 combinations"):
        solve(make_model(states={name: {"values": {"from": 0, "to": 100}} for name in "ij"}, initial="i"))
    with pytest.raises(ModelError, match="100"):
        with_events(**{f"e{n}": {"rate": 1, "reward": 1} for n in range(101)})


@SCHEMES
@pytest.mark.slow
def test_within_the_limits(scheme):
    """A walk on 1001 values whose steps come from 50 events, with a payment on each of 5000 dates."""
    events = {
        f"step{n}": {"rate": 0.1, "where": f"abs(i + {n % 5 - 2}) <= 500", "to": {"i": f"i + {n % 5 - 2}"}}
        for n in range(50)
    }
    states = {"i": {"values": {"from": -500, "to": 500}, "at": 0}}
    assert solve(make_model(states=states, initial="i^2", events=events), scheme=scheme).value() == pytest.approx(
        10, abs=1e-4
    )
    pay = {"dates": (np.arange(1, 5001) / 5000).tolist(), "reward": "x/5000"}
    model = make_model(span=(-5, 7), diffusion=0.3, events={"pay": pay})
    assert solve(model, scheme=scheme).value() == pytest.approx(2, abs=1e-4)
