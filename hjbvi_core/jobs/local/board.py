"""Who wants which job, and which job runs next."""

import time
from collections import OrderedDict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from threading import Condition, RLock

from hjbvi_core import settings
from hjbvi_core.jobs.interface import LEASE_SECONDS
from hjbvi_core.jobs.task import CANCELLED, Status, Task


@dataclass(eq=False)
class Job:
    task: Task
    urgent: bool
    status: Status = field(default_factory=lambda: Status("queued"))
    wanted: bool = True
    claims: int = 0
    waiters: set[Condition] = field(default_factory=set)


@dataclass
class _Claim:
    serial: int
    jobs: dict[str, Job]
    seen: float


class Board:
    """An owner, such as one tab's slider, claims a set of jobs at a time. A job that nobody claims is cancelled.

    A failure stays with the claims that saw it, so that any new request tries again. Every request comes here, so
    none goes through the other owners' claims, or wakes a request whose own jobs are still pending.
    """

    def __init__(self) -> None:
        self.closed = False
        self._lock = RLock()
        self._claims: OrderedDict[str, _Claim] = OrderedDict()  # the longest silent first
        self._live: dict[str, Job] = {}
        self._idle: dict[bool, set[int]] = {True: set(), False: set()}  # workers, by urgency
        self._news = {urgent: Condition(self._lock) for urgent in self._idle}  # for those

    def claim(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool) -> dict[str, Job] | None:
        """Replace the owner's claim, or return None if a later one stands. Tasks with no room are left out."""
        with self._lock:
            before = self._claims.get(owner)
            if before and before.serial > serial:
                return None
            ongoing = before.jobs if before and before.serial == serial else {}
            failed = {key: job for key, job in ongoing.items() if job.status.state == "failed"}
            jobs = {t.key: job for t in tasks if (job := failed.get(t.key) or self._live.get(t.key))}
            self._replace(owner, _Claim(serial, jobs, time.monotonic()))
            self.sweep()
            if new := [task for task in dict.fromkeys(tasks) if task.key not in jobs]:
                room = int(settings.limit("HJBVI_QUEUE")) - sum(job.urgent == urgent for job in self._live.values())
                for task in new[: max(room, 0)]:
                    jobs[task.key] = self._live[task.key] = Job(task, urgent, claims=1)
            for job in jobs.values():
                job.urgent |= urgent
            if jobs:
                self._news[urgent].notify_all()
            return jobs

    def wait(self, jobs: Collection[Job], seconds: float) -> None:
        """Until one of those that are pending ends."""
        waiter = Condition(self._lock)
        with self._lock:
            pending = [job for job in jobs if job.status.pending]
            for job in pending:
                job.waiters.add(waiter)
            if pending:
                waiter.wait(seconds)
            for job in pending:
                job.waiters.remove(waiter)

    def sweep(self) -> None:
        """Forget owners that have gone silent, and cancel what they alone claimed."""
        with self._lock:
            oldest = time.monotonic() - LEASE_SECONDS
            while self._claims and next(iter(self._claims.values())).seen <= oldest:
                self._drop(self._claims.popitem(last=False)[1])

    def queued(self, urgent: bool) -> int:
        with self._lock:
            return sum(job.urgent == urgent and job.status.state == "queued" for job in self._live.values())

    def take(self, urgent: bool, worker: int) -> Job | None:
        """Wait for the oldest queued job of this urgency. None once the board is closed.

        Of the idle workers the first gets it, so that one slider's jobs find their formulas compiled.
        """
        with self._lock:
            idle = self._idle[urgent]
            idle.add(worker)
            while not self.closed:
                for job in self._live.values() if worker == min(idle) else ():
                    if job.urgent == urgent and job.status.state == "queued":
                        job.status = Status("running")
                        idle.remove(worker)
                        self._news[urgent].notify_all()
                        return job
                self._news[urgent].wait()
        return None

    def report(self, job: Job, status: Status) -> None:
        with self._lock:
            if not job.wanted:
                return
            job.status = status
            if not status.pending:
                del self._live[job.task.key]
                job.wanted = False
                for waiter in job.waiters:
                    waiter.notify()

    def close(self) -> None:
        with self._lock:
            self.closed = True
            while self._claims:
                self._drop(self._claims.popitem()[1])
            for news in self._news.values():
                news.notify_all()

    def _replace(self, owner: str, claim: _Claim) -> None:
        for job in claim.jobs.values():
            job.claims += 1
        if before := self._claims.pop(owner, None):
            self._drop(before)
        self._claims[owner] = claim

    def _drop(self, claim: _Claim) -> None:
        for job in claim.jobs.values():
            job.claims -= 1
            if not job.claims:
                self.report(job, CANCELLED)
