"""The package works away from the checkout, from a wheel and from a git URL. test_image.py solves on such a server."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
import requests
from packaging.requirements import Requirement

from benchmarks.dashboard import serving

ROOT = Path(__file__).parent.parent


def run(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the working tree."""
    folder = tmp_path_factory.mktemp("source") / "hjbvi"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*", "__pycache__", "dist"))
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "All"],
    ):
        run("git", *words, cwd=folder)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
@pytest.mark.slow
def test_installed_commands_work(source, tmp_path, route):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    python = tmp_path / "env/bin/python"
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    # Borrow the dependencies. Python reads no .pth file in that folder, so the checkout stays out of sight.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    target = f"git+file://{source}"
    if route == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        [target] = tmp_path.glob("*.whl")
    run(python, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--ignore-installed", target, cwd=tmp_path)
    assert {path.name.split("-")[0] for path in packages.iterdir()} == {"hjbvi", "hjbvi_core", "borrowed.pth"}
    assert str(packages) in run(python, "-c", "import hjbvi_core; print(hjbvi_core.__file__)", cwd=tmp_path)

    command = tmp_path / "env/bin/hjbvi"
    assert "ambiguity-worst" in run(command, "models", cwd=tmp_path)
    if route == "git":
        return  # it installs the same files, and solving means compiling them again
    report = json.loads(run(command, "solve", "ambiguity-worst", "--h", "1/40", "--json", cwd=tmp_path))
    assert report["points"][0]["value"] == pytest.approx(0.7293262, abs=1e-6)
    with serving(tmp_path / "cache", command=[str(command)], environment={"HJBVI_WORKERS": "1"}) as server:
        for path in ("/", "/healthz", "/assets/channel.js"):
            assert requests.get(server.url + path, timeout=30).status_code == 200


def test_the_pins_satisfy_pyproject():
    pins = dict(
        line.split(";")[0].strip().split("==")
        for line in (ROOT / "requirements.txt").read_text().splitlines()
        if "==" in line
    )
    for requirement in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        assert pins[requirement.name] in requirement.specifier
