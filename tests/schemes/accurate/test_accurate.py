"""The accurate scheme: published values, order, the honesty of its estimate, and its warnings."""

import numpy as np
import pytest

from benchmarks.references import REFERENCES
from hjbvi_core import Accurate, SolveError, load_model, load_solution, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate import cuts
from hjbvi_core.schemes.accurate.cuts import measure_cuts
from hjbvi_core.schemes.accurate.ladder import Budget, Ladder
from hjbvi_core.schemes.accurate.solver import ladder_for
from hjbvi_core.solution.richardson import values_on
from tests.support import lognormal, make_model, two_states

ENTRIES = REFERENCES["accurate"]
FIRST = list({entry["model"]: entry for entry in reversed(ENTRIES)}.values())


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["model"])
def test_reference_values(entry):
    points = [point["at"] for point in entry["points"]]
    solution = solve(load_model(entry["model"]), entry["set"], Accurate(entry["tolerance"]), at=points)
    for point in entry["points"]:
        assert solution.value(**point["at"]) == pytest.approx(point["value"], abs=entry["tolerance"])
        assert solution.error_estimate(**point["at"]) <= entry["tolerance"]
    assert all("A boundary" in warning and entry["model"] == "epstein-zin" for warning in solution.warnings)
    if "free_boundary_at_horizon" in entry:
        [branch] = solution.free_boundary.branches
        assert branch.x[-1] == pytest.approx(entry["free_boundary_at_horizon"], abs=0.01)


@pytest.mark.parametrize("entry", FIRST, ids=lambda entry: entry["model"])
def test_the_first_entry_gives_the_defaults_and_the_order_is_at_least_two(entry):
    problem = Problem.pose(load_model(entry["model"]))
    assert problem.parameters == entry["set"]
    (low, high), first = problem.views[0], next(iter(problem.point.values()))
    where = problem.as_points({"t": problem.horizon, **problem.point}).repeat(41, axis=1)
    ladder = Ladder(problem, where[:, :1].copy(), Budget(lambda share: None))
    ladder.tolerance = 2e-8
    where[1] = np.linspace((low + first) / 2, (high + first) / 2, 41)
    levels = [ladder.run((m // len(problem.point) ** 2,) * len(ladder.first)).level for m in (16, 32, 64)]
    before, last = abs(np.diff(values_on(problem, levels, where), axis=0)).mean(axis=1)
    assert np.log2(before / last) > 1.6


def test_the_estimate_holds_away_from_the_point_and_the_horizon():
    model = make_model(span=(-8, 8), diffusion=1, drift=0.3, initial="cos(x)")
    solution, x, t = solve(model, scheme=Accurate(1e-5)), np.linspace(-2, 2, 41), np.array([[0], [0.3], [0.77]])
    error = abs(solution.value(x=x, t=t) - np.exp(-t / 2) * np.cos(x + 0.3 * t))
    assert (error <= solution.error_estimate(x=x, t=t)).mean() > 0.95
    assert error.max() < 2e-5
    np.testing.assert_allclose(solution.gradient(x=x)[:, 0], -np.exp(-0.5) * np.sin(x + 0.3), atol=2e-3)
    np.testing.assert_allclose(solution.hessian(x=x)[:, 0, 0], -np.exp(-0.5) * np.cos(x + 0.3), atol=2e-3)


@pytest.mark.parametrize(
    ("entries", "exact"),
    [
        (
            {"boundary": ["neumann"] * 2, "diffusion": 0.4, "initial": "cos(pi*x)"},
            lambda x: np.exp(-0.08 * np.pi**2) * np.cos(np.pi * x),
        ),
        (
            {"boundary": [{"value": "exp(x + t)"}] * 2, "diffusion": 1, "drift": 0.5, "initial": "exp(x)"},
            lambda x: np.exp(x + 1),
        ),
        ({"diffusion": 0.4, "drift": "x - 0.5"}, lambda x: 0.5 + (x - 0.5) * np.e),
        ({"boundary": ["equation"] * 2, "drift": "0.3 - x", "initial": "x^3"}, lambda x: (0.3 + (x - 0.3) / np.e) ** 3),
        ({"diffusion": 0.5, "driver": "-abs(z1) + cos(t)"}, lambda x: x - 0.5 + np.sin(1)),
        ({"driver": "-u^3", "initial": "5"}, lambda x: (1 / 25 + 2) ** -0.5),
        ({"driver": "-3*sqrt(u)", "initial": "1"}, lambda x: 0),
        ({"driver": "-2*sign(u)*abs(u)^(1/3)", "initial": "1"}, lambda x: 0),
    ],
    ids=["neumann", "value", "linear", "transport", "gradient", "cubic", "root", "cube root"],
)
def test_closed_forms(entries, exact):
    solution = solve(make_model(**entries), scheme=Accurate(1e-6), at={"x": 0.2})
    assert solution.value() == pytest.approx(exact(0.2), abs=1e-6)
    assert all("A boundary" in warning for warning in solution.warnings)


def test_jumps_far_beyond_linear_ends_keep_a_straight_line_to_rounding():
    """Extrapolating over many cells magnifies any loss of precision in the jumps' weights."""
    jumps = {"density": "3*exp(-(e - 0.7)^2/2)/sqrt(2*pi)", "size": ["e"]}
    for level in solve(make_model(diffusion=0.1, jumps=jumps)).levels:
        assert level.values[-1] == pytest.approx(level.axes[0], abs=1e-9)


@pytest.mark.parametrize("rho", [-1, 0.6])
@pytest.mark.slow
def test_two_states_at_any_correlation(rho):
    exact = {"value": f"sin(x + 2*y + t)*exp(-t*{(0.25 + 4 * 0.09 + 4 * rho * 0.15) / 2})"}
    diffusion = [[0.5, 0], [0.3 * rho, 0.3 * (1 - rho**2) ** 0.5]]
    model = make_model(states=two_states(exact), diffusion=diffusion, drift=[0.4, 0.3], initial="sin(x + 2*y)")
    assert solve(model, scheme=Accurate(1e-5)).value() == pytest.approx(
        np.sin(2.5) * np.exp(-(0.61 + 0.6 * rho) / 2), abs=1e-5
    )


def test_continuous_controls_slide_along_a_curved_constraint():
    controls = {"a": {"range": [0, 1]}, "b": {"range": [0, 1]}}
    model = make_model(controls=controls, admissible="a^2 + b^2 <= 1", driver="a + (1 + x)*b", initial=0)
    solution = solve(model, scheme=Accurate(1e-6))
    assert solution.value() == pytest.approx(3.25**0.5, abs=1e-6)
    assert solution.controls() == pytest.approx({"a": 1 / 3.25**0.5, "b": 1.5 / 3.25**0.5}, abs=1e-3)


def test_a_near_boundary_is_reported_unless_it_is_exact():
    def warnings(half, **more):
        states = {"x": {"range": [-half, half], "boundary": ["initial"] * 2, **more}}
        return solve(make_model(states=states, diffusion=1, initial="x^2")).warnings

    assert "close enough to move the answer" in warnings(2)[0]
    assert not warnings(4.8)
    assert not warnings(2, exact=[True, True])


def test_a_costly_widening_is_the_last_and_says_so(monkeypatch):
    """The driver's slope hides how far the state gets, so the first widening would be followed by another."""
    states = {"x": {"range": [-2, 2], "boundary": ["initial"] * 2}}
    problem = Problem.pose(make_model(states=states, diffusion=1, driver="0.1*abs(z1)", initial="x^2"))

    def measured():
        ladder = ladder_for(problem, Accurate(), [problem.point], lambda share: None)
        warnings = measure_cuts(ladder, ladder.first, np.array([1e-4])).warnings
        return max(reach for *_, reach in ladder.wide_runs), any("no room to confirm" in each for each in warnings)

    assert measured() == (cuts.FURTHER, False)
    monkeypatch.setattr(cuts, "COSTLY", 0.0)
    assert measured() == (1, True)


def test_two_runs_that_agree_on_a_near_boundary_spare_a_third():
    """With two states. Uncut, u = x^2 + y^2 + 2t."""
    model = make_model(states=two_states("initial", (-2, 2)), diffusion=[[1, 0], [0, 1]], initial="x^2 + y^2")
    ladder = ladder_for(problem := Problem.pose(model), Accurate(), [problem.point], lambda share: None)
    assert measure_cuts(ladder, (16, 16, 16), np.array([1e-4])).warnings
    assert {rung for _, _, rung, _ in ladder.wide_runs} == {0, 1}
    solution, x = solve(model), np.linspace(-2, 2, 9)
    errors, estimates = abs(solution.value(x=x, y=0.3) - (x**2 + 2.09)), solution.error_estimate(x=x, y=0.3)
    assert (errors < estimates).all() and (estimates < 1.5 * errors).all()


def test_the_work_of_jumps_grows_as_refinement_foresees():
    """With the square of the nodes, as far as the default limit lets them grow."""
    problem = Problem.pose(lognormal(jumps={"density": "exp(-(e/0.3)^2)", "size": "S*(exp(e) - 1)"}))
    ladder = ladder_for(problem, Accurate(), [problem.point], lambda share: None)
    coarse, fine = (ladder.run((8, factor)).tally.work for factor in (200, 400))
    assert fine < 5 * coarse


def test_an_unmet_tolerance_is_said(monkeypatch):
    monkeypatch.setenv("HJBVI_ACCURATE_WORK", "1e7")
    solution = solve(load_model("american-put"), scheme=Accurate(1e-9))
    assert "was not met" in repr(solution)
    assert abs(solution.value() - 9.5694453) < solution.error_estimate() < 1e-3


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"drift": "1/x"}, "drift is inf at x = 0"),
        ({"initial": "log(x)"}, "initial value is -inf"),
        ({"obstacle": "sqrt(0.5 - t) - 9"}, "obstacle is nan"),
        ({"driver": "-1 - sqrt(u)", "initial": 1}, "driver is undefined"),
        ({"driver": "u^2", "initial": 3}, "blew up"),
    ],
)
def test_a_breakdown_is_named(entries, message):
    with pytest.raises(SolveError, match=message):
        solve(make_model(**entries))


def test_saving_keeps_the_estimate(tmp_path):
    solution = solve(load_model("heston-put"), scheme=Accurate(1e-2))
    solution.save(tmp_path / "a.npz")
    again = load_solution(tmp_path / "a.npz")
    assert again.to_frame(0.1).equals(solution.to_frame(0.1))
    assert again.scheme == Accurate(1e-2)


def test_few_kept_slices_do_not_change_the_estimate_at_the_horizon(monkeypatch):
    model, scheme = load_model("american-put"), Accurate(1e-6)
    roomy = solve(model, scheme=scheme)
    monkeypatch.setattr("hjbvi_core.schemes.accurate.ladder.SLICE_BUDGET", 15 * len(roomy.grid["S"]))
    cramped = solve(model, scheme=scheme)
    assert len(cramped.times) < 20 < len(roomy.times)
    assert cramped.error_estimate() == pytest.approx(roomy.error_estimate(), rel=0.05)
