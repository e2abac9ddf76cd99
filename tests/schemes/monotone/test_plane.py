"""Two-state models against the baseline solver, closed forms, and the one-state scheme."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.baseline import epstein_zin
from benchmarks.references import REFERENCES
from hjbvi_core import InputError, Monotone, load_model, parse_model, solve
from tests.support import make_model, two_states

QUICK = [e for e in REFERENCES["monotone"] if e["options"]["h"] in ("1/100", "1/200", "1/400")]


@pytest.mark.parametrize("entry", QUICK, ids=lambda entry: entry["options"]["h"])
def test_epstein_zin_reference_values(entry):
    solution = solve(load_model("epstein-zin"), scheme=Monotone(h=entry["options"]["h"], control_step="1/20"))
    assert solution.value(x=1, v=0.02) == pytest.approx(entry["points"][0]["value"], abs=entry["tolerance"])
    assert solution.max_iterations <= 5
    assert not solution.warnings


@pytest.mark.slow
def test_another_horizon_and_control_step_agree_with_the_baseline():
    solution = solve(load_model("epstein-zin"), {"T": 0.9}, Monotone(h=1 / 200, control_step=1 / 8))
    assert solution.value() == pytest.approx(epstein_zin.solve(200, 8, 0.9)[0], abs=2e-7)


def test_epstein_zin_guards_its_drivers_domain():
    with pytest.raises(InputError, match="requires gamma > 1"):
        solve(load_model("epstein-zin"), {"gamma": 0.5})
    steep = solve(
        load_model("epstein-zin"), {"gamma": 1.05, "psi": 4, "delta": 1, "T": 5}, Monotone(h=1 / 40, control_step=0.2)
    )
    assert np.isfinite(steep.to_frame().select_dtypes(float)).all(axis=None)
    assert steep.to_frame()["u"].max() < 0


@pytest.mark.parametrize(
    ("ends", "entries", "exact", "least_ratio"),
    [
        (
            {"value": "exp(x + y + 0.88*t)"},
            {"diffusion": [[0.6, 0], [-0.3, 0.4]], "drift": [0.255, 0.5], "initial": "exp(x + y)"},
            lambda x, y: np.exp(x + y + 0.88),
            1.6,
        ),
        (
            {"value": "exp(x - y + t/2)"},
            {"diffusion": [[0.7], [-0.3]], "initial": "exp(x - y)"},
            lambda x, y: np.exp(x - y + 0.5),
            1.6,
        ),
        ("linear", {"diffusion": [[0.3], [0.2]], "drift": ["y", 0.5], "initial": "x"}, lambda x, y: x + y + 0.25, 1.4),
        (
            "linear",
            {"diffusion": [[0.3, 0], [0, 0.2]], "driver": "-abs(z1) + 2*z2 - u", "initial": "x + y"},
            lambda x, y: (x + y + 0.1) / np.e,
            1.6,
        ),
        (
            "equation",
            {"diffusion": [["x*(1 - x)"], ["y*(1 - y)"]], "drift": ["y - x", "0.5 - y"], "initial": "y"},
            lambda x, y: 0.5 + (y - 0.5) / np.e,
            1.6,
        ),
        (
            "neumann",
            {"diffusion": [[0.3, 0], [0, 0.4]], "initial": "cos(pi*x)*cos(pi*y)"},
            lambda x, y: np.exp(-(np.pi**2) / 8) * np.cos(np.pi * x) * np.cos(np.pi * y),
            1.25,
        ),
    ],
    ids=["correlated", "degenerate", "linear", "gradient", "equation", "neumann"],
)
def test_converges_to_closed_forms(ends, entries, exact, least_ratio):
    """First order, but one half for diffusion at a Neumann end, and for drift out through a linear one."""
    model = make_model(states=two_states(ends), **entries)
    x, y = np.linspace(0.1, 0.9, 5)[:, None], np.linspace(0.1, 0.9, 5)
    errors = [abs(solve(model, scheme=Monotone(h=1 / n)).value(x=x, y=y) - exact(x, y)).max() for n in (20, 80)]
    assert errors[1] < errors[0] / least_ratio**2
    assert errors[1] < 0.04


def test_jumps_in_both_states_match_the_characteristic_function():
    """Symmetric variance gamma along (1, -1/2): cos(x - y) decays at the rate log(1 + 1.5^2 / 9)."""
    exact = {"value": "cos(x - y)*1.25^-t"}
    jumps = {"density": "exp(-3*abs(e))/abs(e)", "size": ["e", "-e/2"]}
    model = make_model(states=two_states(exact, (-1, 1)), initial="cos(x - y)", jumps=jumps)
    errors = [abs(solve(model, scheme=Monotone(h=1 / n)).value() - 0.8) for n in (20, 80)]
    assert errors[1] < min(2e-3, errors[0] / 3)


@pytest.mark.parametrize("idle_first", [False, True])
@pytest.mark.slow
def test_an_idle_second_state_gives_the_one_state_limit(idle_first):
    line = load_model("ambiguity-best")
    order = (lambda a, b: f"[{b}, {a}]") if idle_first else (lambda a, b: f"[{a}, {b}]")
    idle = '[states.y]\nrange = [0, 0.00625]\nboundary = ["neumann", "linear"]\n'
    text = line.text.replace(
        "[states.x]" if idle_first else "[controls.alpha]", idle + ("[states.x]" if idle_first else "[controls.alpha]")
    )
    for old, nothing in (('"alpha*b*x"', "0"), ('["alpha*sigma*x"]', "[0]"), ('"alpha*x*eta"', "0")):
        text = text.replace(f"[{old}]", order(old, nothing))
    x = np.array([0.5, 1, 1.8])

    def limit(model):
        coarse, fine = (
            solve(model, scheme=Monotone(h=1 / n, dt_ratio=2, theta=0.2, control_step=0.5, aspect=1))
            for n in (320, 640)
        )
        assert not fine.warnings
        assert fine.stopped(x=x).tolist() == [False, False, True]
        return 2 * fine.value(x=x) - coarse.value(x=x)

    np.testing.assert_allclose(limit(parse_model(text)), limit(line), atol=1e-4)


@settings(max_examples=10)
@given(st.floats(-1, 1), st.floats(0.01, 1), st.sampled_from(["lift", "rise"]), st.sampled_from(["initial", "neumann"]))
def test_comparison_principle_at_any_correlation(rho, amount, which, ends):
    model = make_model(
        states=two_states(ends),
        horizon=0.3,
        parameters={name: {"default": 0} for name in ("rho", "lift", "rise")},
        controls={"a": {"values": [0.1, 1]}},
        diffusion=[["a", 0], ["rho/3", "sqrt(1 - rho^2)/3"]],
        driver="-u^3 - abs(z1)/5 + k",
        initial="sign(x - y) + lift*(abs(x - 0.5) + abs(y - 0.5) < 0.05)",
        obstacle="sign(x - y) - t + rise*x",
        jumps={"density": "exp(-e^2)", "size": ["a*e", "e/3"], "transform": "pos(d)", "weight": "abs(e)"},
    )
    scheme = Monotone(h=0.1, dt_ratio=0.2, theta=0.1, penalty=100)
    low, high = (solve(model, {"rho": rho, which: value}, scheme) for value in (0, amount))
    gain = high.to_frame()["u"] - low.to_frame()["u"]
    assert not high.warnings
    assert gain.min() > -1e-6
    assert gain.max() > 0


@pytest.mark.slow
def test_memory_grows_with_neither_the_controls_nor_the_steps():
    def peak(**settings):
        scheme = Monotone(**{"h": 1 / 100, "control_step": 1, "dt_ratio": 0.25, **settings})
        solve(load_model("epstein-zin"), {"T": 0.01}, scheme)
        tracemalloc.start()
        solve(load_model("epstein-zin"), scheme=scheme)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert max(peak(control_step=1 / 30), peak(dt_ratio=0.05)) < 1.3 * peak()
