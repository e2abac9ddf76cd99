"""Two correlated states and no horizon. The closed forms come from one state: a ratio, or a product."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from hjbvi_core import Accurate, SolveError, load_model, parse_model, solve
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.steady import start_from
from tests.support import toml

PRICE = {"range": [0, "inf"], "at": 1}


def plane(x, y, drift, noises, rho, horizon="inf", **equation):
    first, second = noises
    equation |= {"drift": drift, "diffusion": [[first, 0], [f"{rho}*{second}", f"sqrt(1 - ({rho})^2)*{second}"]]}
    entries = {"format": 1, "horizon": horizon, "states": {"x": x, "y": y}, "equation": equation}
    return parse_model("\n".join(f"{key} = {toml(value)}" for key, value in entries.items()))


def prices(growths, sigmas, rho, state=PRICE, **equation):
    drift, noises = ([f"{first}*x", f"{second}*y"] for first, second in (growths, sigmas))
    return plane(state, state, drift, noises, rho, **equation)


def powers(growth, variance, discount):
    """The p for which z^p solves the equation of a lognormal z: the negative one first."""
    return np.sort(np.roots([variance / 2, growth - variance / 2, -discount]))


def ratio_powers(growths, sigmas, rho, r):
    variance = sigmas[0] ** 2 + sigmas[1] ** 2 - 2 * rho * sigmas[0] * sigmas[1]
    return powers(growths[0] - growths[1], variance, r - growths[1])


def stopping_value(p):
    """At z = 1, of the right to |z - 1| on the side of the power p."""
    threshold = p / (p - 1)
    return abs(threshold - 1) * threshold**-p


def assert_covered(solution, truth):
    assert abs(solution.value() - truth) <= solution.error_estimate() <= 1e-4
    assert not solution.warnings


@pytest.mark.parametrize(
    ("rho", "state"),
    [(0.95, PRICE), (0.817, {"range": [0, 3000], "view": [0, 3], "at": 1, "boundary": ["equation", "linear"]})],
)
def test_a_perpetual_option_to_exchange(rho, state):
    """McDonald and Siegel 1986."""
    market = (0.01, -0.01), (0.3, 0.2), rho
    model = prices(*market, state, driver="-0.05*u", obstacle="pos(x - y)")
    assert_covered(solve(model), stopping_value(ratio_powers(*market, 0.05)[1]))


def test_a_put_on_a_product_whose_cells_give_negative_weights():
    (a, b), (s, v), rho = market = (-0.046, 0.003), (0.358, 0.347), -0.595
    p = powers(a + b + rho * s * v, s * s + v * v + 2 * rho * s * v, 0.027)[0]
    assert_covered(solve(prices(*market, driver="-0.027*u", obstacle="pos(1 - x*y)")), stopping_value(p))


def test_a_flow_of_spreads_where_the_product_outgrows_the_discount():
    market, dividend = ((0.01, 0.01), (0.25, 0.4), 0.8), 0.06
    low, high = ratio_powers(*market, 0.07)
    assert_covered(solve(prices(*market, driver="pos(x - y) - 0.07*u")), 1 / dividend / (high - low))


def test_a_flow_of_the_product_is_finite_only_below_the_discount_rate():
    market = (0.02, 0.02), (0.3, 0.2), 0.5  # it grows at 0.07
    assert_covered(solve(prices(*market, driver="x*y - 0.1*u")), 1 / 0.03)
    with pytest.raises(SolveError, match="growth above the discount rate"):
        solve(prices(*market, driver="x*y - 0.04*u"))


def test_the_cuts_are_measured_again_once_the_runs_are_finer():
    """The first run's outer cells may be too long to pass on what a cut does."""
    solution = solve(load_model("pendulum"))
    assert solution.unseen.cut[0].values.shape == solution.levels[0].values.shape
    assert solution.levels[0].values.size > solve(solution.model, scheme=Accurate(1e-2)).levels[0].values.size


def test_hestons_perpetual_put_is_the_limit_of_a_long_one():
    def put(horizon):
        variance, payoff = {"range": [0, "inf"], "at": 0.04}, "pos(1 - x)"
        motion = ["0.1*x", "2*(0.04 - y)"], ["sqrt(y)*x", "0.3*sqrt(y)"], -0.5
        return plane(PRICE, variance, *motion, horizon, driver="-0.1*u", initial=payoff, obstacle=payoff)

    forever, long = solve(put("inf")), solve(put(60), scheme=Accurate(1e-3))
    assert not forever.warnings
    assert forever.value() == pytest.approx(long.value(), abs=forever.error_estimate() + long.error_estimate())


def test_a_state_that_its_own_drift_holds_back_is_cut_near_the_view():
    line, pull, noise = {"range": ["-inf", "inf"], "at": 0}, np.array([[-0.5, 0.2], [0, -0.3]]), [[1, -0.9], [-0.9, 1]]
    solution = solve(plane(line, line, ["0.2*y - 0.5*x", "-0.3*y"], [1, 1], -0.9, driver="x^2 + y^2 - 0.1*u"))
    form = solve_continuous_lyapunov((pull - 0.05 * np.eye(2)).T, -np.eye(2))
    assert_covered(solution, np.trace(form @ noise) / 0.1)
    assert solution.ranges[1][1] < 20 < solution.ranges[0][1]


def test_a_wider_run_does_not_start_on_an_obstacle_that_is_not_there():
    x, stop = np.arange(4.0), np.array([[1, 1, 1, 0]] * 2, np.int8)
    guess = Level(np.array([0.0, 1.0]), (x,), np.zeros((2, 4)), np.zeros((0, 2, 4)), stop)
    grid, step = SimpleNamespace(table=SimpleNamespace(u=np.zeros(7))), SimpleNamespace(active=np.zeros(7, np.int8))
    start_from(guess, (np.arange(7.0),), grid, step, None)
    assert step.active.tolist() == [1, 1, 1, 0, 0, 0, 0]
