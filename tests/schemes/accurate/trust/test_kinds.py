"""Each kind of fault that refinement alone cannot see, on models with closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

from hjbvi_core import Accurate, InputError, Monotone, load_model, simulate, solve
from tests.schemes.accurate.trust.test_cases import FOLDER
from tests.support import make_model, two_states

STILL = {"x": {"range": [0, 1], "boundary": ["neumann"] * 2, "exact": [True, True]}}
LINE = {"x": {"range": [-12, 12], "view": [-3, 3], "at": 0, "boundary": ["linear"] * 2}}


def assert_right(model, truth, tol=1e-5, **at):
    solution = solve(model, scheme=Accurate(tol), at=at)
    assert not solution.warnings
    assert abs(solution.value(**at) - truth) <= solution.error_estimate(**at) + 1e-9 <= tol + 1e-9
    return solution


@pytest.mark.parametrize(
    ("entries", "truth"),
    [
        ({"driver": "where(sin(40*pi*t) > 0.999, 1, 0)"}, np.arccos(0.999) / np.pi),
        ({"driver": "where((t - 0.371)^2 < 1e-10, 1e4, 0)"}, 0.2),
        ({"driver": "exp(-((t - 0.371)/1e-5)^2)/1e-5"}, np.pi**0.5),
        ({"driver": "1e6*exp(-1e6*t)"}, 1),
        ({"driver": "1/(1 + ((t - 0.6)/1e-4)^2)/1e-4"}, np.arctan(4000) + np.arctan(6000)),
        ({"driver": "sin(256*pi*t)^2"}, 0.5),
        ({"driver": "-u", "obstacle": "where(t == 0.25, 1, 0)"}, np.exp(-0.75)),
        ({"driver": "-u", "obstacle": "where(t < 0.25, 1, 0)"}, np.exp(-0.75)),
        ({"driver": "1", "upper_obstacle": "where(abs(t - 0.5) < 1e-6, 0.1, 9)"}, 0.6 - 1e-6),
        ({"obstacle": "where(t >= 1, 2, 0)"}, 2),
        ({"obstacle": "sin(4.3*t)"}, 1),
        (
            {"driver": "-0.5*u", "obstacle": "t*(1.1 - t)"},
            max((s := np.linspace(0, 1, 10**6)) * (1.1 - s) * np.exp((s - 1) / 2)),
        ),
    ],
    ids=lambda entry: str(list(entry.values())[-1]) if isinstance(entry, dict) else "",
)
def test_features_in_time(entries, truth):
    assert_right(make_model(states=STILL, diffusion=0.1, initial=0, **entries), truth)


def test_queries_on_either_side_of_a_step_in_time():
    solution = solve(make_model(states=STILL, diffusion=0.1, initial=0, obstacle="where(t > 0.5, 1, 0)"))
    assert solution.value(t=[0.4999, 0.5, 0.5 + 1e-12, 0.5001]) == pytest.approx([0, 0, 1, 1], abs=1e-9)
    assert (np.diff(solution.times) > 0).all()


def occupation(low, high):
    """The expected time of a Brownian motion from 0 between two levels, which may move with the time left."""
    return quad(lambda s: ndtr(high(1 - s) / s**0.5) - ndtr(low(1 - s) / s**0.5), 0, 1, epsabs=1e-12)[0]


@pytest.mark.parametrize(
    ("entries", "truth", "tol"),
    [
        ({"driver": "where(abs(x - 0.7) < 1e-4, 1e3, 0)"}, 1e3 * occupation(lambda t: 0.6999, lambda t: 0.7001), 1e-5),
        ({"initial": "exp(-((x - 0.7)/1e-3)^2/2)/1e-3"}, np.exp(-0.245 / (1 + 1e-6)) / (1 + 1e-6) ** 0.5, 1e-5),
        (
            {"initial": "where(x > 0.7, 1e3*exp(-1e3*(x - 0.7)), 0)"},
            quad(lambda y: np.exp(-y - (0.7 + y / 1e3) ** 2 / 2), 0, 50)[0] / (2 * np.pi) ** 0.5,
            1e-5,
        ),
        ({"initial": "sign(x - 0.3)"}, 2 * ndtr(-0.3) - 1, 1e-5),
        (
            {"driver": "where(abs(x - 0.5 - 0.3*t) < 0.01, 1, 0)"},
            occupation(lambda t: 0.49 + 0.3 * t, lambda t: 0.51 + 0.3 * t),
            1e-3,
        ),
    ],
    ids=["band", "bump", "spike", "step", "moving band"],
)
def test_features_in_the_state(entries, truth, tol):
    assert_right(make_model(states=LINE, diffusion=1, **{"initial": 0, **entries}), truth, tol)


def test_what_cannot_be_resolved_has_an_unknown_error():
    solution = solve(make_model(states=STILL, diffusion=0.1, initial=0, driver="sin(1e7*t)^2"))
    assert solution.error_estimate() == np.inf == solution.gradient_error()[0]
    assert "± ∞" in repr(solution) and "the error is unknown" in solution.warnings[0]


@pytest.mark.parametrize("rho", [-0.95, 0.95])
def test_correlation_acts_up_to_linear_corners(rho):
    diffusion = [[0.5, 0], [0.4 * rho, 0.4 * (1 - rho**2) ** 0.5]]
    solution = solve(make_model(states=two_states("linear"), diffusion=diffusion, drift=[1, -0.5], initial="x*y"))
    x, y = np.meshgrid([0, 0.03, 0.5, 1], [0, 0.5, 0.98, 1])
    np.testing.assert_allclose(solution.value(x=x, y=y), (x + 1) * (y - 0.5) + 0.2 * rho, atol=1e-4)


@pytest.mark.parametrize(
    ("controls", "driver", "truth"),
    [
        ({"a": {"range": [-1, 5000]}}, "0.05*a - (a^2 - 1)^2", 0.05015528545),
        ({"a": {"range": [0, 1]}}, "-(a - 0.2)^2 + 0.5*exp(-((a - 0.777)/1e-4)^2)", 0.5 - 0.577**2 + 0.577**2 * 2e-8),
        ({"a": {"range": [-1, 1]}}, "where(a == 0, 0, 0.1 - 0.3 - (a - 0.4)^2) + 0.1", 0.1),
        ({"a": {"range": ["-pi", "pi"]}}, "cos(a - 7*t)", 1),
        ({"a": {"range": [0, 1e5]}}, "log(a) - 50*a", -np.log(50) - 1),
        ({"a": {"range": [0, 9], "player": "min"}}, "cos(3*a) + (a - 7*pi/3)^2/100", -1),
        ({"a": {"range": [-9, 9]}, "b": {"range": [-9, 9]}}, "1 - (a - b)^2 - 1e-3*(a + b - 7)^2", 1),
        ({"a": {"range": [0, 1]}, "b": {"values": [0, 1, 2]}}, "0.001*b - 50*(a - 0.1 - 0.33*b)^2", 0.002),
    ],
    ids=["wide wells", "needle", "isolated", "angle", "wide", "min player", "ridge", "discrete"],
)
def test_the_best_control_is_found(controls, driver, truth):
    assert_right(make_model(states=STILL, controls=controls, diffusion=0.1, driver=driver, initial=0), truth)


def test_a_one_sided_density_is_right_in_the_monotone_scheme_and_the_simulation():
    model, truth = load_model(FOLDER / "models" / "stable-jumps.toml"), 5.494184687
    coarse, fine = (solve(model, scheme=Monotone(h=h)).value() for h in (2, 1))
    assert abs(fine - truth) < 0.8 * abs(coarse - truth) < 1
    summary = simulate(solve(model, scheme=Accurate(1e-2)), 20_000, seed=3).summary.iloc[0]
    assert abs(summary["simulated"] - truth) < 1.5 * summary["interval"] < 0.3


def test_the_monotone_scheme_too_is_not_ruined_at_zero():
    model = load_model(FOLDER / "models" / "ruin.toml")
    coarse, fine = (solve(model, scheme=Monotone(h=h)).value(x=0) for h in (0.02, 0.01))
    assert [coarse, fine] == pytest.approx([0.757163598] * 2, abs=0.005)


@pytest.mark.parametrize(("reward", "truth"), [(-1, 0.3), ("2*t", 0.6)])
def test_a_control_decides_whether_an_end_is_left(reward, truth):
    states = {"x": {"range": [0, 1], "boundary": [{"value": reward}, "linear"], "exact": [True, True]}}
    model = make_model(states=states, controls={"a": {"values": [-1, 1]}}, drift="a", initial="x", horizon=0.3)
    assert solve(model, scheme=Accurate(1e-2), at={"x": 0}).value() == pytest.approx(truth, abs=1e-6)


def test_a_control_cannot_profit_from_an_overshoot_behind_a_step():
    target = make_model(
        states=LINE, controls={"a": {"range": [-1, 1]}}, drift="a", initial="where(abs(x - 1) < 0.2, 1, 0)"
    )
    assert_right(target, 1, 1e-3, x=0.5)
    states = {"x": {"range": [0, 1], "boundary": [{"value": 1}, "neumann"], "exact": [True, True]}}
    assert_right(
        make_model(states=states, controls={"a": {"values": [-1, 1]}}, drift="a", initial=0, horizon=0.3),
        1,
        1e-3,
        x=0.1,
    )


def test_guarding_against_an_overshoot_does_not_slow_the_drift():
    states = {"x": {"range": [0, 1], "boundary": ["linear"] * 2, "exact": [True, True]}}
    model = make_model(states=states, controls={"a": {"values": [0, 30]}}, drift="a", initial="where(x > -9, x, 0)")
    assert_right(model, 30.5)


def test_fast_growth_is_no_blow_up():
    assert_right(make_model(states=STILL, diffusion=0.1, initial=1, driver="u^2", horizon=0.9), 10, 1e-3)


def test_a_rare_jump_to_a_payoff_far_beyond_the_range_is_in_the_estimate():
    jumps = {"density": "where(5 < e < 6, 0.001, 0)", "size": "e"}
    solution = solve(make_model(span=(-1, 1), diffusion=0.05, drift=0.0055, initial="pos(x - 3)", jumps=jumps))
    assert solution.value() == 0 and 0.0025 < solution.error_estimate() < 0.005 and solution.warnings


def test_an_end_that_diffusion_reaches_against_the_drift_keeps_its_value():
    states = {"x": {"range": [0, 9], "at": 0, "boundary": [{"value": 1}, {"value": 0}]}}
    values = [
        solve(make_model(states=states, drift=b, diffusion="sqrt(x)", initial=0), scheme=Accurate(1)).value()
        for b in (0.2, 0.8)
    ]
    assert values == pytest.approx([1, 0], abs=1e-9)


def savings(end):
    """With r = 0 and no wealth, one can only consume the income of 0.3."""
    return make_model(
        states={"x": {"range": [0, 4], "at": 0, "boundary": [end, "linear"]}},
        controls={"c": {"range": [0.01, 2]}},
        drift="0.3 - c",
        driver="-1/c - 0.2*u",
        initial="-1/(0.3 + 0.2*x)/0.2",
        horizon=2,
    )


@pytest.mark.parametrize("scheme", [Accurate(1e-2), Monotone(h=0.01, control_step=0.01)])
def test_the_advice_at_a_borrowing_limit_gives_the_constrained_value(scheme):
    [warning] = [text for text in solve(savings("equation"), scheme=scheme).warnings if "equation" in text]
    assert "the drift points out" in warning and '"constraint"' in warning
    solution = solve(savings("constraint"), scheme=scheme)
    assert solution.value() == pytest.approx(-1 / 0.3 / 0.2, abs=1e-2)
    assert not solution.warnings


def test_an_end_at_zero_that_the_state_crosses_is_a_cut():
    states = {"x": {"range": [0, 12], "at": 0.5, "boundary": ["neumann", "linear"]}}
    solution = solve(make_model(states=states, diffusion=1))
    assert "close enough to move the answer" in solution.warnings[0]
    assert 0.3 < solution.value() - 0.5 < solution.error_estimate() < 1


def test_an_end_beyond_which_the_solve_breaks_down_does_not_hide_the_other():
    states = {"x": {"range": [-1, 1], "boundary": [{"value": "x + 1"}, "neumann"]}}
    model = make_model(states=states, diffusion=1, driver="1e-9*sqrt(where(x < -1, u - 1, 1))", initial="x + 1")
    solution = solve(model)
    assert "(x = 1) is close enough" in solution.warnings[0]
    assert 0.1 < 1 - solution.value() < solution.error_estimate()


def test_a_relative_tolerance_alone_copes_with_a_value_of_zero(monkeypatch):
    monkeypatch.setenv("HJBVI_ACCURATE_WORK", "1e7")
    assert not solve(make_model(states=STILL, diffusion=1, initial=0), scheme=Accurate(rtol=1e-6)).warnings
    odd = solve(make_model(states=LINE, diffusion=1, initial="sin(x)"), scheme=Accurate(rtol=1e-6))
    assert "Give a tol beside rtol" in " ".join(odd.warnings)


def test_a_domain_far_too_small_still_has_its_error_covered():
    states = {"x": {"range": [-1, 1], "boundary": ["initial"] * 2}}
    solution = solve(make_model(states=states, diffusion=0.3, driver="40*z1^2/0.3/(1 + z1^2)*(1 + 0.09)"))
    assert abs(solution.value() - 12) < solution.error_estimate()


def test_a_time_of_interest_meets_the_tolerance():
    spread = 0.2 * 0.0037**0.5
    d = (np.log(1.0217) + 0.05 * 0.0037) / spread + spread / 2
    truth = 102.17 * ndtr(d) - 100 * np.exp(-0.05 * 0.0037) * ndtr(d - spread)
    solution = assert_right(load_model(FOLDER / "models" / "european.toml"), truth, t=0.0037, S=102.17)
    assert "t = 0.0037" in repr(solution) and solution.value() == solution.value(t=1)
    with pytest.raises(InputError, match="t = 2 is outside"):
        solve(solution.model, at={"t": 2})


@pytest.mark.parametrize("size", [1e-8, 1e5])
def test_a_relative_tolerance_serves_any_units(size):
    model = make_model(states=LINE, diffusion=1, driver=f"{size}*cos(x)", initial=0)
    solution = solve(model, scheme=Accurate(rtol=1e-6))
    truth = 2 * size * (1 - np.exp(-0.5))
    assert abs(solution.value() - truth) <= solution.error_estimate() <= 1e-6 * truth
    assert not solution.warnings and solution.scheme == Accurate(None, 1e-6)


def test_either_tolerance_suffices_and_bad_ones_are_refused():
    model = load_model("american-put")
    assert solve(model, scheme=Accurate(1e-2, 1e-9)).value() == solve(model, scheme=Accurate(1e-2)).value()
    assert solve(model, scheme=Accurate(0, 1e-3)).error_estimate() < 1e-2
    for settings in ({"tol": 0}, {"rtol": -1}, {"tol": 0, "rtol": 0}):
        with pytest.raises(InputError, match="must be positive"):
            Accurate(**settings)


def test_derivatives_beside_a_free_boundary_come_from_the_continuing_side():
    """Where a put leaves its payoff, u_t = 0, so the equation gives gamma."""
    solution = solve(load_model("american-put"), {"q": 0})
    [branch] = solution.free_boundary.branches
    edge = branch.x[-1]
    gamma = 2 * 0.05 * 100 / (0.25 * edge) ** 2
    assert solution.hessian(S=edge + 1e-6)[0, 0] == pytest.approx(gamma, rel=0.01)
    assert solution.gradient(S=edge + 1e-6)[0] == pytest.approx(-1, abs=1e-3)
    assert (solution.hessian(S=edge - 1e-6)[0, 0], solution.gradient(S=edge - 1e-6)[0]) == (0, -1)
    assert solution.hessian_error(S=edge - 1e-6)[0, 0] >= 0.99 * gamma > solution.hessian_error(S=edge - 9)[0, 0] == 0


def test_errors_are_shaped_like_their_quantities():
    solution, at = solve(load_model("epstein-zin"), scheme=Accurate(1e-2)), {"x": [[0.5], [1]], "v": [0.01, 0.02, 0.03]}
    assert solution.gradient_error(**at).shape == solution.gradient(**at).shape == (2, 3, 2)
    assert solution.hessian_error(**at).shape == solution.hessian(**at).shape == (2, 3, 2, 2)
    assert {name: error.shape for name, error in solution.controls_error(**at).items()} == {"pi": (2, 3), "c": (2, 3)}
    plain = solve(load_model("american-put"), scheme=Monotone(h=4))
    assert plain.gradient_error() is plain.hessian_error() is plain.controls_error() is None
    assert plain.free_boundary.branches[0].error is None


def test_an_obstacle_that_first_binds_just_before_the_horizon():
    """Against a trinomial lattice in the log price, with the strike and the spot on nodes. It is good to 5e-4."""
    p = {"K": 137, "r": 0.06, "sigma": 0.691, "delta": 22.4, "T": 0.5}
    h, half = -np.log(0.9) / 21, 500
    steps = int(3 * p["sigma"] ** 2 * p["T"] / h**2)
    dt, payoff = p["T"] / steps, p["K"] * np.maximum(1 - np.exp(h * np.arange(-half, half + 1)), 0)
    spread, lean = p["sigma"] ** 2 * dt / (2 * h**2), (p["r"] - p["sigma"] ** 2 / 2) * dt / (2 * h)
    weights = np.exp(-p["r"] * dt) * np.array([spread - lean, 1 - 2 * spread, spread + lean])
    u = payoff
    for _ in range(steps):
        u = np.clip(np.correlate(u, weights, "same"), payoff, payoff + p["delta"])
    solution = solve(load_model("game-put"), p, Accurate(2.6e-3))
    assert abs(solution.value() - u[half - 21]) <= solution.error_estimate() + 5e-4
    assert not solution.warnings
