"""Results by key, on disk and in memory. A damaged entry or an unusable folder is a miss, never an error."""

import io
import logging
import sqlite3
from collections import OrderedDict
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

import diskcache
from diskcache.core import MODE_BINARY, MODE_RAW

from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs.checksum import seal, unseal

log = logging.getLogger("hjbvi")

# Results in memory: enough for a whole study while the disk cannot be relied on to have them, and else the latest few.
MEMORY_BYTES, MEMORY_BYTES_BESIDE_DISK = 128_000_000, 16_000_000
_DISK_ERRORS = (OSError, sqlite3.Error, diskcache.Timeout, ValueError)


class _BytesOnly(diskcache.Disk):
    """diskcache would unpickle whatever its folder holds (CVE-2025-69872)."""

    def get(self, key: Any, raw: bool) -> Any:
        return super().get(key, raw) if raw else None

    def fetch(self, mode: int, filename: str, value: Any, read: bool) -> Any:
        return super().fetch(mode, filename, value, read) if mode in (MODE_RAW, MODE_BINARY) else None


class ResultCache:
    def __init__(self, folder: Path, megabytes: float) -> None:
        self._limit = int(megabytes * 1e6)
        self._recent: OrderedDict[str, Bytes] = OrderedDict()
        self._damaged: set[str] = set()
        self._lock = Lock()
        self._disk = _open(folder / "results", self._limit)
        self._is_disk_reliable = self._disk is not None and self._limit >= 4 * MEMORY_BYTES

    def has(self, key: str) -> bool:
        """Cheap, and hopeful: `get` may yet find the entry damaged, and then it counts as missing."""
        with suppress(*_DISK_ERRORS):
            return key in self._recent or (self._disk is not None and key not in self._damaged and key in self._disk)
        return False

    def get(self, key: str) -> Bytes | None:
        with self._lock:
            if key in self._recent:
                self._recent.move_to_end(key)
                return self._recent[key]
        if self._disk is None:
            return None
        with suppress(*_DISK_ERRORS):
            if (content := unseal(key, self._disk.get(key))) is not None:
                self.remember(key, content)
                return content
        if self.has(key):
            self._damaged.add(key)
        return None

    def remember(self, key: str, content: Bytes) -> None:
        """Keep in memory, which serves even when the disk does not."""
        with self._lock:
            self._recent[key] = content
            held = sum(map(len, self._recent.values()))
            most = MEMORY_BYTES_BESIDE_DISK if self._is_disk_reliable else MEMORY_BYTES
            while held > most and len(self._recent) > 1:
                held -= len(self._recent.popitem(last=False)[1])

    def store(self, key: str, content: Bytes) -> None:
        if self._disk is None or len(content) > self._limit / 4:  # it would evict too much else
            return
        try:
            # diskcache would write bytes to a file line by line, and hand the GIL to and fro for each.
            sealed, is_file = seal(key, content), len(content) > self._disk.disk_min_file_size
            self._disk.set(key, io.BytesIO(sealed) if is_file else sealed, read=is_file)
            _trim(self._disk)
            self._damaged.discard(key)
        except _DISK_ERRORS as error:
            self._is_disk_reliable = False
            log.warning("A result could not be written to the cache: %s", error)

    def close(self) -> None:
        if self._disk is not None:
            self._disk.close()


def _trim(disk: diskcache.Cache) -> None:
    """Drop the oldest entries until the rest fit. diskcache itself drops ten a write, whatever their size."""
    for key in disk if disk.volume() > disk.size_limit else ():
        disk.delete(key)
        if disk.volume() <= disk.size_limit:
            break


def _open(folder: Path, limit: int) -> diskcache.Cache | None:
    for last_try in (False, True):
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)
            disk = diskcache.Cache(str(folder), timeout=2, disk=_BytesOnly, size_limit=limit, cull_limit=0)
            with suppress(diskcache.Timeout):
                _trim(disk)  # the limit may have been lowered
            return disk
        except _DISK_ERRORS as error:
            if last_try or type(error) is not sqlite3.DatabaseError:
                log.warning(
                    "Results will not outlive this server: %s is unusable (%s). Set HJBVI_CACHE_DIR.", folder, error
                )
                break
            for path in (*folder.glob("cache.db*"), *folder.glob("*/*/*.val")):  # the index is damaged: start afresh
                with suppress(OSError):
                    path.unlink()
    return None
