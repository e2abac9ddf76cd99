"""Stationary problems as a stranger would write them, in both schemes."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks.truth.forever import roots
from hjbvi_core import Accurate, ModelError, Monotone, SolveError, load_model, parse_model, simulate, solve
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges
from tests.support import forever, make_model

PRICE = {"range": [0, "inf"], "at": 1}
LINE = {"range": ["-inf", "inf"], "at": 0.5}


def test_lelands_equity():
    """Owners pay the coupon out of their own pockets until they would rather default."""
    terms = {"drift": "0.02*x", "diffusion": "0.2*x", "driver": "0.04*x - 0.03 - 0.06*u", "obstacle": 0}
    power = roots(0.04, 0, 0.06)[0]
    edge = 0.5 * power / (power - 1)
    solution = assert_accurate(forever(states={"x": PRICE}, **terms), 0.5 + (0.5 - edge) * edge**-power, 1e-6)
    [threshold] = solution.free_boundary.branches
    assert abs(threshold.x[0] - edge) <= threshold.error[0] < 1e-3
    assert (threshold.side, threshold.t[0], solution.horizon) == ("below", np.inf, np.inf)


@pytest.mark.parametrize(("name", "horizons"), [("perpetual-put", (20, 80, 320)), ("entry-exit", (20, 80, 320))])
def test_a_long_horizon_tends_to_the_stationary_value(name, horizons):
    model, gaps = load_model(name), []
    for horizon in horizons:
        text = model.text.replace('horizon = "inf"', f"horizon = {horizon}")
        text = text if "initial" in text else text.replace("[equation]", "[equation]\ninitial = 0")
        gaps.append(abs(solve(parse_model(text), scheme=Accurate(1e-3)).value() - solve(model).value()))
    assert gaps[0] > 5 * gaps[1] > gaps[2]
    assert gaps[2] < 1e-3


CASES = {
    "a slope": (
        {
            "states": {
                "x": {
                    "range": [0, 1],
                    "at": 0.5,
                    "boundary": [{"slope": 1}, {"slope": "exp(1)"}],
                    "exact": [True, True],
                }
            }
        }
        | {"diffusion": 1, "driver": "exp(x)/2 - u"},
        np.exp(0.5),
    ),
    "a circle": (
        {"states": {"x": {"range": [0, "2*pi"], "at": 0.1, "boundary": "periodic"}}}
        | {"drift": 1, "diffusion": "sqrt(2)", "driver": "5*cos(x) - u"},
        2 * np.cos(0.1) - np.sin(0.1),
    ),
    "a constraint": (
        {"states": {"x": {"range": [0, 2], "at": 1, "boundary": "constraint"}}, "controls": {"a": {"range": [-1, 1]}}}
        | {"drift": "a", "driver": "x - u"},
        2 - np.exp(-1),
    ),
    "a bound that moves": (
        {"states": {"x": {"range": [0, 2], "at": 1, "boundary": ["equation", "constraint"]}}}
        | {"controls": {"a": {"range": [0, "x"]}}, "drift": "-a", "driver": "a - u"},
        0.5,
    ),
    "a Hamiltonian in closed form": (
        {"states": {"x": {"range": [0, "2*pi"], "at": 1, "boundary": "periodic"}}}
        | {"diffusion": 1, "driver": "u_x^2/2 - cos(x)^2/2 + 1.5*sin(x) - u"},
        np.sin(1),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_both_schemes_reach_the_closed_form(name):
    entries, truth = CASES[name]
    assert_accurate(forever(**entries), truth, 1e-5)
    assert_monotone_converges(forever(**entries), truth, 0.08, 0.03)


def test_the_control_that_is_reported_is_the_one_applied():
    for scheme in (Accurate(), Monotone(h=0.05)):
        solution = solve(forever(**CASES["a bound that moves"][0]), scheme=scheme)
        assert solution.controls(x=[0.5, 1.5])["a"] == pytest.approx([0.5, 1.5], abs=1e-6)


def test_two_states_of_which_one_has_no_noise():
    """A double integrator, by the Riccati equation: P = [[2, 1], [1, 1]] with these costs."""
    terms = {"drift": ["y", "a - y"], "diffusion": [[0], [0.5]], "driver": "-3*x^2 - 2*y^2 - 2*x*y - a^2 - u"}
    model = forever(states={"x": LINE, "y": LINE}, controls={"a": {"range": ["-inf", "inf"]}}, **terms)
    assert_accurate(model, -(2 * 0.25 + 2 * 0.25 + 0.25 + 0.25), 1e-3)


def savings_by_upwinding(p, cells):
    a = 30 * np.linspace(0, 1, cells + 1) ** 3
    h, income, power = np.diff(a), np.array([[p["low"]], [p["high"]]]) + p["r"] * a, 1 - p["gamma"]
    changes = sparse.kron([[-p["find"], p["find"]], [p["lose"], -p["lose"]]], sparse.eye(cells + 1))
    u = income**power / power / p["rho"]
    for _ in range(60):
        wish = np.maximum(np.diff(u) / h, 1e-9) ** (-1 / p["gamma"])
        saving, spending = np.c_[wish, income[:, -1]], np.c_[income[:, 0], wish]
        c = np.where(saving < income, saving, np.maximum(spending, income))
        up, down = (np.maximum(income - c, 0) / np.r_[h, 1]).ravel(), (np.maximum(c - income, 0) / np.r_[1, h]).ravel()
        matrix = sparse.diags([-down[1:], p["rho"] + 1e-3 + up + down, -up[:-1]], [-1, 0, 1]) - changes
        u = spsolve(matrix.tocsc(), (c**power / power + 1e-3 * u).ravel()).reshape(2, -1)
    return np.interp(1, a, u[0])


@pytest.mark.parametrize(
    "changes", [{"gamma": 0.5}, {"gamma": 1.46, "rho": 0.04, "r": 0.02, "low": 0.7, "find": 1.69, "lose": 0.3}]
)
def test_consumption_does_not_stick_at_a_huge_rate_beside_a_borrowing_limit(changes):
    solution = solve(load_model("savings"), changes)
    coarse, fine = (savings_by_upwinding(solution.parameters, cells) for cells in (1000, 2000))
    assert abs(solution.value() - (2 * fine - coarse)) <= solution.error_estimate() + 3e-5
    assert solution.controls(a=solution.grid["a"][:20], job=1)["c"].max() < 2


@pytest.mark.parametrize("scheme", [Accurate(), Monotone()], ids=["accurate", "monotone"])
def test_one_stops_for_nothing_where_going_on_would_cost(scheme):
    solution = solve(make_model(span=(-3, 3), diffusion=0.3, driver="x", initial=0, obstacle=0), scheme=scheme)
    assert solution.stopped(x=[-1, 1]).tolist() == [True, False]


@pytest.mark.parametrize("growth", [0.06, 0.15, 0.5, 2])
def test_a_control_holds_a_state_that_would_outgrow_the_discount(growth):
    """The regulator of an unstable system: u = -k (x^2 + sigma^2 / r), with k from Riccati's equation."""
    terms = {"drift": f"{growth}*x + a", "diffusion": 0.5, "driver": "-x^2 - a^2 - 0.1*u"}
    k = roots(2, 0.1 - 2 * growth, 1)[1]
    assert_accurate(forever(states={"x": LINE}, controls={"a": {"range": ["-inf", "inf"]}}, **terms), -2.75 * k, 1e-4)


def test_a_cut_that_can_go_no_further_out_has_its_whole_effect_in_the_estimate():
    """The reward grows at 0.085 a year, so the state passes 1e36 before it has been discounted away."""
    terms = {"drift": "a*x", "diffusion": "0.2*x", "driver": "sqrt(x) - 0.1*u"}
    solution = solve(forever(states={"x": PRICE}, controls={"a": {"range": [0, 0.18]}}, **terms), None, Accurate(1e-2))
    assert 1e-2 < abs(solution.value() - 1 / 0.015) <= solution.error_estimate() < 0.2
    assert "cut as far out as can be" in solution.warnings[0]


def test_a_barrier_holds_however_far_the_other_end_is_cut():
    states = {"x": {"range": [0, "inf"], "at": 1, "boundary": [{"value": 0}, "open"]}}
    model = forever(states=states, drift=0.5, diffusion=1, driver="1 - u")
    assert_accurate(model, 1 - np.exp(-2), at=[{"x": 1}, {"x": 1e10}])


@pytest.mark.parametrize("scheme", [Accurate(), Monotone()], ids=["accurate", "monotone"])
def test_growth_above_the_discount_rate_is_named(scheme):
    model = forever(states={"x": PRICE}, drift="0.08*x", diffusion="0.2*x", driver="x - 0.05*u")
    with pytest.raises(SolveError, match="growth above the discount rate"):
        solve(model, scheme=scheme)


@pytest.mark.parametrize(
    "entries", [{"driver": "t - u"}, {"driver": "elapsed - u"}, {"events": {"pay": {"dates": [1], "reward": 1}}}]
)
def test_time_is_refused(entries):
    with pytest.raises(ModelError, match="horizon"):
        forever(**entries)


def test_an_end_that_the_state_reaches_needs_a_boundary():
    with pytest.raises(ModelError, match=r"constraint.*periodic|periodic.*constraint"):
        solve(forever(states={"x": {"range": [0, 1]}}, diffusion=1, driver="-u"))


@pytest.mark.parametrize("name", ["minimum-time", "inventory"])
def test_simulated_paths_earn_the_value(name):
    solution = solve(load_model(name))
    payoffs = simulate(solution, 1500, seed=2).outcomes["payoff"]
    assert abs(payoffs.mean() - solution.value()) < 4 * payoffs.sem() + 0.02 * abs(solution.value())


@pytest.mark.parametrize("sigma", 0.25 + 2.5e-4 * np.arange(6))
def test_a_tail_that_fades_onto_the_obstacle_does_not_keep_the_iteration_going(sigma):
    assert solve(load_model("perpetual-put"), {"sigma": sigma}).iterations.max() < 6
