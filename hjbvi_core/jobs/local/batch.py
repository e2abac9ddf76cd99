"""Several tasks at once for the command line, through the same workers and cache as the pages."""

from collections.abc import Callable, Sequence

from hjbvi_core import settings
from hjbvi_core.arrays import Bytes
from hjbvi_core.errors import SolveError
from hjbvi_core.jobs.interface import most_tasks
from hjbvi_core.jobs.local.jobs import LocalJobs
from hjbvi_core.jobs.task import Status, Task
from hjbvi_core.solution.solution import Solution, from_bytes

AT_ONCE = 200  # enough to keep the workers busy; each poll looks at all of them
Progress = Callable[[float], None]


def run_all(tasks: Sequence[Task], weights: Sequence[float], progress: Progress) -> list[Bytes | Status]:
    """Each task's result, or the status of its failure. `weights` are the tasks' shares of the progress."""
    jobs = LocalJobs(workers=min(settings.workers(), len(tasks)), lanes=(True,))
    results: dict[Task, Bytes | Status] = {}
    at_once = min(AT_ONCE, most_tasks())
    try:
        while waiting := [task for task in dict.fromkeys(tasks) if task not in results][:at_once]:
            statuses = dict(zip(waiting, jobs.want("batch", 0, waiting, wait=0.2), strict=True))
            for task, status in statuses.items():
                if outcome := status if status.state == "failed" else status.state == "done" and jobs.result(task):
                    results[task] = outcome
            shares = [1 if task in results else statuses[task].progress if task in statuses else 0 for task in tasks]
            progress(sum(share * weight for share, weight in zip(shares, weights, strict=True)) / sum(weights))
    finally:
        jobs.close()
    return [results[task] for task in tasks]


def solve_all(tasks: Sequence[Task], weights: Sequence[float], progress: Progress) -> dict[str, Solution]:
    """The solutions by their tasks' keys; all must succeed."""
    solutions = {}
    for task, result in zip(tasks, run_all(tasks, weights, progress), strict=True):
        if isinstance(result, Status):
            raise SolveError(result.message)
        solutions[task.key] = from_bytes(result)
    return solutions
