"""What was written against a release keeps working, and what was stored with one opens whole.

Each folder in released/ is named for a released commit. That commit made its files, so they never change.
"""

import json
import subprocess
import sys
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest

from hjbvi_core import load_solution
from hjbvi_core.cli import main
from hjbvi_core.studies import links

RELEASES = sorted(path.parent for path in (Path(__file__).parent / "released").glob("*/expected.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param, json.loads((request.param / "expected.json").read_text())


def is_beside_a_free_boundary(solution, at):
    name, nodes = next(iter(solution.grid.items()))
    near = nodes[np.argsort(abs(nodes - at[name]))[:6]]
    return solution.scheme.name == "accurate" and len(set(solution.stopped(**{**at, name: near}))) > 1


def test_saved_solutions_open_whole(release, tmp_path):
    folder, expected = release
    for name, then in expected["solutions"].items():
        opened = load_solution(folder / f"{name}.npz")
        opened.save(tmp_path / "again.npz")
        for now in (opened, load_solution(tmp_path / "again.npz")):
            assert (now.model.name, now.parameters) == (then["model"], then["parameters"])
            assert (now.scheme.name, list(now.warnings)) == (then["scheme"], then["warnings"])
            assert [len(now.times), *map(len, now.grid.values())] == then["shape"]
            assert now.max_iterations == then["max_iterations"]
            assert [branch.x[-1] for branch in now.free_boundary.branches] == pytest.approx(then["branches"])
            assert (now.error_estimate() is None) == (then["scheme"] == "monotone")
            assert now.to_frame()["u"].notna().all() and now.plot("policy").data
            for query in then["queries"]:
                at = query["at"]
                assert now.value(**at) == pytest.approx(query["value"], rel=1e-12)
                assert now.stopped(**at) == query["stopped"]
                if is_beside_a_free_boundary(now, at):  # differences across it were wrong, and are corrected
                    assert (abs(now.gradient(**at) - query["gradient"]) <= now.gradient_error(**at)).all()
                    continue
                np.testing.assert_allclose(now.gradient(**at), query["gradient"], rtol=1e-9, atol=1e-12)
                assert now.controls(**at) == pytest.approx(query["controls"])


def test_links_give_the_same_scenario_and_value(release):
    for then in release[1]["links"]:
        scenario = links.from_query(dict(parse_qsl(then["link"].replace("#", "&").lstrip("?&"))))
        assert (scenario.model.title, scenario.scheme.name) == (then["title"], then["scheme"])
        assert (scenario.parameters, scenario.point) == (then["parameters"], then["point"])
        now = scenario.solve()
        slack = 1e-9 if then["error"] is None else then["error"] + now.error_estimate()
        assert now.value() == pytest.approx(then["value"], abs=slack)


def test_a_script_on_the_documented_interface_runs(release, tmp_path):
    folder, expected = release
    now = json.loads(subprocess.check_output([sys.executable, folder / "script.py"], cwd=tmp_path))
    then = expected["script"]
    assert set(now["names"]) >= set(then["names"])
    assert {name: now["defaults"][name] for name in then["defaults"]} == then["defaults"]
    for frame, columns in then["columns"].items():
        assert now["columns"][frame][: len(columns)] == columns
    assert now["exact"] == then["exact"]
    assert now["numbers"] == pytest.approx(then["numbers"], abs=2e-4)


def test_the_json_and_csv_keep_their_fields(release, tmp_path, capsys):
    then = release[1]["command"]
    assert main([*then["arguments"], "--out", str(tmp_path / "a.csv")]) == 0
    now = json.loads(capsys.readouterr().out)
    assert set(now) >= set(then["json"])
    for point, before in zip(now["points"], then["json"]["points"], strict=True):
        assert {key: type(point[key]) for key in before} == {key: type(value) for key, value in before.items()}
        assert (point["at"], point["value"]) == (before["at"], pytest.approx(before["value"], abs=2e-4))
    heads = (tmp_path / "a.csv").read_text().partition("\n")[0].split(",")
    assert heads[: len(then["csv"])] == then["csv"]
