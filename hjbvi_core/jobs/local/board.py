"""Who wants which job, and which job runs next."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Condition

from hjbvi_core import settings
from hjbvi_core.jobs.interface import LEASE_SECONDS
from hjbvi_core.jobs.task import CANCELLED, Status, Task


@dataclass(eq=False)
class Job:
    task: Task
    urgent: bool
    status: Status = field(default_factory=lambda: Status("queued"))
    wanted: bool = True


@dataclass
class _Claim:
    serial: int
    jobs: dict[str, Job]
    seen: float


class Board:
    """An owner, such as one tab's slider, claims a set of jobs at a time. A job that nobody claims is cancelled.

    A failure stays with the claims that saw it, so that any new request tries again.
    """

    def __init__(self) -> None:
        self.changed = Condition()
        self.closed = False
        self._claims: dict[str, _Claim] = {}
        self._live: dict[str, Job] = {}
        self._idle: dict[bool, set[int]] = {True: set(), False: set()}  # workers, by urgency

    def claim(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool) -> dict[str, Job] | None:
        """Replace the owner's claim, or return None if a later one stands. Tasks with no room are left out."""
        with self.changed:
            before = self._claims.get(owner)
            if before and before.serial > serial:
                return None
            if not tasks and not (before and any(job.wanted for job in before.jobs.values())):
                self._claims[owner] = _Claim(serial, {}, time.monotonic())  # most calls: nothing starts or ends
                return {}
            ongoing = before.jobs if before and before.serial == serial else {}
            self._claims[owner] = _Claim(
                serial, {t.key: self._live[t.key] for t in tasks if t.key in self._live}, time.monotonic()
            )
            self.sweep()
            jobs, room = {}, settings.limit("HJBVI_QUEUE") - sum(job.urgent == urgent for job in self._live.values())
            for task in tasks:
                job = ongoing.get(task.key)
                if job is None or job.status.state != "failed":
                    room -= task.key not in self._live
                    if room < 0 and task.key not in self._live:
                        continue
                    job = self._live.setdefault(task.key, Job(task, urgent))
                job.urgent |= urgent
                jobs[task.key] = job
            self._claims[owner] = _Claim(serial, jobs, time.monotonic())
            self.changed.notify_all()
            return jobs

    def sweep(self) -> None:
        """Forget owners that have gone silent, and cancel what nobody claims."""
        with self.changed:
            oldest = time.monotonic() - LEASE_SECONDS
            self._claims = {owner: claim for owner, claim in self._claims.items() if claim.seen > oldest}
            claimed = {key for claim in self._claims.values() for key in claim.jobs}
            for key in self._live.keys() - claimed:
                job = self._live.pop(key)
                job.wanted, job.status = False, CANCELLED

    def queued(self, urgent: bool) -> int:
        with self.changed:
            return sum(job.urgent == urgent and job.status.state == "queued" for job in self._live.values())

    def take(self, urgent: bool, worker: int) -> Job | None:
        """Wait for the oldest queued job of this urgency. None once the board is closed.

        Of the idle workers the first gets it, so that one slider's jobs find their formulas compiled.
        """
        with self.changed:
            idle = self._idle[urgent]
            idle.add(worker)
            while not self.closed:
                for job in self._live.values() if worker == min(idle) else ():
                    if job.urgent == urgent and job.status.state == "queued":
                        job.status = Status("running")
                        idle.remove(worker)
                        if idle:
                            self.changed.notify_all()
                        return job
                self.changed.wait()
        return None

    def report(self, job: Job, status: Status) -> None:
        with self.changed:
            if not job.wanted:
                return
            job.status = status
            if not status.pending:
                del self._live[job.task.key]
                job.wanted = False
                self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            self.closed = True
            self._claims.clear()
            self.sweep()
            self.changed.notify_all()
