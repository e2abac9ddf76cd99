"""Curves and surfaces of numbers."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import PchipInterpolator

from benchmarks import peers
from hjbvi_core import Accurate, InputError, ModelError, Monotone, load_model, load_solution, solve
from hjbvi_core.formulas.native import compile_seconds
from tests.schemes.events.judging import assert_accurate, assert_monotone_converges
from tests.support import lognormal, make_model

POINTS, VALUES = [0.1, 0.3, 0.35, 0.8], [1, 3, 3.1, -2]


@pytest.mark.parametrize(
    ("between", "inside"),
    [
        ("step", 0.2 + 0.15 + 1.395),
        ("linear", 0.4 + 0.1525 + 0.2475),
        ("cubic", PchipInterpolator(POINTS, VALUES).integrate(0.1, 0.8)),
    ],
)
def test_a_curve_is_flat_beyond_its_ends(between, inside):
    tables = {"income": {"points": POINTS, "values": VALUES, "between": between}}
    model = make_model(driver="income(elapsed)", initial=0, tables=tables)
    assert_accurate(model, 0.1 + inside - 0.4, 1e-6)
    assert solve(model, scheme=Monotone(dt_ratio=0.1)).value() == pytest.approx(0.1 + inside - 0.4, abs=2e-3)


def test_a_surface_of_local_volatility():
    """With sigma(t, S) S = a(t), the price is normal."""
    prices = np.geomspace(20, 300, 400)
    surface = {
        "points": [[0, 1], prices.tolist()],
        "values": np.outer([10, 20], 1 / prices).tolist(),
        "between": "cubic",
    }
    model = lognormal(r=0, sigma="local(elapsed, S)", tables={"local": surface})
    truth = math.sqrt(700 / 3 / (2 * math.pi))
    assert_accurate(model, truth, doubt=1e-6)
    assert_monotone_converges(model, truth, 2, 0.02, domain=0.15)


def test_a_payoff_from_a_table():
    model = lognormal(initial="payoff(S)", tables={"payoff": {"points": [90, 100, 110], "values": [0, 10, 0]}})
    puts = [
        peers.european_put({"K": strike, "r": 0.05, "q": 0, "sigma": 0.25, "T": 1}, 100) for strike in (90, 100, 110)
    ]
    assert_accurate(model, np.dot(puts, [1, -2, 1]), 1e-5)


def test_a_table_of_rates_by_discrete_state():
    tables = {"hazard": {"points": [0, 1], "values": [2, 0], "between": "step"}}
    model = make_model(
        states={"i": {"values": [0, 1]}},
        initial="i",
        tables=tables,
        events={"e": {"rate": "hazard(i)", "to": {"i": "i + 1"}}},
    )
    assert_accurate(model, 1 - math.exp(-2), 1e-6)


@pytest.mark.slow
def test_ten_thousand_noisy_numbers():
    times, vols = np.linspace(0, 1, 5001)[:-1], np.random.default_rng(0).uniform(0.1, 0.4, 5000).round(4)
    tables = {"vol": {"points": times.round(6).tolist(), "values": vols.tolist(), "between": "step"}}
    market = {"K": 100, "r": 0.05, "q": 0, "sigma": math.sqrt((vols**2).mean()), "T": 1}
    assert_accurate(lognormal(sigma="vol(elapsed)", tables=tables), peers.european_put(market, 100), 1e-3)


def test_pandas_replaces_the_numbers_and_nothing_is_compiled(tmp_path):
    model, curves = (
        load_model("term-structure"),
        {"vol": pd.Series([0.3], [0]), "rate": pd.Series([0.05] * 3, [0, 1, 9])},
    )
    solve(model)
    compiled = compile_seconds()
    market = {"K": 100, "r": 0.05, "q": 0, "sigma": 0.3, "T": 1}
    solution = assert_accurate(model, peers.european_put(market, 100), parameters=curves)
    assert compile_seconds() == compiled
    solution.save(tmp_path / "saved.npz")
    opened = load_solution(tmp_path / "saved.npz")
    assert (opened.value(), opened.problem.constants["vol"].values.tolist()) == (solution.value(), [0.3])


def test_a_frame_replaces_a_surface():
    model = make_model(initial="f(x, 0.5)", tables={"f": {"points": [[0], [0]], "values": [[0]]}})
    frame = pd.DataFrame([[0, 2], [4, 10]], index=[0, 1], columns=[0, 1])
    assert solve(model, {"f": frame}, Accurate()).value(x=0.25) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series([0.2, 0.3], [1, 0]), "must rise"),
        (pd.Series([0.2, None], [0, 1]), "missing or not finite"),
        (pd.Series([0.2], pd.to_datetime(["2030-01-01"])), "years from today"),
        (0.2, "takes a pandas Series"),
    ],
)
def test_numbers_that_will_not_do(series, message):
    with pytest.raises(InputError, match=message):
        solve(load_model("term-structure"), {"vol": series})


@pytest.mark.parametrize(("formula", "message"), [("f", "use it as a function"), ("f(x, t)", "takes 1 argument")])
def test_a_table_that_is_misused(formula, message):
    with pytest.raises(ModelError, match=message):
        make_model(driver=formula, tables={"f": {"points": [0], "values": [1]}})
