"""The accurate scheme beside its peers, warm, through `solve`, error estimate included."""

import subprocess
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import peers
from benchmarks.baseline import ambiguity, epstein_zin
from benchmarks.report import Result, in_turns, lap, speedup, timed
from hjbvi_core import Accurate, gallery_names, load_model, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.ladder import Budget, Ladder


def _defaults(name: str) -> dict[str, float]:
    return Problem.pose(load_model(name)).parameters


def run() -> Iterator[Result]:
    epstein_zin.solve(100, 5)
    put, heston = _defaults("american-put"), _defaults("heston-put")
    cases: list[tuple[str, float, str, Callable[[], object], int, float]] = [
        ("american-put", 1e-4, "QuantLib 1600 x 800", lambda: peers.put_by_differences(put, 100, 1600, 800), 15, 50),
        (
            "heston-put",
            2e-4,
            "QuantLib 400 x 200 x 50",
            lambda: peers.heston_by_differences(heston, 10, 0.0625, 400, 200, 50),
            5,
            15,
        ),
        ("ambiguity-best", 1e-4, "the baseline at 1/640", lambda: ambiguity.solve(True, 640, 1e3), 1, 100),
        ("epstein-zin", 3e-5, "the baseline at 1/800", lambda: epstein_zin.solve(800), 1, 50),
    ]
    for name, tol, peer_name, peer, repeats, least in cases:
        ours = partial(solve, load_model(name), None, Accurate(tol))
        ours()
        times = in_turns(lap(ours, 9), lap(peer), repeats) if repeats > 1 else (lap(ours, 41)(), lap(peer)())
        yield speedup(f"{name} to {tol:g}, against {peer_name}", *times, least)
    seconds = timed(lambda: peers.american(put, 100, quick=True), 15)[1]
    yield Result("american-put by QuantLib's QdFp, for the record", f"{seconds:.3g} s", "no target", True)
    slowest = max((_first_solve(name), name) for name in gallery_names())
    yield Result(
        f"A first solve in a new process, at worst ({slowest[1]})", f"{slowest[0]:.2f} s", "under 2 s", slowest[0] < 2
    )
    for name, coarse, fine in (("american-put", 32, 320), ("merton-put", 8, 80), ("heston-put", 12, 38)):
        (nodes, seconds, memory), more = _one_run(name, coarse), _one_run(name, fine)
        growth = f"{more[0] / nodes:.1f}x nodes: {more[1] / seconds:.0f}x time, {more[2] / memory:.0f}x memory"
        yield Result(f"{name}, from {nodes} nodes", f"{growth} ({more[1]:.2g} s, {more[2]:.0f} MB)", "no target", True)


def _first_solve(name: str) -> float:
    """From before the import to the answer; the quickest of three, as the slower ones measure other work."""
    work = f"import hjbvi_core as h; h.solve(h.load_model({name!r}))"
    script = f"import time; t = time.time(); {work}; print(time.time() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))


def _one_run(name: str, refinement: int) -> tuple[int, float, float]:
    """Nodes, seconds and megabytes of a single run."""
    problem = Problem.pose(load_model(name))
    where = problem.as_points({"t": problem.horizon, **problem.point})
    ladder = Ladder(problem, where, Budget(lambda share: None))
    setup = ladder.setup((refinement,) * len(ladder.first))
    tracemalloc.start()
    level = ladder.run_setup(setup).level
    memory = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return level.values[0].size, timed(lambda: ladder.run_setup(setup), 3)[1], memory
