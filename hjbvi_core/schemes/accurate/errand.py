"""A run on a second thread, while the first makes the coarser ones. The result is the same wherever it is made."""

from collections.abc import Callable
from concurrent.futures import CancelledError, wait

from hjbvi_core.numerics.compiling.kernel import in_background
from hjbvi_core.schemes.accurate.run import Run, run_level
from hjbvi_core.schemes.accurate.setup import Setup

REPORT_SECONDS = 0.02


class Errand:
    """Only the thread that waits hears of the work, so a caller's `progress` never runs on another."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._work, self._is_abandoned = setup, 0.0, False
        self._future = in_background(run_level, setup, self._note)

    @property
    def is_running(self) -> bool:
        return self._future.running()

    def result(self, report: Callable[[float], None]) -> Run:
        if self._future.cancel():  # all threads were busy
            return run_level(self._setup, report)
        while True:
            is_done = wait([self._future], REPORT_SECONDS).done
            report(self._work)
            if is_done:
                return self._future.result()

    def abandon(self) -> None:
        """If it is still under way, it ends at its next pause."""
        self._is_abandoned = True
        self._future.cancel()

    def _note(self, work: float) -> None:
        self._work = work
        if self._is_abandoned:
            raise CancelledError
