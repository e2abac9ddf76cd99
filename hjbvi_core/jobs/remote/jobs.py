"""Jobs on Celery workers, which share nothing with the web server but Redis."""

import time
from collections.abc import Sequence

from hjbvi_core import settings
from hjbvi_core.jobs.interface import BUSY, Jobs
from hjbvi_core.jobs.remote import broker
from hjbvi_core.jobs.remote.ledger import TASK_NAME, Ledger
from hjbvi_core.jobs.task import CANCELLED, DONE, Status, Task, failure

NO_WORKER = Status("held", message="No worker is running. This will start as soon as one does (hjbvi worker).")
LOST = failure("The worker ended unexpectedly, or lost touch with Redis; its log may say why. Try again.")
_PLAIN = {"done": DONE, "busy": BUSY, "lost": LOST}


class RemoteJobs(Jobs):
    def __init__(self, url: str) -> None:
        self.ledger = Ledger(url)
        self.celery = broker.OwnCelery(self.ledger.url)

    def _want(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool, wait: float) -> list[Status]:
        deadline = time.monotonic() + wait
        try:
            endings = self.ledger.endings()
            first = statuses = self._claim(owner, serial, tasks, urgent)
            while _pending(statuses) == _pending(first) > 0 and time.monotonic() < deadline:
                time.sleep(0.008)
                if (latest := self.ledger.endings()) != endings:
                    endings, statuses = latest, self._claim(owner, serial, tasks, urgent)
            if _pending(statuses) and not self.ledger.has_workers(urgent):
                statuses = [NO_WORKER if status.state == "queued" else status for status in statuses]
        except broker.ERRORS as error:
            return [Status("held", message=f"{broker.diagnose(error)} This will start when it is back.")] * len(tasks)
        return statuses

    def backlog(self) -> float:
        """Workers are not counted, so it is taken that one machine serves."""
        try:
            return self.ledger.queued(urgent=True) / settings.workers() if self.ledger.has_workers(True) else 0.0
        except broker.ERRORS:
            return 0.0

    def has(self, task: Task) -> bool:
        try:
            return self.ledger.has(task.key)
        except broker.ERRORS:
            return False

    def result(self, task: Task) -> bytes | None:
        try:
            return self.ledger.read(task.key)
        except broker.ERRORS:
            return None

    def close(self) -> None:
        self.celery.close()
        self.ledger.redis.close()

    def _claim(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool) -> list[Status]:
        answers = self.ledger.claim(owner, serial, [task.key for task in tasks], urgent)
        if answers is None:
            return [CANCELLED] * len(tasks)
        statuses = []
        for task, (state, *rest) in zip(tasks, answers, strict=True):
            progress, message, field, token = rest or ("0", "", "", "")
            if token:
                self.celery.send_task(TASK_NAME, (task.request, token), queue=self.ledger.queue(urgent))
            statuses.append(_PLAIN.get(state) or Status(state, float(progress), message, field or None))
        return statuses


def _pending(statuses: list[Status]) -> int:
    return sum(status.pending for status in statuses)
