import logging
import os
import shutil
from contextlib import ExitStack

import psutil
import pytest

from benchmarks.cluster import Broker, working
from hjbvi_core.jobs.local.jobs import LocalJobs
from hjbvi_core.jobs.remote.jobs import RemoteJobs

LIMITS = {"HJBVI_JOB_SECONDS": "15", "HJBVI_JOB_MEMORY_MB": "700"}


class Backend:
    """A back end with one worker a lane, and the means to look inside it."""

    def __init__(self, kind, folder):
        self.kind, self.folder, self.stack = kind, folder, ExitStack()
        self.root = psutil.Process()
        if kind == "celery":
            self.broker = Broker(folder)
            self.stack.callback(self.broker.stop)
            self.start_worker()
        else:
            handler, log = logging.FileHandler(folder / "worker.log"), logging.getLogger("hjbvi")
            log.addHandler(handler)
            log.setLevel(logging.INFO)
            self.stack.callback(log.removeHandler, handler)
        self.jobs = self.open()

    def open(self):
        return RemoteJobs(self.broker.url) if self.kind == "celery" else LocalJobs(self.folder, workers=1)

    def start_worker(self):
        self.root = psutil.Process(self.stack.enter_context(working(self.broker, LIMITS)).pid)

    def solvers(self):
        spawned = [
            p
            for p in self.root.children(recursive=True)
            if p.status() != "zombie" and "spawn_main" in " ".join(p.cmdline())
        ]
        return {process for process in spawned if not process.children()}

    def runs(self, task):
        return (self.folder / "worker.log").read_text().count(task.key[:12])


def need_redis():
    if not shutil.which("redis-server") and not os.environ.get("CI"):
        pytest.skip("redis-server is not installed")


@pytest.fixture
def start_redis(tmp_path):
    need_redis()
    with ExitStack() as stack:

        def start(*options):
            stack.callback((broker := Broker(tmp_path, *options)).stop)
            return broker

        yield start


@pytest.fixture(scope="module", params=["local", "celery"])
def backend(request, tmp_path_factory):
    if request.param == "celery":
        need_redis()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in LIMITS.items():
            patch.setenv(name, value)
        backend = Backend(request.param, tmp_path_factory.mktemp("jobs"))
        yield backend
        backend.jobs.close()
        backend.stack.close()
