"""Jobs on warm worker processes of this machine.

Dash's own DiskcacheManager forks for each job, which can hang a threaded server, and it caches failures.
"""

import logging
import multiprocessing
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from concurrent.futures import wait as wait_for
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

from pebble import ProcessExpired, ProcessPool

from hjbvi_core import settings
from hjbvi_core.jobs import worker
from hjbvi_core.jobs.board import Board, Job
from hjbvi_core.jobs.cache import ResultCache
from hjbvi_core.jobs.task import CANCELLED, DONE, Status, Task, failure
from hjbvi_core.schemes.warm import compile_all, warm_up

log = logging.getLogger("hjbvi")

GRACE_SECONDS = 2.0  # for a cancelled solve to stop by itself, which keeps its worker warm
COMPILE_SECONDS = 60.0  # the same before its first step, when it may be compiling for later ones


class LocalJobs:
    """Two lanes of workers, so that a slider never queues behind a study."""

    def __init__(
        self, folder: Path | None = None, workers: int | None = None, lanes: tuple[bool, ...] = (True, False)
    ) -> None:
        self.cache = ResultCache(folder or settings.cache_folder(), settings.limit("HJBVI_CACHE_MB"))
        self.seconds = settings.limit("HJBVI_JOB_SECONDS")
        self.board = Board()
        self.warm = Event()
        count = workers or settings.workers()
        self._slots = [_Slot(self, urgent, n == 0) for urgent in lanes for n in range(count)]

    def want(
        self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool = True, wait: float = 0
    ) -> list[Status]:
        """Make these the owner's tasks, in place of any with a lower serial, and say how each stands.

        Call it again to poll. It waits up to `wait` seconds for one of the pending tasks to end.
        """
        missing = [task for task in tasks if not self.has(task)]
        jobs = self.board.claim(owner, serial, missing, urgent)
        if jobs is None:
            return [CANCELLED] * len(tasks)
        with self.board.changed:
            if pending := [job for job in jobs.values() if job.status.pending]:
                self.board.changed.wait_for(lambda: not all(job.status.pending for job in pending), wait)
        statuses = [jobs[task.key].status if task.key in jobs else DONE for task in tasks]
        return [Status("starting") if s.pending and not self.warm.is_set() else s for s in statuses]

    def has(self, task: Task) -> bool:
        return self.cache.has(task.key)

    def result(self, task: Task) -> bytes | None:
        return self.cache.get(task.key)

    def close(self) -> None:
        self.board.close()
        self.warm.set()
        for slot in self._slots:
            slot.join()
        self.cache.close()


class _Slot(Thread):
    """Feeds one worker. Each has a pool of its own, as Pebble gives up a whole pool when an idle worker dies."""

    def __init__(self, jobs: LocalJobs, urgent: bool, first: bool) -> None:
        super().__init__(daemon=True, name="hjbvi-slot")
        self.jobs, self.urgent, self.first = jobs, urgent, first
        self.context = multiprocessing.get_context("spawn")
        self.shared = self.context.RawArray("d", 2)
        self.pool: ProcessPool | None = None
        self.start()

    def run(self) -> None:
        jobs = self.jobs
        if not (self.urgent and self.first):
            jobs.warm.wait()  # one worker compiles, and the others load its kernels from disk
        self._warm_up()
        jobs.warm.set()
        while job := jobs.board.take(self.urgent):
            self._serve(job)
        self._stop_pool()

    def _warm_up(self) -> None:
        if not self.jobs.board.closed:
            self._call(compile_all if self.first and not self.urgent else warm_up, (), None, lambda: False)

    def _serve(self, job: Job) -> None:
        jobs, started = self.jobs, time.monotonic()
        self.shared[:] = [0, 0]
        outcome: Any = jobs.cache.get(job.task.key)  # it may have come in since the job was claimed
        if outcome is None:
            outcome = self._call(worker.work, (job.task.request,), jobs.seconds, self._watcher(job))
        if isinstance(outcome, bytes):
            jobs.cache.remember(job.task.key, outcome)
            jobs.board.report(job, DONE)
            jobs.cache.store(job.task.key, outcome)
            outcome = DONE
        jobs.board.report(job, outcome)
        log.info(
            "job %s %s in %.2f s %s", job.task.key[:12], outcome.state, time.monotonic() - started, outcome.message
        )

    def _watcher(self, job: Job) -> Callable[[], bool]:
        """Passes progress up and cancellation down; says when the worker has to be killed."""
        last_wanted = time.monotonic()

        def overdue() -> bool:
            nonlocal last_wanted
            progress = self.shared[worker.PROGRESS]
            self.jobs.board.sweep()
            self.jobs.board.report(job, Status("running", progress))
            if job.wanted:
                last_wanted = time.monotonic()
            self.shared[worker.ABANDON] = not job.wanted
            return time.monotonic() - last_wanted > (GRACE_SECONDS if progress else COMPILE_SECONDS)

        return overdue

    def _call(self, function: Any, args: tuple[Any, ...], seconds: float | None, overdue: Callable[[], bool]) -> Any:
        """The function's result in the worker, or the Status that says why there is none."""
        try:
            future = self._live_pool().schedule(function, args, timeout=seconds)
            while not wait_for([future], timeout=0.02).done:
                if self.jobs.board.closed or overdue():
                    self._stop_pool()
                    return CANCELLED
            return future.result()
        except TimeoutError:
            return failure(f"The solve was stopped after {seconds:g} s (HJBVI_JOB_SECONDS). Choose a coarser grid.")
        except (ProcessExpired, BrokenExecutor):
            self._stop_pool()
            return failure(
                "The solver's process ended unexpectedly, perhaps out of memory. Try again, or ask for less."
            )
        except Exception as error:
            log.exception("A job broke down")
            return failure(f"The solver has a fault ({type(error).__name__}); the server's log has the details.")

    def _live_pool(self) -> ProcessPool:
        if self.pool is not None and not self.pool.active:
            self._stop_pool()
        if self.pool is None:
            self.pool = ProcessPool(1, 0, worker.start, (self.shared, self.urgent), self.context)
        return self.pool

    def _stop_pool(self) -> None:
        if self.pool is not None:
            with suppress(RuntimeError):
                self.pool.stop()
                self.pool.join()
        self.pool = None
