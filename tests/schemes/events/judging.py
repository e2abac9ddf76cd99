"""Holding both schemes to a value that is known without them."""

import numpy as np
from scipy.signal import fftconvolve

from hjbvi_core import Accurate, Monotone, solve


def assert_accurate(model, truth, tol=1e-4, doubt=1e-8, at=None, parameters=None):
    solution = solve(model, parameters, Accurate(tol), at=at)
    assert not solution.warnings
    assert abs(solution.value() - truth) <= solution.error_estimate() + doubt <= tol + doubt
    return solution


def assert_monotone_converges(model, truth, h, within, at=None, **settings):
    coarse, fine = (solve(model, None, Monotone(h=step, **settings), at=at) for step in (h, h / 4))
    assert not fine.warnings
    assert abs(fine.value() - truth) <= min(0.6 * abs(coarse.value() - truth) + within / 100, within)
    return fine


def by_convolution(payoff, on_date, dates, r=0.05, sigma=0.25, cells=12_000):
    """A lognormal price's value at 100, with so many even dates in a year. 100 is a node, and steps lie between two."""
    h, dt = 6 / cells, 1 / dates
    x = h * np.arange(-cells // 2, cells // 2 + 1)
    kernel = np.exp(-((x + (r - sigma**2 / 2) * dt) ** 2) / (2 * sigma**2 * dt))
    prices = 100 * np.exp(x)
    u = payoff(prices)
    for date in range(dates, 0, -1):
        u = np.exp(-r * dt) * fftconvolve(on_date(date, prices, u), kernel / kernel.sum(), "same")
    return u[cells // 2]
