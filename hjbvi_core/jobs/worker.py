"""What runs inside a worker process."""

import logging
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import MutableSequence

from hjbvi_core.jobs.chute import drop
from hjbvi_core.jobs.task import Abandoned, Status, perform

PROGRESS, ABANDON, PROCESS = 0, 1, 2  # places in the memory that a worker shares with the server

_shared: MutableSequence[float] = [0.0, 0.0, 0.0]
_entry: socket.socket  # of the server's chute


def start(shared: MutableSequence[float], entry: socket.socket, urgent: bool) -> None:
    global _shared, _entry
    _shared, _entry = shared, entry
    shared[PROCESS] = os.getpid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    if hasattr(os, "nice"):
        os.nice(4 if urgent else 19)  # a study yields the cores to a slider, and both to the one process that answers
    follow_parent()


def follow_parent() -> None:
    """End this process when its parent ends, however that does."""
    threading.Thread(target=_die_with_parent, daemon=True).start()


def log_jobs() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("hjbvi").setLevel(logging.INFO)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def work(request: str) -> bytes | Status | None:
    """None for a result that has gone down the chute."""
    outcome = perform(request, _progress)
    if not isinstance(outcome, memoryview):
        return outcome
    drop(_entry, outcome)
    return None


def _progress(share: float) -> None:
    _shared[PROGRESS] = share
    if _shared[ABANDON]:
        raise Abandoned
