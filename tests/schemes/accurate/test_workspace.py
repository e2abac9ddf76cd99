"""A workspace that is used again must hold nothing of the runs before."""

import numpy as np
import pytest

from hjbvi_core import Accurate, gallery_names, load_model, solve
from hjbvi_core.schemes.accurate import workspace
from tests.support import make_model

ROUGHLY = Accurate(1e-2)


def contents(solution):
    arrays = [array for level in solution.levels for array in (*level.part(...).values(), *level.axes)]
    return [*arrays, solution.iterations, solution.error_estimate()]


def assert_the_same(one, other):
    for first, second in zip(one, other, strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("name", [name for name in gallery_names() if len(load_model(name).states) < 2])
def test_a_solve_does_not_depend_on_the_one_before(name, monkeypatch):
    monkeypatch.setattr(workspace, "_IDLE", {})
    model = load_model(name)
    first = solve(model, None, ROUGHLY)
    fresh = [np.copy(each) for each in contents(first)]
    changes = {key: 0.97 * value for key, value in first.parameters.items() if not model.parameters[key].whole}
    solve(model, changes, ROUGHLY)
    assert_the_same(contents(first), fresh)
    assert_the_same(contents(solve(model, None, ROUGHLY)), fresh)


def test_a_solve_within_the_progress_of_another_has_arrays_of_its_own():
    model = load_model("american-put")
    alone = contents(solve(model))
    assert_the_same(contents(solve(model, progress=lambda share: solve(model, {"sigma": 0.26}))), alone)


def test_only_a_few_small_workspaces_wait():
    for count in range(workspace.MOST_IDLE // 2):
        solve(make_model(initial=f"x^2 + {count}"))
    solve(load_model("heston-put"), None, ROUGHLY)
    assert len(workspace._IDLE) == workspace.MOST_IDLE
    assert max(each.nodes for each in workspace._IDLE.values()) <= workspace.MOST_NODES
