"""One warm solver process, held to the limits on time and memory. Both back ends run their jobs in these."""

import logging
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, wait
from contextlib import suppress
from typing import Any

import psutil
from pebble import ProcessExpired, ProcessPool

from hjbvi_core import settings
from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs import worker
from hjbvi_core.jobs.chute import Chute
from hjbvi_core.jobs.task import CANCELLED, DONE, Status, Task, failure

log = logging.getLogger("hjbvi")

GRACE_SECONDS = 2.0  # for a cancelled solve to stop by itself, which keeps its process warm
COMPILE_SECONDS = 60.0  # the same before its first step, when it may be compiling for later ones
CRASHED = failure("The solver's process ended unexpectedly, perhaps out of memory. Try again, or ask for less.")

Watch = Callable[[float], bool]  # hears of the progress, and says whether the job is still wanted


class SolverProcess:
    """Each has a pool of its own, as Pebble gives up a whole pool when an idle worker dies."""

    def __init__(self, urgent: bool, is_closing: Callable[[], bool] = lambda: False) -> None:
        self.urgent, self.is_closing = urgent, is_closing
        self.context = multiprocessing.get_context("spawn")
        self.shared = self.context.RawArray("d", 3)
        self.pool: ProcessPool | None = None
        self._chute: Chute  # a new one for each pool

    def prepare(self, function: Callable[[], None]) -> None:
        if not self.is_closing():
            self._call(function, (), None, lambda: None)

    def run(self, task: Task, watch: Watch) -> Bytes | Status:
        """The result, or the Status that says why there is none. Writes the job's line in the log."""
        started = last_wanted = time.monotonic()
        self.shared[worker.PROGRESS] = self.shared[worker.ABANDON] = 0

        def verdict() -> Status | None:
            nonlocal last_wanted
            progress, most = self.shared[worker.PROGRESS], settings.limit("HJBVI_JOB_MEMORY_MB")
            if watch(progress):
                last_wanted = time.monotonic()
            else:
                self.shared[worker.ABANDON] = 1
            if self._megabytes() > most:
                return failure(f"The solve is too large: it passed {most:g} MB (HJBVI_JOB_MEMORY_MB). Ask for less.")
            return (
                CANCELLED if time.monotonic() - last_wanted > (GRACE_SECONDS if progress else COMPILE_SECONDS) else None
            )

        outcome = self._call(worker.work, (task.request,), settings.limit("HJBVI_JOB_SECONDS"), verdict)
        if outcome is None:
            outcome = self._chute.arrivals.get()
        status = outcome if isinstance(outcome, Status) else DONE
        seconds = time.monotonic() - started
        log.info(
            "job %s %s %s in %.2f s %s",
            task.key[:12],
            task.label,
            status.state,
            seconds,
            " ".join(status.message.split()),
        )
        return outcome

    def stop(self) -> None:
        if self.pool is not None:
            with suppress(RuntimeError):
                self.pool.stop()
                self.pool.join()
            self._chute.close()
        self.pool, self.shared[worker.PROCESS] = None, 0

    def _call(
        self, function: Any, args: tuple[Any, ...], seconds: float | None, verdict: Callable[[], Status | None]
    ) -> Any:
        try:
            future = self._live_pool().schedule(function, args, timeout=seconds)
            while not wait([future], timeout=0.04).done:
                if status := CANCELLED if self.is_closing() else verdict():
                    self.stop()
                    return status
            return future.result()
        except TimeoutError:
            self.stop()  # part of a result may be in the chute
            return failure(
                f"The solve is too large: it was stopped after {seconds:g} s (HJBVI_JOB_SECONDS). Ask for less."
            )
        except (ProcessExpired, BrokenExecutor, ConnectionError):
            self.stop()
            return CRASHED
        except Exception as error:
            log.exception("A job broke down")
            return failure(f"The solver has a fault ({type(error).__name__}); the server's log has the details.")

    def _live_pool(self) -> ProcessPool:
        if self.pool is not None and not self.pool.active:
            self.stop()
        if self.pool is None:
            self._chute = Chute()
            self.pool = ProcessPool(1, 0, worker.start, (self.shared, self._chute.entry, self.urgent), self.context)
        return self.pool

    def _megabytes(self) -> float:
        try:
            return psutil.Process(pid).memory_info().rss / 1e6 if (pid := int(self.shared[worker.PROCESS])) else 0.0
        except psutil.Error:
            return 0.0
