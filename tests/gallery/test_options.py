"""The gallery's options against closed forms and QuantLib. Others are in benchmarks/references.json."""

import math

import numpy as np
import pytest
import QuantLib as ql

from benchmarks import peers
from hjbvi_core import Accurate, load_model, solve
from tests.support import perpetual


@pytest.mark.parametrize("parameters", [{}, {"rho": -0.5}, {"rho": 0.7, "q1": 0.15, "T": 0.5}])
def test_an_exchange_is_a_call_on_the_ratio_of_the_prices(parameters):
    solution = solve(load_model("exchange-option"), parameters)
    p = solution.parameters
    sigma = math.sqrt(p["sigma1"] ** 2 - 2 * p["rho"] * p["sigma1"] * p["sigma2"] + p["sigma2"] ** 2)
    call = {"K": 1, "r": p["q2"], "q": p["q1"], "sigma": sigma, "T": p["T"]}
    assert not solution.warnings
    for x, y in ((1, 1), (1.2, 1.1), (0.8, 0.9)):
        error = solution.value(X=x, Y=y) - y * peers.american(call, x / y, call=True)
        assert abs(error) <= solution.error_estimate(X=x, Y=y) < 1e-3


def test_a_threshold_that_the_drift_holds_still_needs_no_fine_grid():
    """With no nodes gathered there, it takes twice as many."""
    solution = solve(load_model("american-call"))
    error = solution.value() - peers.american(solution.parameters, solution.point["S"], call=True)
    assert abs(error) <= solution.error_estimate() <= 1e-4
    assert len(solution.levels[-1].axes[0]) < 600


def test_a_tight_tolerance_does_not_push_out_a_cut_that_only_coarse_cells_feel():
    """With no interest, the put is the European one."""
    model, parameters = load_model("heston-put"), {"r": 0, "rho": -0.5}
    loose, tight = (solve(model, parameters, Accurate(tol)) for tol in (1e-2, 3e-6))
    error = tight.value() - peers.european_heston_put(tight.parameters, 10, 0.0625)
    assert abs(error) <= tight.error_estimate() <= 3e-6
    assert tight.ranges == loose.ranges
    assert not tight.warnings


def test_with_no_interest_the_barrier_put_is_the_european_one():
    solution = solve(load_model("barrier-put"), {"r": 0, "q": 0.03}, Accurate(1e-6))
    p, today = solution.parameters, ql.Date(1, 1, 2020)
    payoff, expiry = ql.PlainVanillaPayoff(ql.Option.Put, p["K"]), ql.EuropeanExercise(today + 365)
    option = ql.BarrierOption(ql.Barrier.UpOut, p["B"], 0, payoff, expiry)
    option.setPricingEngine(ql.AnalyticBarrierEngine(peers.lognormal(p, 100)))
    assert solution.value() == pytest.approx(option.NPV(), abs=1e-6)


def test_a_long_barrier_put_tends_to_the_perpetual_one():
    solution = solve(load_model("barrier-put"), {"T": 100})
    assert solution.value() == pytest.approx(perpetual(0.05, 0.25, 100, 120, 0, 100), abs=1e-4)


def test_a_long_game_put_tends_to_the_perpetual_one():
    """The seller cancels at the strike (Kyprianou 2004)."""
    solution, S = solve(load_model("game-put"), {"T": 30}), np.array([90, 95])
    p = solution.parameters
    assert solution.value(S=S) == pytest.approx(perpetual(p["r"], p["sigma"], 100, 100, p["delta"], S), abs=1e-4)
