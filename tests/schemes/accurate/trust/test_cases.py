"""Small models on which three runs can agree and all be wrong. Each case's `truth` says where its values come from.

`right` means within the tolerance and the estimate, with no warning; `honest` means within the estimate. With
`later`, the points are not the solve's points of interest, and are only queried afterwards.
"""

import json
from pathlib import Path

import pytest

from hjbvi_core import Accurate, load_model, solve

FOLDER = Path(__file__).parent
CASES = [case for name in ("cases", "events", "forever") for case in json.loads((FOLDER / f"{name}.json").read_text())]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_the_case_holds(case):
    at = None if case.get("later") else [point["at"] for point in case["points"]]
    model = load_model(FOLDER / "models" / case["model"] if case["model"].endswith(".toml") else case["model"])
    solution = solve(model, case["set"], Accurate(case["tol"]), at=at)
    for point in case["points"]:
        estimate = solution.error_estimate(**point["at"])
        assert abs(solution.value(**point["at"]) - point["value"]) <= estimate + case["doubt"]
        assert estimate <= case["tol"] or case["expect"] == "honest"
    assert not solution.warnings or case["expect"] == "honest"
    for state, mean in case.get("mean", {}).items():
        law = solution.distribution().attrs
        assert abs(law["mean"][state] - mean) <= law["mean_error"][state] <= 0.005 * mean
