"""A Redis server and Celery workers on this machine. The job tests use these too."""

import os
import socket
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import redis

from benchmarks.dashboard import HJBVI


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """It keeps nothing on disk, so a restart forgets everything."""

    def __init__(self, folder: Path, *options: str) -> None:
        self.folder, self.options, self.port = folder, options, free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self) -> None:
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", "", *self.options]
        self.process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL)
        for _ in range(200):
            with suppress(redis.ConnectionError), redis.Redis.from_url(self.url) as client:
                client.ping()
                return
            time.sleep(0.05)
        raise RuntimeError("redis-server did not start")

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


@contextmanager
def working(broker: Broker, environment: Mapping[str, str] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """One single-threaded `hjbvi worker`, which logs to worker.log in the broker's folder."""
    variables = {
        **os.environ,
        "HJBVI_BROKER_URL": broker.url,
        "HJBVI_WORKERS": "1",
        "HJBVI_THREADS": "1",
        **(environment or {}),
    }
    with (broker.folder / "worker.log").open("a") as log:
        process = subprocess.Popen([*HJBVI, "worker"], env=variables, stdout=log, stderr=log)
    with process:
        try:
            yield process
        finally:
            process.terminate()
