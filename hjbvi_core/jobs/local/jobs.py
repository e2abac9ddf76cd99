"""Jobs on warm worker processes of this machine.

Dash's own DiskcacheManager forks for each job, which can hang a threaded server, and it caches failures.
"""

from collections.abc import Sequence
from pathlib import Path
from threading import Event, Thread

from hjbvi_core import settings
from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs.interface import BUSY, Jobs
from hjbvi_core.jobs.local.board import Board, Job
from hjbvi_core.jobs.local.cache import ResultCache
from hjbvi_core.jobs.process import SolverProcess
from hjbvi_core.jobs.task import CANCELLED, DONE, Status, Task
from hjbvi_core.jobs.warm import compile_all, warm_up

STARTING = Status("held", message="Starting the solver. Its very first start compiles it, which takes a minute.")


class LocalJobs(Jobs):
    """Two lanes of workers, so that a slider never queues behind a study."""

    def __init__(
        self, folder: Path | None = None, workers: int | None = None, lanes: tuple[bool, ...] = (True, False)
    ) -> None:
        self.cache = ResultCache(folder or settings.cache_folder(), settings.limit("HJBVI_CACHE_MB"))
        self.board = Board()
        self.warm = Event()
        self._workers = workers or settings.workers()
        slots = [(urgent, n) for urgent in lanes for n in range(self._workers)]
        self._threads = [Thread(target=self._feed, args=slot, daemon=True, name="hjbvi-slot") for slot in slots]
        for thread in self._threads:
            thread.start()

    def _want(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool, wait: float) -> list[Status]:
        missing = [task for task in tasks if not self.has(task)]
        jobs = self.board.claim(owner, serial, missing, urgent)
        if jobs is None:
            return [CANCELLED] * len(tasks)
        self.board.wait(jobs.values(), wait)
        found = {task.key: BUSY for task in missing} | {key: job.status for key, job in jobs.items()}
        statuses = [found.get(task.key, DONE) for task in tasks]
        return [STARTING if status.pending and not self.warm.is_set() else status for status in statuses]

    def backlog(self) -> float:
        return self.board.queued(urgent=True) / self._workers if self.warm.is_set() else 0.0

    def has(self, task: Task) -> bool:
        return self.cache.has(task.key)

    def result(self, task: Task) -> Bytes | None:
        return self.cache.get(task.key)

    def close(self) -> None:
        self.board.close()
        self.warm.set()
        for thread in self._threads:
            thread.join()
        self.cache.close()

    def _feed(self, urgent: bool, number: int) -> None:
        """The first worker compiles what a first visit needs, and the first for studies compiles the rest."""
        process, first = SolverProcess(urgent, lambda: self.board.closed), number == 0
        if not (urgent and first):
            self.warm.wait()
        process.prepare(compile_all if first and not urgent else warm_up)
        self.warm.set()
        while job := self.board.take(urgent, number):
            self._serve(process, job)
        process.stop()

    def _serve(self, process: SolverProcess, job: Job) -> None:
        def watch(progress: float) -> bool:
            self.board.sweep()
            self.board.report(job, Status("running", progress))
            return job.wanted

        key = job.task.key
        has_come_in = self.cache.has(key) and self.cache.get(key) is not None
        outcome = DONE if has_come_in else process.run(job.task, watch)
        if isinstance(outcome, Status):
            self.board.report(job, outcome)
        else:
            self.cache.remember(key, outcome)
            self.board.report(job, DONE)
            self.cache.store(key, outcome)
