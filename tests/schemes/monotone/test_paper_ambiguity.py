"""The paper's first example, against its tables and against the baseline solver."""

import numpy as np
import pytest

from benchmarks.baseline import ambiguity
from benchmarks.references import REFERENCES
from hjbvi_core import Monotone, load_model, solve
from hjbvi_core.studies.paper.published import PRINTED
from tests.support import ratios


@pytest.mark.parametrize(("key", "penalty"), [("penalty_1e3", 1e3), ("penalty_16e3", 16e3)])
def test_mesh_table(key, penalty):
    table = PRINTED["ambiguity_mesh"]
    solutions = [
        solve(load_model(table["model"]), scheme=Monotone(h=1 / n, penalty=penalty)) for n in table["one_over_h"]
    ]
    values = [solution.value(x=1) for solution in solutions]
    assert values == pytest.approx(table[key]["value"], abs=table["tolerance"])
    assert ratios(values) == pytest.approx([2, 2, 2], abs=0.02)
    assert all(solution.max_iterations <= 5 and not solution.warnings for solution in solutions)


@pytest.mark.parametrize(
    "entry", [e for e in REFERENCES["monotone"] if "ambiguity" in e["model"]], ids=lambda e: e["model"]
)
def test_reference_values(entry):
    solution = solve(load_model(entry["model"]), scheme=Monotone(**entry["options"]))
    for point in entry["points"]:
        assert solution.value(**point["at"]) == pytest.approx(point["value"], abs=entry["tolerance"])
    assert solution.max_iterations <= 5


@pytest.mark.parametrize("name", ["best", "worst"])
def test_other_parameters_agree_with_the_baseline(name):
    parameters = {"b": 0.25, "sigma": 0.35, "mu": 3, "r": 0.01, "R": 0.08, "kappa1": 0.1, "kappa2": 1.2, "T": 0.5}
    x, u, _ = ambiguity.solve(name == "best", 160, 4000, theta=0.05, **parameters)
    solution = solve(load_model(f"ambiguity-{name}"), parameters, Monotone(h=1 / 160, penalty=4000, theta=0.05))
    np.testing.assert_allclose(solution.value(x=x), u, atol=5e-5)


def test_first_order_in_h_where_one_continues():
    values = [
        solve(load_model("ambiguity-best"), scheme=Monotone(h=1 / n, theta=0.02)).value(x=0.5)
        for n in (40, 80, 160, 320)
    ]
    assert ratios(values) == pytest.approx([2, 2], abs=0.15)


@pytest.mark.parametrize("name", ["best", "worst"])
def test_first_order_in_the_penalty(name):
    model = load_model(f"ambiguity-{name}")
    solutions = [solve(model, scheme=Monotone(h=1 / 80, penalty=p)) for p in (4e3, 16e3, 64e3, 256e3)]
    assert ratios([s.value(x=1.8) for s in solutions]) == pytest.approx([4, 4], abs=0.05)
    nodes = solutions[0].grid["x"]
    gap = solutions[-1].value(x=nodes) - solutions[0].value(x=nodes)
    assert 0.5 * solutions[0].free_boundary.band < gap.max() <= 1.05 * solutions[0].free_boundary.band


def test_the_worst_case_stops_above_one_half():
    solution = solve(load_model("ambiguity-worst"), scheme=Monotone(h=1 / 320))
    [branch] = [branch for branch in solution.free_boundary.branches if branch.side == "above"]
    assert branch.x[-1] == pytest.approx(0.5, abs=0.01)
    assert solution.stopped(x=[0.25, 1]).tolist() == [False, True]
