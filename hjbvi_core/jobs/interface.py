"""What the pages need of a job back end. tests/jobs/test_contract.py holds both to it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from hjbvi_core import settings
from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs.task import Status, Task, failure

LEASE_SECONDS = 150  # a claim lapses after this much silence; a hidden tab may poll only once a minute
BUSY = Status("held", message="The server is busy: its queue is full. This will start when there is room.")


class Jobs(ABC):
    def want(
        self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool = True, wait: float = 0
    ) -> list[Status]:
        """Make these the owner's tasks, in place of any with a lower serial, and say how each stands.

        Call it again to poll; it waits up to `wait` seconds for a pending task to end. Equal tasks share one job,
        which is cancelled once no owner wants it. Urgent tasks never queue behind the others. A failure is kept only
        for the request that saw it.
        """
        if len(tasks) <= most_tasks():
            return self._want(owner, serial, tasks, urgent, wait)
        self._want(owner, serial, [], urgent, 0)
        needs = f"it needs {len(tasks)} solves, and the limit is {most_tasks()}"
        return [failure(f"This request is too large: {needs}. Ask for fewer.")] * len(tasks)

    @abstractmethod
    def _want(self, owner: str, serial: int, tasks: Sequence[Task], urgent: bool, wait: float) -> list[Status]:
        """The same, for a request that is within the limit."""

    @abstractmethod
    def backlog(self) -> float:
        """About how many urgent jobs wait for each worker."""

    @abstractmethod
    def has(self, task: Task) -> bool: ...

    @abstractmethod
    def result(self, task: Task) -> Bytes | None:
        """None if it was evicted or damaged; wanting the task again then solves it again."""

    @abstractmethod
    def close(self) -> None: ...


def most_tasks() -> int:
    """How many tasks one owner may want at once."""
    return max(1, int(settings.limit("HJBVI_CLIENT_JOBS")))
