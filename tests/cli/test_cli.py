import json
import os
import pty
import re
import signal
import subprocess
import sys
import termios

import pandas as pd
import pytest

from hjbvi_core import gallery_names, load_solution
from hjbvi_core.cli import main
from tests.support import model_text

QUICK = ["solve", "ambiguity-best", "--scheme", "monotone", "--h", "1/80"]


def test_json(capsys, best):
    assert main([*QUICK, "--set", "sigma=20%", "--at", "x=1/2", "--at", "x=1.9", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["points"][0] == {
        "at": {"x": 0.5},
        "value": best.value(x=0.5),
        "error_estimate": None,
        "gradient": best.gradient(x=0.5).tolist(),
        "hessian": best.hessian(x=0.5).tolist(),
        "controls": {"alpha": 1.0},
        "stopped": False,
        "actions": {},
        **dict.fromkeys(("gradient_error", "hessian_error", "controls_error")),
    }
    assert report["points"][1]["stopped"] is True
    assert (report["max_iterations"], report["warnings"]) == (best.max_iterations, [])
    assert report["seconds"] > 0


def test_files(tmp_path, best):
    for name in ("u.csv", "u.npz"):
        assert main([*QUICK, "--out", str(tmp_path / name)]) == 0
    assert load_solution(tmp_path / "u.npz").value() == best.value()
    assert pd.read_csv(tmp_path / "u.csv").query("t == 1 and x == 1")["u"].item() == pytest.approx(
        best.value(), rel=1e-11
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "ambiguity-bst"], "did you mean ambiguity-best"),
        (["check", "missing.toml"], "No such file"),
        ([*QUICK, "--set", "sigma"], "NAME=VALUE"),
        ([*QUICK, "--set", "sigma=nan"], "finite number"),
        ([*QUICK, "--set", "r=0.1"], "requires r <= R"),
        ([*QUICK, "--at", "x=1", "--at", "x=3"], "outside the domain"),
        ([*QUICK, "--at", "y=1"], "not a state"),
        ([*QUICK, "--h", "1e-8"], "would fit"),
        ([*QUICK, "--out", "u.xlsx"], ".csv or .npz"),
        ([*QUICK, "--out", "nowhere/u.csv"], "folder that exists"),
        (["serve", "--port", "70000"], "--port"),
    ],
)
def test_bad_input_exits_2(capsys, words, message):
    assert main(words) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out


def test_a_failed_solve_exits_1(capsys, tmp_path):
    (tmp_path / "m.toml").write_text(model_text(driver="log(u - 5)"))
    assert main(["solve", str(tmp_path / "m.toml")]) == 1
    assert "driver is undefined" in capsys.readouterr().err


def test_models_and_check(capsys):
    assert main(["models"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(gallery_names())
    for name in gallery_names():
        assert main(["check", name]) == 0
        assert "FAIL" not in (output := capsys.readouterr().out)
        assert "not proved" in output


def heed_interrupts():
    """A shell has its background jobs ignore them, and their children too."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.slow
def test_a_long_solve_shows_a_bar_on_a_terminal_and_stops_on_interrupt():
    terminal, end = pty.openpty()
    termios.tcsetwinsize(end, (24, 80))
    with subprocess.Popen(
        [sys.executable, "-m", "hjbvi_core", *QUICK, "--h", "1/4000"], stderr=end, preexec_fn=heed_interrupts
    ) as process:
        os.close(end)
        seen = b""
        while b"%|" not in seen:
            seen += os.read(terminal, 100)
        process.send_signal(2)
        assert process.wait(30) == 130
    os.close(terminal)


def test_a_terminal_that_knows_only_ascii():
    command = [sys.executable, "-m", "hjbvi_core", "models"]
    output = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert rb"Epstein\u2013Zin" in output.stdout


def test_json_has_every_error_and_null_for_an_unknown_one(capsys, tmp_path):
    assert main(["solve", "ambiguity-best", "--rtol", "1e-3", "--at", "x=0.5,t=0.25", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    [point], branch = found["points"], found["free_boundary"][0]
    assert point["at"] == {"x": 0.5, "t": 0.25} and 0 < point["error_estimate"] < 1e-3 * point["value"]
    assert 0 < point["gradient_error"][0] < 0.01 * point["gradient"][0] and point["hessian_error"][0][0] > 0
    assert point["controls_error"]["alpha"] < 1e-9 and len(branch["error"]) == len(branch["x"]) > 0
    (tmp_path / "a.toml").write_text(model_text(diffusion=1, driver="sin(1e7*t)"))
    assert main(["solve", str(tmp_path / "a.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["points"][0]["error_estimate"] is None


def test_the_csv_has_the_errors_of_what_one_acts_on(tmp_path):
    assert main(["solve", "ambiguity-best", "--out", str(tmp_path / "a.csv")]) == 0
    row = pd.read_csv(tmp_path / "a.csv").query("t == 1 and x > 0.5").iloc[0]
    assert 0 < row["error(du/dx)"] < 1e-2 and 0 < row["error(d2u/dx2)"] < 0.1 and row["error(alpha)"] < 1e-9
    assert abs(row["free boundary"] - 1.57) < row["error(free boundary)"] + 0.005 < 0.05


def test_a_sweep_larger_than_one_request_goes_in_parts(capsys, monkeypatch):
    monkeypatch.setenv("HJBVI_CLIENT_JOBS", "2")
    assert main(["sweep", "american-put", "--over", "sigma=0.1:0.5:5", "--tol", "1e-2", "--json"]) == 0
    values = [point["value"] for point in json.loads(capsys.readouterr().out)]
    assert len(values) == 5 and values == sorted(values)


@pytest.mark.parametrize(
    ("words", "ignored"),
    [
        ("converge ambiguity-best --levels 2 --tol 1e-5", ["--tol"]),
        ("converge ambiguity-best --levels 2 --study mesh --scheme accurate --rtol 1e-5", ["--scheme", "--rtol"]),
        ("solve american-put --h 5 --aspect 2 --control-step 0.1 --penalty 100", ["--control-step", "--aspect"]),
        ("solve merton-portfolio --h 0.1 --penalty 100 --control-step 0.1", ["--penalty"]),
        ("solve american-put --tol 1e-9 --tol 1e-2", ["--tol 1e-9"]),
        ("sweep american-put --set σ=0.2 --set r=0 --over sigma=0.3 --tol 1e-2", ["--set σ"]),
    ],
)
@pytest.mark.slow
def test_no_flag_is_ignored_in_silence(capsys, words, ignored):
    assert main(words.split()) == 0
    assert re.findall("Warning: (.*) is ignored", capsys.readouterr().err) == ignored


@pytest.mark.parametrize("command", ["check", "solve"])
def test_a_guessed_encoding_is_said(capsys, tmp_path, command):
    (tmp_path / "m.toml").write_bytes(model_text(title="Цена акции").encode("cp1251"))
    assert main([command, str(tmp_path / "m.toml")]) == 0
    assert re.match("Warning: m.toml: .* Windows-1251", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numba"), (["models"], "numba"), (["solve", "american-put"], "scipy.linalg pandas plotly")],
)
def test_a_command_imports_only_what_it_needs(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "hjbvi_core", *arguments]
    for _ in range(1 + ("solve" in arguments)):  # compiling needs more
        imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "hjbvi_core.cli" in imported
    assert not set(unwanted.split()) & set(imported)
