"""What web servers and Celery workers share in Redis: claims, the state of each job, and checksummed results.

Celery only carries "start this job". Its late acknowledgement would redeliver a dead worker's job after the
visibility time-out, an hour by default, and its revocation is a broadcast that forgets who else wants the job.
So jobs are acknowledged early, and a heartbeat and the claims here do both duties.

Every name holds the solver's version, so workers of another version neither get these jobs nor write these results.
"""

import json
import time
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import redis
from celery import Celery
from redis.backoff import NoBackoff
from redis.retry import Retry

from hjbvi_core import settings
from hjbvi_core.errors import InputError
from hjbvi_core.jobs.cache import seal, unseal
from hjbvi_core.jobs.interface import LEASE_SECONDS
from hjbvi_core.jobs.task import SOLVER_VERSION, Status

SILENCE_SECONDS = 6  # a worker that has said nothing for this long is taken for dead
TASK_NAME = "hjbvi.run"


def lane_of(urgent: bool) -> str:
    return "urgent" if urgent else "background"


class Ledger:
    def __init__(self, url: str, version: str = SOLVER_VERSION) -> None:
        if not url.startswith(("redis://", "rediss://")):
            raise InputError("HJBVI_BROKER_URL must start with redis:// or rediss://, as in redis://localhost:6379/0.")
        self.url, self.prefix = url, f"hjbvi:{version}:"
        self.redis: Any = redis.Redis.from_url(
            url, socket_timeout=5, socket_connect_timeout=2, retry=Retry(NoBackoff(), 1)
        )
        self._claim, self._report = (
            self.redis.register_script((Path(__file__).parent / name).read_text())
            for name in ("claim.lua", "report.lua")
        )

    def celery(self) -> Celery:
        app = Celery("hjbvi", broker=self.url, set_as_current=False)
        app.conf.update(
            task_serializer="json",
            accept_content=["json"],
            task_ignore_result=True,
            task_publish_retry_policy={"max_retries": 1, "interval_start": 0},
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_hijack_root_logger=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
        )
        return app

    def queue(self, urgent: bool) -> str:
        return self.prefix + lane_of(urgent)

    def claim(self, owner: str, serial: int, keys: Sequence[str], urgent: bool) -> list[list[str]] | None:
        limits = LEASE_SECONDS, settings.limit("HJBVI_QUEUE"), SILENCE_SECONDS
        answers = self._claim(
            args=[self.prefix, owner, serial, lane_of(urgent), uuid.uuid4().hex, *limits, json.dumps(keys)]
        )
        return None if answers is None else [[(word or b"").decode() for word in answer] for answer in answers]

    def report(self, key: str, token: str, status: Status, taking: bool = False) -> bool:
        words = status.state, status.progress, status.message, status.field or ""
        is_held = bool(self._report(args=[self.prefix, key, token, "queued" if taking else "running", *words]))
        if not status.pending:
            self.redis.incr(self.prefix + "endings")
        return is_held

    def endings(self) -> bytes | None:
        """Changes whenever any job ends."""
        return self.redis.get(self.prefix + "endings")

    def beat(self, urgent: bool) -> None:
        self.redis.set(f"{self.prefix}alive:{lane_of(urgent)}", 1, ex=SILENCE_SECONDS)

    def has_workers(self, urgent: bool) -> bool:
        return bool(self.redis.exists(f"{self.prefix}alive:{lane_of(urgent)}"))

    def has(self, key: str) -> bool:
        return bool(self.redis.exists(f"{self.prefix}result:{key}"))

    def read(self, key: str) -> bytes | None:
        """A damaged result is removed, so that it is solved again."""
        name = f"{self.prefix}result:{key}"
        if (content := unseal(key, self.redis.get(name))) is None:
            self.redis.delete(name)
        return content

    def write(self, key: str, content: bytes) -> None:
        """The oldest results, of any version, make way for it; the newest always stays."""
        name, limit = f"{self.prefix}result:{key}", settings.limit("HJBVI_CACHE_MB") * 1e6
        with self.redis.pipeline() as step:
            step.set(name, seal(key, content)).zadd("hjbvi:stored", {f"{name} {len(content)}": time.time()})
            is_new = step.execute()[-1]
        held = self.redis.incrby("hjbvi:bytes", len(content) * is_new)  # a result written again counts once
        while held > limit and self.redis.zcard("hjbvi:stored") > 1:
            for entry, _ in self.redis.zpopmin("hjbvi:stored"):
                oldest, size = entry.split()
                held = self.redis.pipeline().delete(oldest).decrby("hjbvi:bytes", int(size)).execute()[-1]
