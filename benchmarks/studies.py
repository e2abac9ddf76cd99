"""Sweeps through the jobs, as the Compare page runs them, and simulation."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.report import Result, timed
from hjbvi_core import Accurate, load_model, simulate, solve
from hjbvi_core.jobs.local.jobs import LocalJobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sweeps import grids


def run() -> Iterator[Result]:
    scenario = Scenario(load_model("american-put"), {}, Accurate(1e-3))
    tasks = Task.probing(
        scenario, grids.grid_of(scenario, {"sigma": np.linspace(0.1, 0.6, 20), "r": np.linspace(0, 0.1, 20)})
    )
    with tempfile.TemporaryDirectory() as folder:
        jobs = LocalJobs(Path(folder))
        time.sleep(12)  # every worker starts

        def sweep() -> None:
            while any(status.pending for status in jobs.want("sweep", 0, tasks, urgent=False, wait=0.25)):
                time.sleep(0.1)

        seconds = timed(sweep)[1]
        kept = sum(len(jobs.result(task) or b"") for task in tasks)
        jobs.close()
    yield Result(
        "A 20 x 20 sweep of american-put to 1e-3", f"{seconds:.1f} s, keeping {kept / 1000:.0f} kB", "5 s", seconds <= 5
    )
    for name in ("american-put", "merton-put", "merton-portfolio"):
        solution = solve(load_model(name))
        seconds = timed(lambda solution=solution: simulate(solution, 10_000), 3)[1]  # type: ignore[misc]
        yield Result(f"10000 paths of {name}", f"{seconds:.2f} s", "1 s", seconds <= 1)
