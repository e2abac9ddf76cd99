"""The Dockerfile and the compose file, as far as they can be tested with no Docker engine."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import requests
import yaml

from benchmarks.cluster import free_port
from hjbvi_core.numerics.compiling import cache
from hjbvi_core.schemes.accurate.grids.stretching_kernels import nodes_at

ROOT = Path(__file__).parent.parent
TOOLS = Path(sys.executable).parent
LINES = re.sub(r"\\\n", " ", (ROOT / "Dockerfile").read_text()).splitlines()
STEPS = [line.split(maxsplit=1) for line in LINES if line.strip() and not line.startswith("#")]


def test_the_files_lint_and_publish_only_the_web_port_on_loopback():
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)
    subprocess.run(
        [TOOLS / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "compose.yaml"], check=True
    )
    assert [re.findall(r"NUMBA_CPU_NAME=(\w+)", rest) for word, rest in STEPS if word == "ENV"] == [["generic"]] * 2
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "web": ["127.0.0.1:8050:8050"]
    }


@pytest.fixture
def image():
    """A folder that stands for the image's root, and that any user may enter."""
    if os.geteuid() != 0 and not os.environ.get("CI"):
        pytest.skip("starting as the image's user needs root")
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        yield Path(folder)


def lend_kernels(root):
    """Compiling them all again would take minutes. So the image gets ours, but for one that its own step must make."""
    [package] = root.glob("opt/hjbvi/lib/*/site-packages/hjbvi_core")
    lent = shutil.copytree(cache.folder(), package / "__pycache__" / cache.folder().name)
    index = Path(nodes_at._cache._cache_file._index_path)
    for path in lent.glob(f"{index.stem}.*"):
        path.unlink()


def build(root, port):
    """Do the steps with the image's paths under `root`. Returns the user, the environment and the two commands."""
    python = next(
        path for path in ("/usr/bin/python3", sys.executable) if os.path.exists(path)
    )  # one that is not root's own
    (root / "bin").mkdir()
    (root / "bin/python").symlink_to(python)
    path = f"{root}/bin:/usr/bin:/bin"
    environment, commands = {"PATH": path}, {}
    for word, rest in STEPS:
        rest = re.sub(r"(?<![\w-])/(opt/hjbvi|cache|src)\b", rf"{root}/\1", rest).replace("8050", str(port))
        if word == "FROM":
            environment, folder = {"PATH": path}, root
        elif word == "WORKDIR":
            (folder := Path(rest)).mkdir()
        elif word == "COPY" and not rest.startswith("--from"):
            for name in rest.split()[:-1]:
                junk = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / name, folder / name, ignore=junk) if (ROOT / name).is_dir() else shutil.copy(
                    ROOT / name, folder
                )
        elif word == "ENV":
            environment |= dict(pair.replace("$PATH", path).split("=") for pair in rest.split())
            environment.pop("NUMBA_CPU_NAME", None)  # for `lend_kernels`
        elif word == "RUN":  # pip's own cache only saves downloading again
            if "jobs.warm" in rest:
                lend_kernels(root)
            subprocess.run(
                rest.replace("--no-cache-dir", "--quiet"),
                shell=True,
                check=True,
                cwd=folder,
                env=os.environ | environment,
            )
        elif word == "USER":
            user = int(rest.split(":")[0])
        elif word in ("CMD", "HEALTHCHECK"):
            commands[word] = json.loads(rest[rest.index("[") :].replace("0.0.0.0", "127.0.0.1"))
    return user, environment, commands


@pytest.mark.timeout(600)
@pytest.mark.slow
def test_the_images_steps_and_command_as_a_user_with_nowhere_to_write_but_the_cache(image):
    port = free_port()
    user, environment, commands = build(image, port)
    options = {
        "env": {**environment, "HOME": "/nonexistent", "HJBVI_WORKERS": "1"},
        "cwd": "/",
        "user": user,
        "group": user,
        "extra_groups": [],
    }
    built = {path.name for path in (image / "opt").rglob("*.nbc")}
    with subprocess.Popen(commands["CMD"], stdout=subprocess.PIPE, **options) as server:
        try:
            assert user != 0 and b"HJBVI is at" in server.stdout.readline()
            subprocess.run(commands["HEALTHCHECK"], check=True, **options)
            ask = {"page": "", "tab": "a", "serial": 1, "query": {"model": "american-put"}}
            while (reply := requests.post(f"http://127.0.0.1:{port}/_ask", json=ask, timeout=60).json())[
                "progress"
            ] is not None:
                time.sleep(0.1)
            assert "9.5694" in json.dumps(reply["parts"]["readout"])
            copied = list((image / "cache").rglob("*.nbc"))
            assert built and {path.name for path in copied} == built
            assert (
                max(path.stat().st_mtime for path in copied) < psutil.Process(server.pid).create_time() + 1
            )  # none compiled anew
            family = psutil.Process(server.pid).children(recursive=True)
        finally:
            server.terminate()
        assert server.wait(10) == 0
    time.sleep(1)
    for process in family:
        with suppress(psutil.NoSuchProcess):
            assert process.status() == psutil.STATUS_ZOMBIE
