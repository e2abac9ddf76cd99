"""Solutions, decoded once while they are in use: playing through time asks for one many times a second."""

import time
from collections import OrderedDict
from dataclasses import dataclass
from threading import Lock

from hjbvi_core.jobs.interface import Jobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import Solution, from_bytes

MOST_BYTES, IDLE_BYTES = 100_000_000, 16_000_000  # the second limit drops only those that have been idle
IDLE_SECONDS = 2
GROWTH = (4, 4, 9)  # over its bytes, as derivatives and margins are added; by the number of continuous states


@dataclass
class _Entry:
    solution: Solution
    size: int
    used: float


_entries: OrderedDict[str, _Entry] = OrderedDict()
_lock = Lock()


def opened(task: Task, jobs: Jobs) -> Solution | None:
    with _lock:
        if entry := _entries.get(task.key):
            entry.used = time.monotonic()
            _entries.move_to_end(task.key)
            return entry.solution
    if (content := jobs.result(task)) is None:
        return None
    solution = from_bytes(content)
    with _lock:
        _entries[task.key] = _Entry(solution, GROWTH[len(solution.model.states)] * len(content), time.monotonic())
        _trim()
    return solution


def _trim() -> None:
    held = sum(entry.size for entry in _entries.values())
    for key, entry in list(_entries.items())[:-1]:
        if held > (IDLE_BYTES if time.monotonic() - entry.used > IDLE_SECONDS else MOST_BYTES):
            held -= _entries.pop(key).size
