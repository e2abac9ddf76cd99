"""Where the state goes under the policy, against closed forms and simulated paths."""

import numpy as np
import pytest
from scipy.special import ndtr

from hjbvi_core import InputError, Monotone, SolveError, load_model, load_solution, solve, sweep
from hjbvi_core.studies.simulation.outcomes import follow
from tests.support import lognormal, make_model

LINE = {"range": ["-inf", "inf"], "at": 1}


def law_of(model, t=None, **options):
    law = solve(model, **options).distribution(t)
    assert abs(law["mass"].sum() + law.attrs["ended"] - 1) < 1e-10
    assert law["mass"].min() >= 0
    return law


def largest_gap(law, state, cumulative):
    """Between the two distribution functions, with half of each node's mass below it."""
    masses = law.groupby(state)["mass"].sum()
    return abs(masses.cumsum() - masses / 2 - cumulative(masses.index.to_numpy())).max()


@pytest.mark.parametrize(("horizon", "t", "elapsed"), [("inf", None, np.inf), (2, None, 2), (2, 1.5, 0.5)])
def test_ornstein_uhlenbeck(horizon, t, elapsed):
    model = make_model(states={"x": LINE}, horizon=horizon, drift="0.7*(0.2 - x)", diffusion=0.5, driver="x - u")
    law = law_of(model, t)
    mean, variance = 0.2 + 0.8 * np.exp(-0.7 * elapsed), 0.25 / 1.4 * (1 - np.exp(-1.4 * elapsed))
    assert abs(law.attrs["mean"]["x"] - mean) <= law.attrs["mean_error"]["x"] + 1e-6 < 2e-3
    assert largest_gap(law, "x", lambda x: ndtr((x - mean) / variance**0.5)) < 1e-3


def test_two_correlated_states_settle_as_lyapunovs_equation_says():
    terms = {"drift": ["-x", "-2*y"], "diffusion": [[1, 0], [0.6, 0.8]], "driver": "x*y - u"}
    law = law_of(make_model(states={"x": LINE, "y": LINE}, horizon="inf", **terms))
    moments = [(law["mass"] * law[a] * law[b]).sum() for a, b in ("xx", "xy", "yy")]
    assert moments == pytest.approx([1 / 2, 0.6 / 3, 1 / 4], rel=0.03)


def test_shot_noise_has_a_gamma_distribution():
    shot = {"rate": 3, "density": "where(e > 0, 2*exp(-2*e), 0)", "to": {"x": "x + e"}}
    states = {"x": {"range": [0, "inf"], "at": 1}}
    law = law_of(make_model(states=states, horizon="inf", drift="-x", driver="x - u", events={"shot": shot}))
    assert largest_gap(law, "x", lambda x: 1 - np.exp(-2 * x) * (1 + 2 * x + 2 * x**2)) < 0.01


def test_compensated_jumps_keep_the_mean_and_add_their_variance():
    jumps = {"density": "where(0 < e < 1, 4, 0)", "size": "e"}
    law = law_of(make_model(states={"x": LINE}, diffusion=0.3, jumps=jumps))
    assert law.attrs["mean"]["x"] == pytest.approx(1, abs=2e-3)
    assert (law["mass"] * (law["x"] - 1) ** 2).sum() == pytest.approx(0.09 + 4 / 3, rel=0.01)


@pytest.mark.parametrize("scheme", [None, Monotone(h=0.02)], ids=["accurate", "monotone"])
def test_the_share_that_has_reached_a_barrier(scheme):
    states = {"x": {"range": [0, 8], "at": 1, "boundary": [{"value": 0}, "linear"]}}
    attrs = law_of(make_model(states=states, diffusion=1), scheme=scheme).attrs
    assert abs(attrs["ended"] - 2 * ndtr(-1)) <= attrs["ended_error"] + 1e-5 < 2e-3


def test_the_share_that_exercises_on_a_date():
    exercise = {"dates": [0.5], "optional": True, "ends": True, "reward": "where(S < 90, 1000, 0)"}
    law = law_of(lognormal(initial=1, events={"exercise": exercise}))
    assert law.attrs["ended"] == pytest.approx(ndtr((np.log(0.9) - 0.009375) / 0.03125**0.5), abs=0.01)


def test_a_queue_with_no_continuous_state():
    events = {
        "arrive": {"rate": 1, "where": "n < 30", "to": {"n": "n + 1"}},
        "leave": {"rate": 2, "where": "n > 0", "to": {"n": "n - 1"}},
    }
    states = {"n": {"values": {"from": 0, "to": 30}, "at": 0}}
    law = law_of(make_model(states=states, horizon="inf", initial=0, driver="-n - u", events=events))
    assert law["mass"].to_numpy() == pytest.approx(0.5 ** (law["n"].to_numpy() + 1), abs=1e-8)


def test_paths_under_a_policy_have_the_same_histogram():
    terms = {"drift": "a", "diffusion": 0.6, "driver": "-x^2 - 0.3*a^2", "initial": "-abs(x)"}
    shock = {"rate": 0.7, "to": {"x": "x + 1"}}
    model = make_model(states={"x": LINE}, controls={"a": {"range": [-1, 1]}}, events={"shock": shock}, **terms)
    ends = np.sort(follow(solve(model), 20_000, seed=3, tracked=20_000).tracks[-1, 0])
    assert largest_gap(law_of(model), "x", lambda x: np.searchsorted(ends, x) / len(ends)) < 0.012


def test_a_borrowing_limit_holds_an_atom_of_those_with_the_low_income(tmp_path):
    solve(load_model("savings")).save(tmp_path / "savings.npz")
    law = load_solution(tmp_path / "savings.npz").distribution()
    [atom] = law.attrs["atoms"]
    assert (atom["state"], atom["at"]) == ("a", 0)
    assert law.query("a == 0 and job == 1")["mass"].item() == pytest.approx(atom["mass"], rel=0.01)
    assert law.groupby("job")["mass"].sum().tolist() == pytest.approx([0.25, 0.75], abs=1e-6)


@pytest.mark.parametrize("drift", [0, 0.3])
def test_a_state_that_wanders_off_has_none(drift):
    solution = solve(make_model(states={"x": LINE}, horizon="inf", drift=drift, diffusion=1, driver="x - u"))
    with pytest.raises(SolveError, match="no long-run distribution"):
        solution.distribution()


def test_a_time_past_the_horizon_is_refused():
    with pytest.raises(InputError, match="t = 3"):
        solve(load_model("american-put")).distribution(3)


def test_a_sweep_tabulates_the_means():
    terms = {"drift": "level - x", "diffusion": 1, "driver": "x - u"}
    model = make_model(states={"x": LINE}, horizon="inf", parameters={"level": 0}, **terms)
    assert sweep(model, {"level": [-0.5, 2]}, means=True)["mean(x)"].tolist() == pytest.approx([-0.5, 2], abs=1e-3)
