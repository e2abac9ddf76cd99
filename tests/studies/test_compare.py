import json

import numpy as np
import pytest

from benchmarks import peers
from hjbvi_core import Accurate, InputError, compare, load_model, sensitivities, simulate, solve, sweep
from hjbvi_core.cli import main
from tests.support import make_model

PUT = {"K": 100, "r": 0.05, "q": 0.05, "sigma": 0.25, "T": 1}


def test_a_sweep_holds_the_point_and_goes_on_past_a_failure():
    frame = sweep(load_model("american-put"), {"K": [90, 110], "sigma": [0.2, -1, 0.4]})
    assert frame["failure"].str.contains("out of range").tolist() == [False, True, False] * 2
    for row in frame.dropna().itertuples():
        assert row.value == pytest.approx(peers.american({**PUT, "K": row.K, "sigma": row.sigma}, 100), abs=1e-4)
    boundary = frame.dropna().set_index(["K", "sigma"])["free_boundary"]
    assert boundary[110, 0.2] / 110 == pytest.approx(boundary[90, 0.2] / 90, rel=3e-3)
    assert boundary[90, 0.4] < boundary[90, 0.2] < 90


@pytest.mark.parametrize("over", [{}, {"sigm": [1]}, {"sigma": []}, {"sigma": range(10**9)}, {"sigma": ["much"]}])
def test_a_bad_sweep_is_refused(over):
    with pytest.raises(InputError):
        sweep(load_model("american-put"), over)


@pytest.mark.slow
def test_the_command_gives_the_same(capsys, tmp_path):
    assert (
        main(
            [
                "sweep",
                "merton-portfolio",
                "--over",
                "gamma=2:4:3",
                "--over",
                "L=1,99",
                "--json",
                "--out",
                str(tmp_path / "s.csv"),
            ]
        )
        == 0
    )
    records = json.loads(capsys.readouterr().out)
    assert [row["pi"] for row in records[::2]] == pytest.approx([0.75, 0.5, 0.375], abs=1e-3)
    assert all("out of range" in row["failure"] for row in records[1::2])
    assert (tmp_path / "s.csv").read_text().startswith("gamma,L,value")
    assert main(["sweep", "merton-portfolio", "--over", "gamma=2:4"]) == 2


def test_sensitivities_tell_what_the_solver_resolves():
    frame = sensitivities(load_model("merton-portfolio")).set_index("parameter")
    base = {"mu": 0.08, "r": 0.02, "sigma": 0.2, "gamma": 2, "L": 2, "T": 1}
    assert frame.loc["mu", "change_high"] == pytest.approx(
        peers.merton_portfolio({**base, "mu": 0.088}, 1)[0] - peers.merton_portfolio(base, 1)[0], abs=1e-5
    )
    assert frame.index[0] == "gamma"
    assert frame.index[~frame["resolved"]].tolist() == ["L"]  # the cap does not bind


def test_compare():
    best, worst = (solve(load_model(f"ambiguity-{case}"), {"b": b}) for case, b in (("best", 0.1), ("worst", 0.09)))
    frame = compare({"best": best, "worst": worst})
    assert list(frame) == ["scenario", "b", "x", "u", "alpha", "stopped"]
    values = frame.pivot(index="x", columns="scenario", values="u")
    assert (values["best"] >= values["worst"]).all()
    with pytest.raises(InputError, match="same states"):
        compare({"best": best, "put": solve(load_model("american-put"))})


@pytest.mark.parametrize(
    "name",
    [
        "american-put",
        "merton-put",
        "merton-portfolio",
        "cgmy-put",
        "heston-put",
        "game-put",
        "harvesting",
        "sequential-test",
    ],
)
@pytest.mark.slow
def test_following_the_policy_earns_the_value(name):
    paths = 100_000 if name == "harvesting" else 20_000
    [row] = simulate(solve(load_model(name), scheme=Accurate(1e-3)), paths, seed=1).summary.itertuples()
    assert abs(row.simulated - row.solver) <= row.interval + row.bias + row.solver_error
    assert row.interval + row.bias < 0.08 * abs(row.solver)


def test_paths_are_seeded_and_stop_at_the_boundary():
    solution = solve(load_model("american-put"))
    first, again, other = (simulate(solution, 500, seed=seed) for seed in (3, 3, 4))
    assert first.outcomes.equals(again.outcomes) and not first.outcomes.equals(other.outcomes)
    ends = first.paths.groupby("path").last()
    early = first.outcomes["stopped"][: len(ends)].to_numpy()
    assert early.any() and solution.stopped(t=ends["t"][early], S=ends["S"][early]).all()
    np.testing.assert_allclose(1 - ends["t"], first.outcomes["elapsed"][: len(ends)], atol=1e-9)


@pytest.mark.parametrize(
    ("driver", "reason"), [("-u^2", "not linear in u"), ("-abs(z1)", "depends on the slope of u or on k")]
)
def test_a_nonlinear_driver_has_no_simulated_value(driver, reason):
    [row] = simulate(solve(make_model(diffusion=0.1, driver=driver)), 100).summary.itertuples()
    assert row.simulated is None
    assert reason in row.note


def test_a_sweep_on_threads_gives_what_one_thread_does(monkeypatch):
    frames = []
    for count in "14":
        monkeypatch.setenv("HJBVI_THREADS", count)
        frames.append(sweep(load_model("harvesting"), {"sigma": [0.1, 0.2, 0.3], "c": [0.4, 0.5]}))
    assert frames[0].equals(frames[1])
    assert frames[0]["value"].nunique() == 6
