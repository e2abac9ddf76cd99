"""How hard pressed the server is, and what it gives up because of that.

In order: previews and side cards, then full accuracy, and last the answer itself, for which a visitor is told to wait.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from threading import Lock

from hjbvi_core.jobs.interface import Jobs
from pages.frame.desk import Desk


class Strain(IntEnum):
    CALM = 0
    BRISK = 1  # no previews, and side cards wait
    HEAVY = 2  # a new scenario gets the rough answer, with its own error
    FULL = 3  # or else the word "busy"


BACKLOGS = (1.5, 12, 18)  # sliders' jobs that wait for each worker, from which on the strain is brisk, heavy and full
MOST_INSIDE = 32  # requests; fewer than the server has threads, so that the rest hear at once that it is busy
BUSY_SHARE, WINDOW = 0.3, 1.0  # of a core, that this process has used over so many seconds
CROWD = 8  # tabs in that time: fewer never count as a strain, however fast they drag
LINGER = 1.5  # seconds for which a strain outlasts its cause, or it would come and go with each request


class Door:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs, self._lock, self._desk = jobs, Lock(), Desk()
        self._inside = 0
        self._felt = dict.fromkeys(Strain, -LINGER)  # when each strain was last met
        self._window = time.monotonic(), time.process_time()
        self._tabs: set[str] = set()
        self._is_busy = False

    @contextmanager
    def admitted(self, tab: str) -> Iterator[bool]:
        """Says whether there is room for this request, and if so waits for its turn."""
        with self._lock:
            self._tabs.add(tab)
            has_room = self._inside < MOST_INSIDE
            self._inside += has_room
        if not has_room:
            self._felt[Strain.BRISK] = time.monotonic()  # a rough answer would cost this process just as much
            yield False
            return
        self._desk.take()
        try:
            yield True
        finally:
            self._desk.leave()
            with self._lock:
                self._inside -= 1

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Lets another request compute meanwhile."""
        self._desk.leave()
        try:
            yield
        finally:
            self._desk.take(is_back=True)

    def strain(self) -> Strain:
        now, backlog = time.monotonic(), self._jobs.backlog()
        with self._lock:
            if (seconds := now - self._window[0]) > WINDOW:
                share = (time.process_time() - self._window[1]) / seconds
                self._is_busy = share > BUSY_SHARE and len(self._tabs) >= CROWD and seconds < 2 * WINDOW
                self._window, self._tabs = (now, time.process_time()), set()
            present = Strain(max(sum(backlog >= most for most in BACKLOGS), self._is_busy))
            self._felt[min(present, Strain.HEAVY)] = now
            return max(present, *(strain for strain, then in self._felt.items() if now - then < LINGER))
