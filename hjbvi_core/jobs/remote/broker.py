"""Connections to the Redis of HJBVI_BROKER_URL, ours and Celery's, and what their errors mean."""

import logging
import time
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

import redis
from celery import Celery
from celery.loaders.base import BaseLoader
from kombu.exceptions import OperationalError
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, NoPermissionError, OutOfMemoryError, ReadOnlyError, ResponseError
from redis.retry import Retry

from hjbvi_core.errors import InputError

log = logging.getLogger("hjbvi")

ERRORS = (redis.RedisError, OperationalError)
REPEAT_SECONDS = 60  # pages ask several times a second, so the log repeats a fault only this often
_logged: dict[str, float] = {}


def checked(url: str) -> str:
    """The address, with a TLS certificate verified unless it says otherwise. Celery's default is to accept any."""
    try:
        if not url.startswith(("redis://", "rediss://")):
            raise ValueError
        redis.ConnectionPool.from_url(url)
    except ValueError:
        raise InputError(
            "HJBVI_BROKER_URL must start with redis:// or rediss://, as in redis://:password@localhost:6379/0, "
            "with any / ? # or @ in the password percent-encoded."
        ) from None
    given = parse_qs(urlsplit(url).query)
    if url.startswith("redis://") or "ssl_cert_reqs" in given:
        return url
    defaults = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    missing = {option: value for option, value in defaults.items() if option not in given}
    return f"{url.rstrip('?&')}{'&' if given else '?'}{urlencode(missing)}"


def connect(url: str) -> Any:
    return redis.Redis.from_url(url, socket_timeout=5, socket_connect_timeout=2, retry=Retry(NoBackoff(), 1))


class _NoOutsideSettings(BaseLoader):
    def read_configuration(self, env: str = "") -> dict[str, Any]:
        return {}


class OwnCelery(Celery):
    """A Celery that no CELERY_* variable, set for another application, can send elsewhere."""

    backend_cls = "disabled"

    def __init__(self, url: str) -> None:
        super().__init__("hjbvi", broker=url, loader=_NoOutsideSettings, fixups=[], set_as_current=False)
        self._url = url
        self.conf.update(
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

    def connection_for_read(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_read(self._url, **options)

    def connection_for_write(self, url: str | None = None, **options: Any) -> Any:
        return super().connection_for_write(self._url, **options)


def diagnose(error: BaseException) -> str:
    """The cause and the remedy, fit for a page. The log also gets Redis's own words, which may hold its address."""
    if isinstance(error, OperationalError):
        error = error.__cause__ or error
    sentence = f"The job server (Redis) {_cause(error)}."
    if time.monotonic() > _logged.get(sentence, -REPEAT_SECONDS) + REPEAT_SECONDS:
        _logged[sentence] = time.monotonic()
        log.warning("%s (%s)", sentence, error)
    return sentence


def _cause(error: BaseException) -> str:
    words = str(error)
    if isinstance(error, AuthenticationError):
        return "refused the password, or needs one: correct HJBVI_BROKER_URL"
    if isinstance(error, NoPermissionError):
        return "denies its user a command or a key: widen that user's permissions"
    if isinstance(error, OutOfMemoryError) or "maxmemory" in words:
        return "has too little memory: raise its maxmemory"
    if isinstance(error, ReadOnlyError):
        return "is a read-only replica: point HJBVI_BROKER_URL at the primary"
    if "MISCONF" in words:
        return "refuses writes, as it failed to save a snapshot: check its disk and its log"
    if "CERTIFICATE_VERIFY_FAILED" in words:
        return "has a certificate that cannot be verified: give its authority as ssl_ca_certs in HJBVI_BROKER_URL"
    if isinstance(error, ResponseError):
        return "refused a command: the log has its answer"
    return "cannot be reached"
