"""Values and formulas that go like a fractional power of the distance from some place, against closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma, hyp1f1
from scipy.stats import norm

from hjbvi_core import Accurate, solve
from tests.schemes.events.judging import assert_accurate
from tests.support import forever, make_model

POSITIVE = {"range": [0, "inf"], "at": 1}


def growth(mu, sigma, p):
    """The rate at which the mean of x^p grows, for a lognormal x."""
    return mu * p + sigma**2 / 2 * p * (p - 1)


def concave_profit(r, mu, sigma, p):
    model = forever(states={"x": POSITIVE}, drift=f"{mu}*x", diffusion=f"{sigma}*x", driver=f"x^{p} - {r}*u")
    return model, 1 / (r - growth(mu, sigma, p))


def mirrored_profit(r, mu, sigma, p):
    """At an upper end, where u is not zero and has a slope as well."""
    states, driver = {"x": {"range": ["-inf", 0], "at": -1}}, f"(-x)^{p} - 3 + 0.3*x - {r}*u"
    model = forever(states=states, drift=f"{mu}*x", diffusion=f"{sigma}*x", driver=driver)
    return model, 1 / (r - growth(mu, sigma, p)) - 3 / r - 0.3 / (r - mu)


def belief(r, signal, x):
    """A posterior probability stands still at both its ends."""
    terms = {"diffusion": f"{signal}*x*(1 - x)", "driver": f"sqrt(x*(1 - x)) - {r}*u"}
    return forever(states={"x": {"range": [0, 1], "at": x}}, **terms), np.sqrt(x * (1 - x)) / (r + signal**2 / 8)


def long_put(r, sigma, horizon):
    """No formula has a power, but the price spreads over so many decades that u is bent in all of them."""
    terms = {"drift": f"{r}*x", "diffusion": f"{sigma}*x", "driver": f"-{r}*u", "initial": "pos(1 - x)"}
    spread = sigma * np.sqrt(horizon)
    d = r * horizon / spread + spread / 2
    model = make_model(horizon=horizon, states={"x": POSITIVE}, **terms)
    return model, np.exp(-r * horizon) * norm.cdf(spread - d) - norm.cdf(-d)


def consumption_at_a_constraint(rho, r, premium, sigma, p):
    """Merton's investor consumes a fixed share of wealth."""
    share = (rho - p * (r + premium**2 / sigma**2 / (1 - p) / 2)) / (1 - p)
    model = forever(
        states={"x": POSITIVE | {"boundary": ["constraint", "open"]}},
        controls={"c": {"range": [0, "inf"]}, "a": {"range": [0, 3]}},
        drift=f"({r} + {premium}*a)*x - c",
        diffusion=f"{sigma}*a*x",
        driver=f"c^{p}/{p} - {rho}*u",
        initial=f"x^{p}",
    )
    return model, share ** (p - 1) / p


def cobb_douglas(r, first, second):
    """Each of two inputs has a drift, a volatility and a power."""
    (mu, sigma, p), (nu, zeta, q) = first, second
    terms = {"drift": [f"{mu}*x", f"{nu}*y"], "diffusion": [[f"{sigma}*x", 0], [0, f"{zeta}*y"]]}
    model = forever(states={"x": POSITIVE, "y": POSITIVE}, driver=f"x^{p}*y^{q} - {r}*u", **terms)
    return model, 1 / (r - growth(*first) - growth(*second))


def moment_of_variance(kappa, theta, xi, horizon, p):
    """A square-root process is a multiple of a noncentral chi-square. These ones spend long near 0."""
    unit, half = xi**2 * -np.expm1(-kappa * horizon) / (2 * kappa), 2 * kappa * theta / xi**2
    terms = {"drift": f"{kappa}*({theta} - x)", "diffusion": f"{xi}*sqrt(x)", "initial": f"x^{p}"}
    moment = unit**p * gamma(half + p) / gamma(half) * hyp1f1(-p, half, -0.04 * np.exp(-kappa * horizon) / unit)
    return make_model(horizon=horizon, states={"x": POSITIVE | {"at": 0.04}}, **terms), moment


def moment_at_a_wall(sigma, p, x, horizon):
    """A reflected Brownian motion is a folded normal."""
    states, variance = {"x": POSITIVE | {"at": x, "boundary": ["neumann", "open"]}}, sigma**2 * horizon
    moment = (2 * variance) ** (p / 2) * gamma((p + 1) / 2) / gamma(0.5) * hyp1f1(-p / 2, 0.5, -(x**2) / 2 / variance)
    return make_model(horizon=horizon, states=states, diffusion=sigma, initial=f"x^{p}"), moment


def powered_call(r, sigma, horizon, p, strike):
    """The cusp is inside the range."""
    mean, spread = (r - sigma**2 / 2) * horizon, sigma * np.sqrt(horizon)
    first = (np.log(strike) - mean) / spread
    paid = quad(lambda z: (np.exp(mean + spread * z) - strike) ** p * norm.pdf(z), first, 12, epsabs=1e-11)[0]
    terms = {"drift": f"{r}*x", "diffusion": f"{sigma}*x", "driver": f"-{r}*u", "initial": f"pos(x - {strike})^{p}"}
    return make_model(horizon=horizon, states={"x": POSITIVE}, **terms), np.exp(-r * horizon) * paid


@pytest.mark.parametrize(
    ("family", "numbers", "tol"),
    [
        (concave_profit, (0.032, -0.0306, 0.586, 0.343), 1e-4),
        (concave_profit, (0.0461, -0.0397, 0.202, 0.323), 2e-3),
        (mirrored_profit, (0.0379, 0.00293, 0.581, 0.112), 2e-3),
        (belief, (0.237, 0.627, 0.75), 2e-5),
        (belief, (0.0763, 1.93, 0.655), 1e-5),
        (long_put, (0.00196, 0.906, 47.1), 1e-5),
        (consumption_at_a_constraint, (0.0726, 0.000392, 0.0514, 0.222, 0.182), 4e-4),
        (consumption_at_a_constraint, (0.143, 0.035, 0.0219, 0.342, 0.153), 3e-4),
        (cobb_douglas, (0.133, (0.0089, 0.451, 0.436), (-0.0263, 0.102, 0.523)), 6e-4),
        (moment_of_variance, (0.591, 0.0439, 0.67, 0.257, 0.6), 1e-4),
        (moment_of_variance, (0.375, 0.0404, 0.535, 0.568, 0.523), 1e-4),
        (moment_at_a_wall, (0.914, 0.61, 0.846, 0.771), 9e-5),
        (powered_call, (0.0209, 0.219, 1.81, 0.302, 1.03), 3e-4),
    ],
)
def test_the_estimate_covers_the_error(family, numbers, tol):
    assert_accurate(*family(*numbers), tol)


def test_the_value_is_right_from_the_end_itself_outwards():
    model, factor = concave_profit(0.05, -0.03, 0.3, 0.4)
    solution, x = solve(model, scheme=Accurate(1e-4)), np.r_[0, np.geomspace(1e-12, 2, 40)]
    errors = abs(solution.value(x=x) - factor * x**0.4)
    assert (errors <= solution.error_estimate(x=x)).all()
    assert errors.max() < 1e-3


def test_a_straight_value_gets_no_further_nodes():
    solution = solve(concave_profit(0.05, -0.03, 0.3, 1)[0], scheme=Accurate(1e-4))
    assert solution.levels[0].axes[0][1] > 1e-3


def test_a_slope_that_is_finite_is_not_lost_in_rounding():
    solution = solve(mirrored_profit(0.05, -0.03, 0.3, 1.5)[0], scheme=Accurate(1e-5))
    assert solution.gradient(x=0)[0] == pytest.approx(0.3 / 0.08, rel=1e-2)
