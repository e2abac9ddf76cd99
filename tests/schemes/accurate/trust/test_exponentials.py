"""Values that grow exponentially towards an open end, or like a steep power, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from benchmarks.truth.heston import HestonPut
from hjbvi_core import SolveError, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model, whole_lines


def test_a_long_call_in_the_log_price(r=0.0431, sigma=0.125, horizon=9.64):
    terms = {"drift": r - sigma**2 / 2, "diffusion": sigma, "driver": f"-{r}*u", "initial": "pos(exp(x) - 1)"}
    spread = sigma * np.sqrt(horizon)
    d = r * horizon / spread + spread / 2
    truth = norm.cdf(d) - np.exp(-r * horizon) * norm.cdf(d - spread)
    assert_accurate(make_model(horizon=horizon, states=whole_lines(x=0), **terms), truth)


def test_a_heston_call_in_the_log_price(kappa=0.744, theta=0.0282, xi=0.799, rho=0.134, horizon=6.91, start=0.0578):
    model = make_model(
        horizon=horizon,
        states={**whole_lines(x=0), "v": {"range": [0, "inf"], "at": start}},
        drift=["-v/2", f"{kappa}*({theta} - v)"],
        diffusion=[["sqrt(v)", 0], [f"{rho * xi}*sqrt(v)", f"{xi * np.sqrt(1 - rho**2)}*sqrt(v)"]],
        initial="pos(exp(x) - 1)",
    )
    put = HestonPut({"K": 1, "r": 0, "kappa": kappa, "theta": theta, "xi": xi, "rho": rho})
    # At the money and with no interest, the call is worth as much as the put.
    assert_accurate(model, put.slopes(horizon, np.array([1, start]))[0], 3e-3)


def log_flow(r, q, sigma):
    return forever(states=whole_lines(x=0), drift=r - q - sigma**2 / 2, diffusion=sigma, driver=f"exp(x) - {r}*u")


@pytest.mark.parametrize("numbers", [(0.0674, 0.0338, 0.436), (0.0862, 0.0456, 0.32)])
def test_a_flow_of_profit_in_the_log_price(numbers):
    assert_accurate(log_flow(*numbers), 1 / numbers[1], 3e-4)


@pytest.mark.parametrize("q", [-0.02, -0.003])
def test_such_a_flow_is_infinite_if_it_outgrows_the_discount(q):
    with pytest.raises(SolveError, match="infinite"):
        solve(log_flow(0.05, q, 0.3))


def investor(initial, states, drift, diffusion, bounds, horizon):
    controls = {"a": {"range": bounds}}
    return make_model(
        horizon=horizon, states=states, controls=controls, drift=drift, diffusion=diffusion, initial=initial
    )


@pytest.mark.parametrize("bounds", [[-5, 5], [-500, 500], ["-inf", "inf"]])
@pytest.mark.parametrize(("premium", "sigma", "gamma", "horizon"), [(0.07, 0.43, 1.15, 3), (0.082, 0.146, 2.32, 7.8)])
def test_an_investor_with_exponential_utility(bounds, premium, sigma, gamma, horizon):
    model = investor(f"-exp(-{gamma}*x)", whole_lines(x=0), f"{premium}*a", f"{sigma}*a", bounds, horizon)
    solution = assert_accurate(model, -np.exp(-((premium / sigma) ** 2) / 2 * horizon))
    assert solution.problem.views[0][0] > -5 / gamma  # or the plot would be a bare wall


def test_a_very_cautious_investor(r=0.0307, premium=0.0564, sigma=0.191, gamma=6.72, horizon=13.4):
    states, drift = {"x": {"range": [0, "inf"], "at": 1, "boundary": "open"}}, f"({r} + {premium}*a)*x"
    model = investor(f"-x^(1 - {gamma})", states, drift, f"{sigma}*a*x", [0, 2], horizon)
    truth = -np.exp((1 - gamma) * (r + (premium / sigma) ** 2 / (2 * gamma)) * horizon)
    assert assert_accurate(model, truth, 1e-5).problem.views[0][0] ** (1 - gamma) < 100


def test_a_utility_that_is_infinite_at_zero_gets_the_remedy():
    model = investor("-1/x", {"x": {"range": [0, "inf"], "at": 1}}, "0.05*a*x", "0.2*a*x", [0, 2], 1)
    with pytest.raises(SolveError, match='If x never gets there, give that end the boundary "open"'):
        solve(model)


def test_so_does_a_utility_of_consumption():
    terms = {"drift": "(0.05 - c)*x", "diffusion": "0.2*x", "driver": "log(c*x) - 0.1*u", "initial": 0}
    model = make_model(states={"x": {"range": [0, "inf"], "at": 1}}, controls={"c": {"range": [0.01, 1]}}, **terms)
    with pytest.raises(SolveError, match='If x never gets there, give that end the boundary "open"'):
        solve(model)


def test_the_remedy_names_the_state_that_is_at_fault():
    states = {name: {"range": [0, "inf"], "at": 1} for name in "xy"}
    with pytest.raises(SolveError, match="If y never gets there"):
        solve(make_model(states=states, diffusion=[["0.2*x", 0], [0, "0.2*y"]], initial="x + log(y)"))


def test_the_square_of_a_position_that_only_its_velocity_moves(sigma=0.41, drag=0.283, horizon=3.36):
    terms = {"drift": ["y", f"-{drag}*y"], "diffusion": [[0], [sigma]], "initial": "x^2"}
    variance = quad(lambda t: (sigma * np.expm1(-drag * t) / drag) ** 2, 0, horizon)[0]
    model = make_model(horizon=horizon, states=whole_lines(x=0.5, y=0), **terms)
    low, high = assert_accurate(model, 0.25 + variance, 1e-2).problem.views[0]
    assert high - low > 2 * np.sqrt(variance)


def test_the_tail_of_a_distant_bump_is_no_growth(place=-1.3, width=0.0375, sigma=0.46):
    model = make_model(states=whole_lines(x=0), diffusion=sigma, initial=f"exp(-((x - ({place}))/{width})^2/2)")
    spread = np.hypot(width, sigma)
    assert_accurate(model, width / spread * np.exp(-((place / spread) ** 2) / 2), 1e-5)


def test_a_distant_bump_of_income_is_worth_a_finite_sum(place=2.36, width=0.132, sigma=0.487, r=0.487):
    model = forever(states=whole_lines(x=0), diffusion=sigma, driver=f"exp(-((x - {place})/{width})^2/2) - {r}*u")
    decay = np.sqrt(2 * r) / sigma  # of Green's function
    truth = np.sqrt(2 * np.pi) * width * np.exp((decay * width) ** 2 / 2 - decay * place) / (decay * sigma**2)
    assert_accurate(model, truth)


def test_growth_beyond_the_last_cut_does_not_pass_for_a_value_of_zero():
    solution = solve(make_model(states=whole_lines(x=-420), drift=420, diffusion=0.6, initial="exp(x)"))
    assert solution.error_estimate() == np.inf
    assert "grows too fast" in solution.warnings[0]
