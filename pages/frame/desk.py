"""Requests compute one at a time: handing the GIL to and fro would double the cost of each."""

import time
from collections import deque
from threading import Condition, Lock, get_ident

LONGEST_TURN = 1.0  # seconds: a long export must not hold up everyone


class Desk:
    """A lock that is given in order, and that passes on from a thread which keeps it too long.

    The turn is timed, and not the wait. Otherwise a long queue would rush the desk, and only grow longer for it.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._queue: deque[Condition] = deque()
        self._holder, self._until = 0, 0.0

    def take(self, is_back: bool = False) -> None:
        """One that is back from waiting goes first, as it is nearly done."""
        place = Condition(self._lock)
        with self._lock:
            self._queue.insert(0 if is_back else len(self._queue), place)
            while (left := self._until - time.monotonic()) > 0 or self._queue[0] is not place:
                place.wait(left if self._queue[0] is place else None)
            self._queue.popleft()
            self._holder, self._until = get_ident(), time.monotonic() + LONGEST_TURN
            self._wake_next()  # which times this turn

    def leave(self) -> None:
        with self._lock:
            if self._holder == get_ident():
                self._until = 0.0
                self._wake_next()

    def _wake_next(self) -> None:
        if self._queue:
            self._queue[0].notify()
