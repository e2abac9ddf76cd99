"""What web servers and Celery workers share in Redis: claims, the state of each job, and checksummed results.

Celery only carries "start this job". Its late acknowledgement would redeliver a dead worker's job after the
visibility time-out, an hour by default, and its revocation is a broadcast that forgets who else wants the job.
So jobs are acknowledged early, and a heartbeat and the claims here do both duties.
"""

import json
import math
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from redis.exceptions import OutOfMemoryError, ResponseError

from hjbvi_core import settings
from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs.checksum import seal, unseal
from hjbvi_core.jobs.interface import LEASE_SECONDS
from hjbvi_core.jobs.remote import broker
from hjbvi_core.jobs.task import SOLVER_VERSION, Status

SILENCE_SECONDS = 6  # a worker that has said nothing for this long is taken for dead
RESULT_SECONDS = 30 * 86400  # Redis's volatile-* policies evict only what expires
RESULTS_SHARE = 0.5  # of the memory that Redis has to spare; the rest is for queues, and for results in transit
TASK_NAME = "hjbvi.run"
LANES = {True: "urgent", False: "background"}


class Names:
    """Every key in Redis, or its start. The scripts get them as their first argument.

    Those with the solver's version keep workers of another version from getting these jobs or writing these results.
    """

    def __init__(self, version: str) -> None:
        self.queue = own = f"hjbvi:{version}:"  # + lane: Celery's messages
        self.alive = own + "alive:"  # + lane: the workers' heartbeat
        self.live = own + "live:"  # + lane: its unfinished jobs
        self.claim = own + "claim:"  # + owner: the jobs that it wants
        self.owners = own + "owners:"  # + job: who wants it
        self.job = own + "job:"  # + job: its state
        self.result = own + "result:"  # + job
        self.endings = own + "endings"
        self.stored = "hjbvi:stored"  # the results of all versions, by age
        self.bytes = "hjbvi:bytes"  # their total size


class Ledger:
    def __init__(self, url: str, version: str = SOLVER_VERSION) -> None:
        self.url = broker.checked(url)
        self.redis = broker.connect(self.url)
        self.names = Names(version)
        self._names_as_json = json.dumps({**vars(self.names), "lanes": [*LANES.values()], "urgent": LANES[True]})
        sources = Path(__file__).parent.glob("*.lua")
        self._scripts = {path.stem: self.redis.register_script(path.read_text()) for path in sources}

    def queue(self, urgent: bool) -> str:
        return self.names.queue + LANES[urgent]

    def queued(self, urgent: bool) -> int:
        return int(self.redis.llen(self.queue(urgent)))

    def claim(self, owner: str, serial: int, keys: Sequence[str], urgent: bool) -> list[list[str]] | None:
        limits = LEASE_SECONDS, settings.limit("HJBVI_QUEUE"), SILENCE_SECONDS
        answers = self._run("claim", owner, serial, LANES[urgent], uuid.uuid4().hex, *limits, json.dumps(keys))
        return None if answers is None else [[(word or b"").decode() for word in answer] for answer in answers]

    def report(self, key: str, token: str, status: Status, taking: bool = False) -> bool:
        words = status.state, status.progress, status.message, status.field or ""
        is_held = bool(self._run("report", key, token, "queued" if taking else "running", *words))
        if not status.pending:
            self.redis.incr(self.names.endings)
        return is_held

    def endings(self) -> bytes | None:
        """Changes whenever any job ends."""
        return self.redis.get(self.names.endings)

    def beat(self, urgent: bool) -> None:
        self.redis.set(self.names.alive + LANES[urgent], 1, ex=SILENCE_SECONDS)

    def has_workers(self, urgent: bool) -> bool:
        return bool(self.redis.exists(self.names.alive + LANES[urgent]))

    def check_writable(self) -> None:
        """Raises what a write would, once there is all the room that we can make."""
        self.make_room()
        self.redis.incrby(self.names.endings, 0)

    def has(self, key: str) -> bool:
        return bool(self.redis.exists(self.names.result + key))

    def read(self, key: str) -> bytes | None:
        """A damaged result is removed, so that it is solved again."""
        sealed = self.redis.get(self.names.result + key)
        content = unseal(key, sealed)
        if sealed is not None and content is None:
            self.redis.delete(self.names.result + key)
        return content

    def write(self, key: str, content: Bytes) -> None:
        self.make_room(len(content))
        self._run("store", key, len(content), RESULT_SECONDS, time.time(), seal(key, content))

    def make_room(self, size: int = 0) -> None:
        """Drop the oldest results, until one more of this size is within both HJBVI_CACHE_MB and Redis's own limit."""
        spare = self._spare_bytes()
        if size > spare:
            raise OutOfMemoryError(f"a result has {size / 1e6:.3g} MB, and maxmemory leaves {spare / 1e6:.3g} MB")
        self._script("trim", max(min(settings.limit("HJBVI_CACHE_MB") * 1e6, spare) - size, 0))

    def _held_bytes(self) -> int:
        return int(self.redis.get(self.names.bytes) or 0)

    def _spare_bytes(self) -> float:
        """What Redis's maxmemory leaves for results."""
        try:
            memory = self.redis.info("memory")
        except ResponseError:  # a managed Redis may not tell
            return math.inf
        if not memory.get("maxmemory"):
            return math.inf
        others = max(memory["used_memory"] - self._held_bytes(), 0)
        return RESULTS_SHARE * max(memory["maxmemory"] - others, 0)

    def _run(self, script: str, *arguments: Any) -> Any:
        """A full Redis refuses the very claim that would lead to a trim, so any script may have to make room."""
        try:
            return self._script(script, *arguments)
        except ResponseError as error:
            if "maxmemory" not in str(error):
                raise
        self._script("trim", min(self._spare_bytes(), RESULTS_SHARE * self._held_bytes()))
        return self._script(script, *arguments)

    def _script(self, script: str, *arguments: Any) -> Any:
        return self._scripts[script](args=[self._names_as_json, *arguments])
