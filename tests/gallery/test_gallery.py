"""Gallery models against closed forms and independent solves, and the two schemes against each other."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from benchmarks import peers
from hjbvi_core import Accurate, Monotone, gallery_names, load_model, solve
from hjbvi_core.studies import catalogue
from hjbvi_core.studies.convergence.study import Study
from hjbvi_core.studies.scenario import Scenario
from tests.support import make_model, two_states

STATIONARY = [name for name in gallery_names() if load_model(name).is_stationary]


@pytest.mark.parametrize("name", STATIONARY)
@pytest.mark.slow
def test_the_monotone_scheme_comes_to_rest_near_the_accurate_value(name):
    """Its cuts and its controls' sizes have errors of their own, which a finer mesh alone would not remove."""
    solution = solve(load_model(name), scheme=Monotone())
    assert not solution.warnings
    assert solution.value() == pytest.approx(solve(solution.model).value(), rel=0.02)


def test_a_wider_domain_moves_the_monotone_schemes_own_cut():
    usual, wide = (solve(load_model("entry-exit"), scheme=Monotone(h=0.04, domain=factor)) for factor in (1, 4))
    assert abs(wide.value() - 6.154584) < abs(usual.value() - 6.154584) / 3


@pytest.mark.parametrize("name", [name for name in gallery_names() if name not in STATIONARY])
@pytest.mark.slow
def test_the_monotone_scheme_heads_for_the_accurate_value(name):
    scenario = Scenario(load_model(name), {}, Monotone())
    study = Study.of(scenario, "mesh")
    coarse, fine = (study.level(study.own + n).solve() for n in (0, 1))
    assert not fine.warnings
    exact = solve(scenario.model).value()
    limit = 2 * fine.value() - coarse.value()
    by_controls = 0.0
    if step := coarse.scheme.control_step:  # about second order in the control step
        by_controls = (
            4 / 3 * (study.level(study.own).with_settings(control_step=step / 2).solve().value() - coarse.value())
        )
    assert abs(limit + by_controls - exact) < abs(fine.value() - coarse.value()) + abs(by_controls) / 50 + 1e-5


@pytest.mark.parametrize("name", gallery_names())
def test_presets_solve_without_a_warning(name):
    model = load_model(name)
    for preset in model.presets:
        if preset.monotone is None:
            solution = Scenario.of_preset(model, preset).with_scheme(Accurate(1e-3)).solve()
            assert not solution.warnings, preset.label


@pytest.mark.parametrize("parameters", [{}, {"gamma": 1}, {"gamma": 0.5, "L": 1}, {"gamma": 5, "T": 10}, {"mu": 0.01}])
def test_merton_portfolio(parameters):
    solution = solve(load_model("merton-portfolio"), parameters, Accurate(1e-6), at={"x": 1.3})
    value, share = peers.merton_portfolio(solution.parameters, 1.3)
    assert solution.value() == pytest.approx(value, abs=1e-6)
    assert solution.controls()["pi"] == pytest.approx(share, abs=1e-3)
    assert not solution.warnings


@pytest.mark.parametrize(("scheme", "tolerance"), [(Accurate(1e-5), 2e-6), (Monotone(h=1 / 80, theta=0.03), 1e-8)])
def test_nature_as_a_player_gives_the_worst_case(scheme, tolerance):
    x = np.array([0.1, 0.25, 0.5, 1])
    game, worst = (solve(load_model(name), {"b": 0.15}, scheme) for name in ("robust-portfolio", "ambiguity-worst"))
    np.testing.assert_allclose(game.value(x=x), worst.value(x=x), atol=tolerance)
    assert game.controls(x=x)["beta"].tolist() == [0.02, 0.02, 0.04, 0.04]
    assert game.controls(x=0.25)["p"] == -0.2


@pytest.mark.parametrize("scheme", [Accurate(1e-6), Monotone(h=0.1, control_step=0.05)])
@pytest.mark.parametrize("states", [{"x": two_states("linear")["x"]}, two_states("linear")], ids=["one", "two"])
def test_the_max_player_moves_first(scheme, states):
    """sup inf (a - b)^2 is 0, where inf sup would be 1/4; and a saddle inside the box."""
    controls = {"a": {"range": [0, 1]}, "b": {"range": [0, 1], "player": "min"}}
    for driver, value in (("(a - b)^2", 0), ("a*b - (a - 0.2)^2 + (b - 0.6)^2", 0.16)):
        model = make_model(states=states, controls=controls, driver=driver, initial=0)
        assert solve(model, scheme=scheme).value() == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("scheme", [Accurate(), Monotone()])
def test_a_game_put_lies_between_its_obstacles_and_stops_at_both(scheme):
    solution = solve(load_model("game-put"), scheme=scheme)
    assert solution.value(S=[50, 100]) == pytest.approx([50, 5], abs=1e-3)
    assert solution.stopped(S=[50, 85, 100, 120]).tolist() == [True, False, True, False]
    assert {branch.obstacle for branch in solution.free_boundary.branches} == {"lower", "upper"}


def test_the_sequential_test_tends_to_walds():
    """With no deadline, the cost is c times the expected time to leave (A, 1 - A), plus A."""
    scale = 2 * 0.1

    def psi(p):
        return (1 - 2 * p) * np.log(p / (1 - p))

    edge = brentq(lambda p: scale * (1 / p - 1 / (1 - p) - 2 * np.log(p / (1 - p))) - 1, 1e-6, 0.5)
    solution = solve(load_model("sequential-test"), {"T": 60}, Accurate(1e-6))
    assert solution.value() == pytest.approx(-(edge - scale * psi(edge)), abs=1e-6)
    assert sorted(branch.x[-1] for branch in solution.free_boundary.branches) == pytest.approx(
        [edge, 1 - edge], abs=1e-3
    )


def test_harvesting_agrees_with_a_spectral_solve():
    """Chebyshev collocation in the log of the population, with the best effort in closed form."""
    n, low, high = 90, -9.0, 1.6
    nodes = np.cos(np.pi * np.arange(n + 1) / n)
    inverse = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, n))

    def reading(y):
        return np.polynomial.chebyshev.chebvander(np.clip(2 * (y - low) / (high - low) - 1, -1, 1), n) @ inverse

    y = low + (high - low) * (nodes + 1) / 2
    slope = (
        np.polynomial.chebyshev.chebvander(nodes, n - 1) @ np.polynomial.chebyshev.chebder(inverse) * 2 / (high - low)
    )
    marks, weights = np.polynomial.legendre.leggauss(20)
    jumps = sum(w / 2 * reading(y + np.log(1 - 0.4 * (e + 1))) for e, w in zip(marks, weights, strict=True))
    x, curvature = np.exp(y), slope @ slope
    curvature[[0, -1]] = 0

    def change(t, u):
        effort = np.clip(x - slope @ u, 0, 2)
        growth = (0.8 * (1 - x) - effort - 0.15**2 / 2) * (slope @ u) + 0.15**2 / 2 * curvature @ u
        return growth + 0.3 * (jumps @ u - u) + effort * x - 0.5 * effort**2 - 0.05 * u

    exact = reading(np.log([0.5, 1.0])) @ solve_ivp(change, (0, 5), 0 * x, "LSODA", rtol=1e-8, atol=1e-10).y[:, -1]
    solution = solve(load_model("harvesting"), scheme=Accurate(1e-5), at=[{"x": 0.5}, {"x": 1}])
    assert solution.value(x=[0.5, 1]) == pytest.approx(exact, abs=2e-5)


@pytest.mark.parametrize("scheme", [Accurate(1e-4), Monotone(h=1 / 80)])
def test_a_correlated_diffusion_may_drift_out_through_a_linear_corner(scheme):
    model = make_model(
        states=two_states("linear"), diffusion=[[0.3], [0.2]], drift=[1, 0.5], initial="x + 0.01*sin(3*x + 2*y)"
    )
    assert solve(model, scheme=scheme).value(x=[0.5, 1], y=[0.5, 1]) == pytest.approx([1.5, 2], abs=0.15)


@pytest.mark.parametrize("name", gallery_names())
@pytest.mark.slow
def test_a_card_opens_with_no_warning_where_one_goes_on(name):
    model = load_model(name)
    solution = catalogue.opening(model).solve()
    assert model.card.field in catalogue.FIELDS and model.card.summary
    assert not solution.warnings and not solution.stopped()
    assert not (model.card.opens_at and solve(model).warnings)
