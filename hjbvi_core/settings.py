"""Settings from the environment. Each is read when it is needed."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number

DEFAULTS = {
    "HJBVI_MAX_WORK": 1e12,
    "HJBVI_ACCURATE_WORK": 6e9,
    "HJBVI_MAX_MEMORY_MB": 2000,
    "HJBVI_JOB_SECONDS": 900,
    "HJBVI_JOB_MEMORY_MB": 3000,
    "HJBVI_QUEUE": 4000,
    "HJBVI_CLIENT_JOBS": 1000,
    "HJBVI_REQUEST_KB": 2000,
    "HJBVI_CACHE_MB": 1000,
}
_QUOTA_FILES = {"sys/fs/cgroup": ["cpu.max"], "sys/fs/cgroup/cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def limit(name: str) -> float:
    return _positive(name, DEFAULTS[name])


def check() -> None:
    """Refuse a bad setting at the start, and not at the first job."""
    for name in (*DEFAULTS, "HJBVI_THREADS", "HJBVI_WORKERS"):
        _positive(name, 1)


def threads() -> int:
    """How many threads one solve may use."""
    return max(1, int(_positive("HJBVI_THREADS", min(cores(), 8))))


def workers() -> int:
    """How many worker processes serve sliders; as many again serve studies."""
    return max(1, int(_positive("HJBVI_WORKERS", min(cores(), 4))))


def cores() -> int:
    """Those that this process may run on, or fewer under a container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(allowed, cpu_quota())))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the tightest of this process's control groups and their parents, under cgroup v2 or v1."""
    groups, quota = {Path()}, math.inf
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                groups.update([group, *group.parents])
    for group in groups:
        for mount, files in _QUOTA_FILES.items():
            with suppress(OSError, ValueError):  # no such group, or "max"
                words = " ".join((root / mount / group / name).read_text() for name in files).split()
                allowance, period = map(int, words)
                quota = min(quota, allowance / period) if allowance > 0 else quota
    return quota


def is_loopback(host: str) -> bool:
    """Whether a server that listens here is for this machine alone."""
    return host.lower().strip("[]") in ("localhost", "::1") or host.startswith("127.")


def cache_folder() -> Path:
    return Path(os.environ.get("HJBVI_CACHE_DIR") or user_cache_path("hjbvi")).expanduser()


def _positive(name: str, default: float) -> float:
    value = read_number(os.environ.get(name) or default, name)
    if value <= 0:
        raise InputError(f"{name} must be positive, not {value:g}; change or unset it.")
    return value
