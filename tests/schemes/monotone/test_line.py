"""One-state models against closed forms and independent solves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import poisson

from hjbvi_core import Monotone, SolveError, solve
from tests.support import make_model, ratios


@pytest.mark.parametrize(
    ("entries", "exact"),
    [
        (
            {"boundary": ["neumann"] * 2, "diffusion": 0.4, "initial": "cos(pi*x)"},
            lambda x: np.exp(-0.08 * np.pi**2) * np.cos(np.pi * x),
        ),
        (
            {"boundary": ["initial"] * 2, "diffusion": 0.4, "initial": "sin(pi*x)"},
            lambda x: np.exp(-0.08 * np.pi**2) * np.sin(np.pi * x),
        ),
        (
            {"boundary": [{"value": "exp(x + t)"}] * 2, "diffusion": [[0.6, 0.8]], "drift": 0.5, "initial": "exp(x)"},
            lambda x: np.exp(x + 1),
        ),
        ({"boundary": ["linear"] * 2, "diffusion": 0.4, "drift": "x - 0.5"}, lambda x: 0.5 + (x - 0.5) * np.e),
        (
            {"boundary": ["equation"] * 2, "diffusion": "sqrt(x*(1 - x))", "drift": "0.3 - x"},
            lambda x: 0.3 + (x - 0.3) / np.e,
        ),
        (
            {"boundary": [{"value": "(x + t^2)^2 + t^3/3"}] * 2, "drift": "2*t", "diffusion": "t", "initial": "x^2"},
            lambda x: (x + 1) ** 2 + 1 / 3,
        ),
        ({"diffusion": 0.5, "driver": "-abs(z1) + cos(t)"}, lambda x: x - 0.5 + np.sin(1)),
    ],
    ids=["neumann", "initial", "value", "linear", "equation", "time-dependent", "gradient"],
)
def test_converges_at_first_order_to_closed_forms(entries, exact):
    x = np.linspace(0, 1, 11)
    solutions = [solve(make_model(**entries), scheme=Monotone(h=1 / n)) for n in (200, 400, 800)]
    errors = [abs(solution.value(x=x) - exact(x)).max() for solution in solutions]
    assert abs(2 * solutions[2].value(x=x) - solutions[1].value(x=x) - exact(x)).max() < 0.05 * errors[2]
    assert errors[1] / errors[2] == pytest.approx(2, abs=0.25)
    assert not solutions[-1].warnings


@pytest.mark.parametrize(
    ("driver", "start", "slope"),
    [
        ("-u^3", 5, lambda u: -(u**3)),
        ("-sqrt(u)", 1, lambda u: -np.sqrt(np.maximum(u, 0))),
        ("-3*sqrt(u)", 1, lambda u: -3 * np.sqrt(np.maximum(u, 0))),
        ("-2*sign(u)*abs(u)^(1/3)", 1, lambda u: -2 * np.cbrt(np.maximum(u, 0))),
        ("1 - sqrt(abs(u))", 0, lambda u: 1 - np.sqrt(abs(u))),
    ],
)
def test_drivers_that_are_not_lipschitz_follow_their_ode(driver, start, slope):
    exact = solve_ivp(lambda t, u: slope(u), (0, 1), [float(start)], rtol=1e-10, atol=1e-12, dense_output=True).sol
    model = make_model(driver=driver, initial=start)
    coarse, fine = (solve(model, scheme=Monotone(h=0.25, dt_ratio=ratio)) for ratio in (0.008, 0.004))
    assert not fine.warnings
    for t in (0.5, 1):
        assert 2 * fine.value(t=t) - coarse.value(t=t) == pytest.approx(exact(t)[0], abs=3e-5)


def test_a_driver_that_leaves_its_domain_ends_in_words():
    with pytest.raises(SolveError, match="driver is undefined at t = 0.6|driver is undefined at t = 0.7"):
        solve(make_model(driver="-1 - sqrt(u)", initial=1), scheme=Monotone(h=0.25, dt_ratio=0.1))


def test_compensated_jumps_match_the_characteristic_function():
    """Variance gamma, with unequal tails: u = Re exp(i x + t psi(1))."""
    psi = -np.log(1 - 1j / 4) - 1j / 4 - np.log(1 + 1j / 7) + 1j / 7
    exact = f"exp({psi.real}*t)*cos(x + {psi.imag}*t)"
    jumps = {"density": "where(e > 0, exp(-4*e), exp(7*e))/abs(e)", "size": "e"}
    model = make_model(span=(-2, 2), boundary=[{"value": exact}] * 2, initial="cos(x)", jumps=jumps)
    values = [solve(model, scheme=Monotone(h=1 / n)).value(x=0.5) for n in (50, 100, 200)]
    assert 2 * values[2] - values[1] == pytest.approx(np.exp(0.5j + psi).real, abs=2e-5)
    assert ratios(values) == pytest.approx([2], abs=0.2)


def test_jumps_of_one_size_match_the_poisson_sum():
    jumps = {"density": "where(e > 0 and e < 1, 2, 0)", "size": "0.5*t/t"}
    model = make_model(span=(-1, 8), boundary=["initial"] * 2, drift=1, initial="exp(-x^2)", jumps=jumps)
    exact = sum(poisson.pmf(n, 2) * np.exp(-((0.5 * n) ** 2)) for n in range(40))
    assert solve(model, scheme=Monotone(h=0.1, dt_ratio=0.01)).value(x=0) == pytest.approx(exact, abs=3e-4)


def test_transform_applies_to_each_jump_of_a_payoff_that_rises_and_falls():
    """Against the method of lines on a periodic grid, with a jump to every node and no interpolation."""
    n = 256
    x = np.arange(n) * 2 * np.pi / n
    shifts = np.arange(-n // 2, n // 2)
    marks = shifts * 2 * np.pi / n
    rates, landing = np.exp(-(marks**2)) * 2 * np.pi / n, (np.arange(n)[:, None] + shifts) % n

    def exact(integral):
        def change(t, u):
            d = u[landing] - u[:, None]
            return d @ rates + integral(d, rates * abs(marks))

        return solve_ivp(change, (0, 0.5), np.cos(x), rtol=1e-8).y[:, -1]

    each = exact(lambda d, w: np.where(d > 0, d, 0.2 * d) @ w)
    summed = exact(lambda d, w: np.where(d @ w > 0, d @ w, 0.2 * d @ w))
    jumps = {"density": "exp(-e^2)", "size": "e", "weight": "abs(e)", "transform": "pos(d) - 0.2*neg(d)"}
    model = make_model(span=(-12, 18), horizon=0.5, initial="cos(x)", driver="k", jumps=jumps)
    computed = solve(model, scheme=Monotone(h=0.01, dt_ratio=0.1)).value(x=x)
    assert abs(computed - each).max() < 1e-3
    assert abs(computed - summed).max() > 0.05


def test_a_moving_obstacle_is_followed():
    solution = solve(make_model(initial=0, obstacle="sin(3*t) - x"), scheme=Monotone(h=0.1, dt_ratio=0.02))
    assert solution.value(x=0.2, t=[0.4, 1]) == pytest.approx([np.sin(1.2) - 0.2, 0.8], abs=1e-3)
    assert solution.stopped(x=0.2, t=[0.03, 0.4, 1]).tolist() == [False, True, False]


def test_the_free_boundary_has_a_branch_for_each_edge():
    model = make_model(
        span=(0, 3),
        horizon=0.02,
        diffusion=0.3,
        initial="cos(2*pi*x)",
        obstacle="cos(2*pi*x)",
        boundary=["neumann"] * 2,
    )
    branches = solve(model, scheme=Monotone(h=0.005)).free_boundary.branches
    ends = sorted((branch.x[-1], branch.side) for branch in branches)
    assert [side for _, side in ends] == ["below", "above"] * 3
    places = np.array([place for place, _ in ends])
    np.testing.assert_allclose(places, 3 - places[::-1], atol=1e-6)
    assert 0.2 < places[0] < 0.25  # inside the concave part, and shrinking from it


def test_an_equation_boundary_that_does_not_degenerate_is_reported():
    solution = solve(make_model(diffusion=0.2, boundary=["equation", "linear"]), scheme=Monotone(h=0.1))
    assert "diffusion does not vanish" in solution.warnings[0]


def test_an_undefined_coefficient_is_named():
    with pytest.raises(SolveError, match="drift is inf at x = 0"):
        solve(make_model(drift="1/x"), scheme=Monotone(h=0.1))
