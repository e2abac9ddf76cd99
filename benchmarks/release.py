"""The last release, unpacked from the git history beside the checkout, as a peer."""

import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

COMMIT = "970ef91"
ROOT = Path(__file__).resolve().parent.parent

_TIMER = """
import json, sys, time
from hjbvi_core import Accurate, InputError, SolveError, load_model, solve
for line in sys.stdin:
    name, tol, parameters = json.loads(line)
    started = time.perf_counter()
    try:
        solve(load_model(name), parameters, Accurate(tol)).error_estimate()
        print(time.perf_counter() - started, flush=True)
    except InputError:
        print("nan", flush=True)
    except SolveError:
        print("inf", flush=True)
"""


@cache
def folder() -> Path:
    """It stays, with its compiled kernels, for the next run."""
    home = ROOT / ".venv" / f"release-{COMMIT}"
    if not (home / "hjbvi_core").exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(home, filter="data")
    return home


def environment() -> dict[str, str]:
    return {"PYTHONPATH": str(folder())}


@contextmanager
def stopwatch(home: Path) -> Iterator[Callable[..., float]]:
    """Gives the seconds for a gallery model at a tolerance, in a process of its own that runs the code in `home`.

    They are NaN if the parameters are refused, and infinite if the solve fails.
    """
    variables = {**os.environ, "PYTHONPATH": str(home)}
    command = [sys.executable, "-c", _TIMER]
    with subprocess.Popen(
        command, cwd=home, env=variables, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def seconds(name: str, tol: float, parameters: dict[str, float] | None = None) -> float:
            assert process.stdin and process.stdout
            print(json.dumps([name, tol, parameters]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds
