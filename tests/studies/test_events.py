"""Models with events in the studies, the files and the command line."""

import json
from urllib.parse import parse_qsl

import numpy as np
import pytest

from hjbvi_core import (
    Accurate,
    InputError,
    Monotone,
    compare,
    load_model,
    load_solution,
    sensitivities,
    simulate,
    solve,
    sweep,
)
from hjbvi_core.cli import main
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.typesetting import supporting_terms
from hjbvi_core.studies import links
from hjbvi_core.studies.advice import advice
from hjbvi_core.studies.checklist import checklist
from hjbvi_core.studies.compensation import drift_between_jumps
from hjbvi_core.studies.scenario import Scenario
from tests.support import lognormal, main_equation, make_model, model_text

STATES = {"x": {"range": [0, 1], "boundary": ["neumann", "neumann"]}, "i": {"values": [0, 1]}}
SIMULATED = ["bermudan-put", "dividend-call", "regime-put", "swing", "market-maker", "exchange-rate", "term-structure"]


def assert_simulation_agrees(solution, sharpness):
    found = simulate(solution, 20_000).summary.iloc[0]
    slack = 1.5 * found["interval"] + found["bias"] + (found["solver_error"] or 0)
    assert abs(found["simulated"] - found["solver"]) < slack < sharpness * abs(found["solver"])


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SIMULATED, "callable-bond", "monthly-asian", "variable-annuity"])
def test_the_simulated_value_matches_the_solvers(name):
    assert_simulation_agrees(solve(load_model(name), scheme=Accurate(2e-3)), 0.06)


def test_the_simulation_draws_marks_and_takes_only_the_good_ones():
    offer = {"rate": 5, "density": "where(e > 0, exp(-e), 0)", "optional": True, "ends": True, "reward": "e"}
    bonus = {"dates": [0, 0.5, 1], "density": "where(0 < e < 1, 2*e, 0)", "reward": "e"}
    model = make_model(states={"i": {"values": [0]}}, initial=0, events={"offer": offer, "bonus": bonus})
    assert_simulation_agrees(solve(model), 0.02)


def test_paths_carry_the_discrete_states():
    found = simulate(solve(load_model("swing")), 200)
    rights = found.paths.pivot_table(index="t", columns="path", values="rights").to_numpy()
    assert set(np.unique(np.diff(rights, axis=0))) == {0, 1}
    assert (rights[-1] == 3).all()


def test_events_that_come_too_often_are_not_simulated():
    with pytest.raises(InputError, match="too often"):
        simulate(solve(load_model("regime-put"), {"leave1": 1e4, "leave2": 1e4}), 50)


@pytest.mark.parametrize("scheme", [Accurate(1e-3), Monotone()], ids=["accurate", "monotone"])
@pytest.mark.parametrize("name", ["swing", "exchange-rate", "market-maker"])
def test_a_saved_solution_opens_whole(name, scheme, tmp_path):
    solution = solve(load_model(name), {"T": 0.5}, scheme)
    solution.save(tmp_path / "saved.npz")
    frames = [each.to_frame([0.25, 0.5]) for each in (solution, load_solution(tmp_path / "saved.npz"))]
    assert frames[0].equals(frames[1])
    assert list(frames[0])[: 2 + len(solution.point)] == ["t", *solution.point, "u"]


def test_a_frame_has_the_actions_and_each_layers_own_boundary():
    frame = solve(load_model("swing")).to_frame(0.5).query("40 < S < 160")
    taken = frame[frame["exercise.taken"]].groupby("rights")
    assert taken["S"].max().index.tolist() == [1, 2, 3]
    np.testing.assert_allclose(taken["S"].max(), taken["free boundary"].first(), atol=1)
    assert taken["S"].max().is_monotonic_increasing


def test_a_sweep_lets_a_discrete_state_follow_its_parameter():
    frame = sweep(load_model("swing"), {"N": [1, 2]}, scheme=Accurate(1e-3))
    alone = solve(load_model("bermudan-put"), {"sigma": 0.3})
    assert frame["value"][0] == pytest.approx(alone.value(), abs=1e-3)
    assert frame["value"][1] > 1.8 * frame["value"][0]
    assert frame["free_boundary"][0] == pytest.approx(alone.free_boundary.branches[0].x[-1], abs=0.1)
    held = sweep(load_model("swing"), {"N": [1, 2]}, scheme=Accurate(1e-3), at={"rights": 1})
    assert held["value"][1] == pytest.approx(held["value"][0], abs=1e-3)


def test_whole_parameters_are_nudged_by_whole_numbers():
    rows = sensitivities(load_model("swing"), scheme=Accurate(1e-2)).set_index("parameter")
    assert rows.loc[["N", "n"], ["low", "high"]].to_numpy().tolist() == [[2, 4], [11, 13]]
    assert not rows["failure"].any()


def test_a_comparison_runs_over_the_discrete_values_that_all_have():
    frame = compare({str(most): solve(load_model("market-maker"), {"Q": most}) for most in (2, 4)})
    assert frame["q"].tolist() == [-2, -1, 0, 1, 2] * 2
    assert (frame["u"][5:].to_numpy() > frame["u"][:5].to_numpy()).all()


def test_a_link_names_a_discrete_state_by_value_or_by_label():
    scenario = links.from_query({"model": "regime-put", "at.regime": "Calm"})
    assert scenario.point == {"S": 9, "regime": 2}
    assert links.from_query(dict(parse_qsl(links.encode(links.to_query(scenario))[1:]))) == scenario
    assert Scenario.from_json(scenario.to_json()).point == scenario.point


def test_advice_in_words():
    assert advice(solve(load_model("exchange-rate")), {"x": 1}).now[0].startswith("Intervene: move x to 0.25")
    swing = solve(load_model("swing"))
    assert advice(swing, {"t": 0.5, "S": 60}).now == ["Exercise: move rights to 2"]
    assert advice(swing, {"t": 0.55, "S": 60}) == ([], [])
    offered = solve(lognormal(events={"sell": {"rate": 2, "optional": True, "ends": True, "reward": "100 - S"}}))
    assert advice(offered, {"S": 60}) == ([], ["Sell, if it comes: take it"])


def test_the_command_line(capsys):
    assert main(["solve", "exchange-rate", "--at", "x=1", "--tol", "1e-3", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["points"][0]["actions"] == {"intervene": {"taken": True, "y": pytest.approx(0.25, abs=0.01)}}
    assert {branch["event"] for branch in report["free_boundary"]} == {"intervene"}
    assert main(["solve", "regime-put", "--at", "S=9,regime=Calm"]) == 0
    assert "regime = 2) = 1.8824" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [["exchange-rate", "--study", "penalty", "--h", "0.1", "--penalty", "1000"], ["market-maker", "--set", "A=5"]],
)
def test_a_convergence_study_sees_first_order(arguments, capsys):
    assert main(["converge", *arguments]) == 0
    order = capsys.readouterr().out.split("In the sup norm: observed order ")[1][:4]
    assert float(order) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("event", "claim"),
    [
        ({"rate": "x - 0.5", "reward": 1}, "No event's rate is negative"),
        ({"rate": 1, "density": "exp(-e^2)", "reward": "e"}, "Each event's density is a probability"),
        ({"rate": 1, "to": {"i": "i + 1"}}, "Discrete states land on their values"),
        ({"to": {"i": "1 - i"}, "reward": "i - 0.49"}, "No round of events pays for ever"),
    ],
)
def test_the_check_names_what_is_wrong(event, claim, tmp_path, capsys):
    (tmp_path / "odd.toml").write_text(model_text(states=STATES, diffusion=0.3, events={"odd": event}))
    assert main(["check", str(tmp_path / "odd.toml")]) == 0
    [failure] = [line for line in capsys.readouterr().out.splitlines() if "FAIL" in line]
    assert claim in failure
    assert "odd" in failure


@pytest.mark.parametrize("name", SIMULATED)
def test_the_gallery_passes_the_check(name):
    assert not [finding for finding in checklist(Problem.pose(load_model(name))) if finding.failure]


@pytest.mark.parametrize(
    ("density", "said"),
    [
        ("where(e > 0, exp(-e), 0)", "x drifts at 2.2 (its drift, 1.2, less the jumps' mean, -1)"),
        ("where(e > 0, exp(-e)/abs(e)^1.9, 0)", "less the jumps' mean, -9.51"),  # the gamma function at 0.1
        ("exp(-abs(e))", "x drifts at 1.2"),
        ("exp(-abs(e))/abs(e)^2.5", None),
    ],
)
def test_the_drift_between_jumps_is_said_if_their_mean_is_finite(density, said):
    remark = drift_between_jumps(
        Problem.pose(make_model(span=(0, 9), drift=1.2, jumps={"density": density, "size": "-e"}))
    )
    assert remark is None if said is None else said in remark


def test_the_equation_shows_each_kind_of_event():
    assert r"u - \mathcal{M}_{\mathrm{intervene}}u" in main_equation(load_model("exchange-rate"))
    assert r"\lambda_{\mathrm{buy}}" in main_equation(load_model("market-maker"))
    assert "on its dates" in main_equation(load_model("swing"))
    lines = [each.latex for each in supporting_terms(load_model("swing"))]
    assert r"\mathrm{rights} \in \left\{0, \dots, N\right\}" in lines
    assert any(r"\text{ where } \mathrm{rights} > 0" in line for line in lines)
