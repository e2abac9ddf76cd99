import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import peers
from hjbvi_core import InputError, Monotone, load_model
from hjbvi_core.cli import main
from hjbvi_core.studies.convergence import summary
from hjbvi_core.studies.convergence.study import Study, Table
from hjbvi_core.studies.convergence.trend import first_settled, trend
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Number, Sheet
from tests.support import lognormal, make_model


def run(model, kind, at=None, **settings):
    scenario = Scenario(model, {}, Monotone(**settings), at or {})
    study = Study.of(scenario, kind)
    return Table.of(study.kind, scenario.point, [(study.setting(n), study.level(n).solve()) for n in range(4)])


def test_the_mesh_study_finds_the_order_and_the_limit():
    table = run(
        make_model(boundary=["neumann"] * 2, diffusion=1, initial="cos(pi*x)", horizon=0.2),
        "mesh",
        {"x": 0.2},
        h=1 / 320,
    )
    exact = np.exp(-0.1 * np.pi**2) * np.cos(0.2 * np.pi)
    assert (table.at_point.order, table.in_sup_norm.order) == pytest.approx((1, 1), abs=0.05)
    assert abs(table.limit - exact) < 0.05 * abs(table.rows[-1].value - exact)
    assert [error for _, error in summary.errors(table)[0]] == pytest.approx(
        [abs(row.value - exact) for row in table.rows], rel=0.05
    )


def test_the_time_study_holds_the_viscosity_fixed():
    table = run(load_model("ambiguity-best"), "time", {"x": 0.5}, h=1 / 80)
    assert table.at_point.order == pytest.approx(1, abs=0.05)
    assert abs(table.rows[1].increment) < 1e-4


def test_the_control_study_is_second_order_for_an_inner_optimum():
    table = run(
        make_model(controls={"a": {"range": [0, 1]}}, driver="-(a - 1/3)^2"), "control", h=0.1, control_step=1 / 4
    )
    assert table.at_point.order == pytest.approx(2)
    assert table.limit == pytest.approx(0.5)


def test_the_domain_study_sees_a_near_boundary():
    table = run(make_model(span=(-1, 1), boundary=["initial"] * 2, diffusion=1, initial="x^2"), "domain", h=0.1)
    assert table.rows[0].value < 0.8
    assert table.rows[-1].value == pytest.approx(1, abs=1e-6)


def test_the_penalty_study_fits_c0_in_the_sup_norm():
    """Where one stops, the penalty balances the discounting: rho (obstacle - u) = 0.3 u."""
    table = run(make_model(driver="-0.3*u", obstacle="x"), "penalty", {"x": 0.1}, h=0.1, penalty=16000)
    fit = summary.penalty_fit(table)
    assert (fit.in_sup_norm, fit.at_point) == pytest.approx((0.3, 0.03), rel=1e-3)
    assert any("stopping region" in note for note in summary.findings(table))


@pytest.mark.parametrize("increments", [[1, 0.5], [1, 0.5, 0.1], [1, -0.5, 0.25], [1, 2, 4], [1, 0.5, 1e-17]])
def test_unsettled_ratios_give_no_limit(increments):
    assert trend(increments, 2, 1e-15).remainder is None


@pytest.mark.parametrize("kind", ["penalty", "control", "speed"])
def test_a_study_that_does_not_apply_says_so(kind):
    with pytest.raises(InputError, match="study"):
        Study.of(Scenario(make_model(), {}, Monotone()), kind)


def test_sheets_keep_text_as_text_and_numbers_whole():
    sheet = Sheet("a_b & 5%", ("=SUM(1)", "x|y"), ((Number(1 / 3, ".2f"), Number(-2.5e-7, ".1e")),), (r"\input{x}",))
    assert next(csv.reader(io.StringIO(sheet.to_csv())))[0] == "'=SUM(1)"
    assert repr(1 / 3) in sheet.to_csv()
    assert r"x\|y" in sheet.to_markdown()
    assert r"$0.33$ & $-2.5\times10^{-7}$ \\" in sheet.to_latex()
    assert r"\caption{a\_b \& 5\% \textbackslash{}input\{x\}}" in sheet.to_latex()


def test_the_command(tmp_path, capsys):
    words = ["converge", "ambiguity-worst", "--h", "1/160", "--penalty", "1e3", "--out", str(tmp_path / "t.tex")]
    assert main(words) == 0
    output = capsys.readouterr().out
    assert "observed order 1.00; extrapolated limit 0.729305" in output
    assert "h = 1/320, will take about" in output
    assert r"\toprule" in (tmp_path / "t.tex").read_text()


def test_the_accurate_study_shows_second_order_towards_a_closed_form(tmp_path, capsys):
    (tmp_path / "m.toml").write_text(lognormal().text)
    words = ["converge", str(tmp_path / "m.toml"), "--scheme", "accurate", "--out", str(tmp_path / "t.csv")]
    assert main([*words, "--levels", "5"]) == 0
    output, table = capsys.readouterr(), pd.read_csv(tmp_path / "t.csv")
    exact = peers.european_put({"K": 100, "r": 0.05, "q": 0, "sigma": 0.25, "T": 1}, 100)
    errors = (table["Value"] - exact).to_numpy()
    assert np.log2(errors[-3:-1] / errors[-2:]) == pytest.approx([2, 2], abs=0.1)
    assert abs(table["Extrapolated"].iloc[-1] - exact) < abs(errors[-1]) / 10
    assert re.search(r"At the point: observed order (1\.9|2\.[01])", output.out) and "ignored" not in output.err


def test_levels_too_coarse_for_the_order_are_left_out():
    assert first_settled([1, -3, 0.8, 0.2, 0.05], 2) == 2
    assert first_settled([1, -3, 2, -1], 2) == 0
