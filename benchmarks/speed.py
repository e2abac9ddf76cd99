"""The accurate scheme against the last release, at a tight tolerance, on two threads, and as a process."""

import compileall
import math
import os
import random
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

from benchmarks import release
from benchmarks.report import Result, in_turns, lap, speedup, timed
from hjbvi_core import Accurate, load_model, solve
from hjbvi_core.model.problem import Problem, slider_span

WITH_JUMPS = ("cgmy-put", "merton-put", "harvesting")
COMPARED = ("ambiguity-best", *WITH_JUMPS, "uncertain-volatility", "heston-put", "epstein-zin")
SMALL_OPTIONS = ("american-put", "american-call", "game-put", "unequal-rates")  # their ranges were finite then
IN_TWO_STATES = (("heston-put", 5e-5), ("monthly-asian", 2e-3))  # each takes over 100 ms
TIGHT = 1e-6
DRAWS = 8  # of the parameters of each compared model


def run() -> Iterator[Result]:
    yield from against_release()
    yield from elsewhere()
    yield from tight()
    yield from threads()
    yield from start()


def against_release() -> Iterator[Result]:
    ratios = {}
    with release.stopwatch(release.ROOT) as new, release.stopwatch(release.folder()) as old:
        for name in (*SMALL_OPTIONS, *COMPARED):
            turns = 11 if name in COMPARED else 101
            ours, before = in_turns(partial(new, name, 1e-4), partial(old, name, 1e-4), turns)
            ratios[name] = before / ours
            yield speedup(f"{name} to 0.0001, against the release", ours, before, 1)
    mean = statistics.geometric_mean(ratios[name] for name in COMPARED)
    yield Result(f"  the geometric mean of the last {len(COMPARED)}", f"{mean:.2f}x", "at least 3x", mean >= 3)


def elsewhere() -> Iterator[Result]:
    """The same models, with every slider at a random place."""
    with release.stopwatch(release.ROOT) as new, release.stopwatch(release.folder()) as old:
        for name in COMPARED:
            draws = [_drawn(name, random.Random(seed)) for seed in range(DRAWS)]
            laps = [in_turns(partial(new, name, 1e-4, each), partial(old, name, 1e-4, each), 1) for each in draws]
            solved = [(ours, before) for ours, before in laps if math.isfinite(before)]
            ratios = [before / ours for ours, before in solved if math.isfinite(ours)]
            measured = f"{statistics.geometric_mean(ratios):.1f}x, from {min(ratios):.2f} to {max(ratios):.1f}"
            yield Result(f"{name} at {len(ratios)} random parameters, against the release", measured, "no target", True)
            if lost := len(solved) - len(ratios):
                yield Result("  that only the release solves", str(lost), "none", False)


def _drawn(name: str, chance: random.Random) -> dict[str, float]:
    usual = Problem.pose(load_model(name))
    return {key: chance.uniform(*slider_span(usual.model, usual.parameters, key)) for key in usual.parameters}


def tight() -> Iterator[Result]:
    for name in (*WITH_JUMPS, "heston-put"):
        solution = solve(load_model(name), None, Accurate(TIGHT))
        measured = f"{solution.error_estimate():.1e} in {solution.seconds:.2g} s"
        yield Result(f"{name} to {TIGHT:g}", measured, "met, within the work limit", not solution.warnings)


def threads() -> Iterator[Result]:
    for name, tol in IN_TWO_STATES:
        values: set[float] = set()
        two, one = in_turns(partial(_on_threads, 2, name, tol, values), partial(_on_threads, 1, name, tol, values), 3)
        yield speedup(f"{name} to {tol:g}, two threads against one", two, one, 1.6)
        yield Result("  different values", str(len(values)), "one", len(values) == 1)
        both, each = in_turns(partial(_side_by_side, 2, name, tol), partial(_side_by_side, 1, name, tol), 7)
        yield Result("  the most that the cores give: two solves at once", f"{each / both:.1f}x", "no target", True)


def _on_threads(count: int, name: str, tol: float, values: set[float]) -> float:
    with patch.dict(os.environ, HJBVI_THREADS=str(count)):
        solution, seconds = timed(partial(solve, load_model(name), None, Accurate(tol)))
    values.add(solution.value())
    return seconds


def _side_by_side(threads: int, name: str, tol: float) -> float:
    """The seconds for two whole solves, which share nothing."""
    with patch.dict(os.environ, HJBVI_THREADS="1"), ThreadPoolExecutor(threads) as pool:
        return timed(lambda: [*pool.map(solve, [load_model(name)] * 2, [None] * 2, [Accurate(tol)] * 2)])[1]


def start() -> Iterator[Result]:
    def process(*command: str) -> Callable[[], float]:
        return lap(partial(subprocess.check_output, command))

    # As pip has done for Numba. Under PYTHONDONTWRITEBYTECODE, each start would compile our sources again.
    compileall.compile_dir(release.ROOT / "hjbvi_core", quiet=1)
    hjbvi, numba = str(Path(sys.executable).with_name("hjbvi")), process(sys.executable, "-c", "import numba")
    for arguments, most in ((("solve", "american-put"), 2), (("models",), 2), (("--help",), 1)):
        ours, peer = in_turns(process(hjbvi, *arguments), numba, 7)
        measured = f"{ours / peer:.2f} times as long: {ours:.2f} s against {peer:.2f} s"
        yield Result(f"hjbvi {' '.join(arguments)}, against importing Numba", measured, f"{most}", ours <= most * peer)
