"""Several solves at once for the command line, through the same workers and cache as the pages."""

from collections.abc import Callable, Sequence

from hjbvi_core import settings
from hjbvi_core.errors import SolveError
from hjbvi_core.jobs.local import LocalJobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.schemes.solution import Solution
from hjbvi_core.schemes.storage import from_bytes


def solve_all(
    tasks: Sequence[Task], weights: Sequence[float], progress: Callable[[float], None]
) -> dict[str, Solution]:
    """The solutions by their tasks' keys. `weights` are the tasks' shares of the progress."""
    jobs = LocalJobs(workers=min(settings.workers(), len(tasks)), lanes=(True,))
    solutions: dict[str, Solution] = {}
    try:
        while waiting := [task for task in tasks if task.key not in solutions]:
            statuses = dict(zip(waiting, jobs.want("batch", 0, waiting, wait=0.2), strict=True))
            for task, status in statuses.items():
                if status.state == "failed":
                    raise SolveError(status.message)
                if status.state == "done" and (content := jobs.result(task)):
                    solutions[task.key] = from_bytes(content)
            shares = [statuses[task].progress if task in statuses else 1 for task in tasks]
            progress(sum(share * weight for share, weight in zip(shares, weights, strict=True)) / sum(weights))
    finally:
        jobs.close()
    return solutions
