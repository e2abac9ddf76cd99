"""A Celery worker for one lane: it takes one job at a time, and runs it in a solver process."""

import logging
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread
from typing import Any, TypeVar

from celery.bootsteps import StartStopStep

from hjbvi_core.arrays import Bytes
from hjbvi_core.jobs import worker
from hjbvi_core.jobs.process import SolverProcess
from hjbvi_core.jobs.remote import broker
from hjbvi_core.jobs.remote.ledger import SILENCE_SECONDS, TASK_NAME, Ledger
from hjbvi_core.jobs.task import DONE, Status, Task, failure
from hjbvi_core.jobs.warm import compile_all

T = TypeVar("T")

log = logging.getLogger("hjbvi")

PATIENCE_SECONDS = SILENCE_SECONDS - 2  # a job outlasts a fault of Redis this long, and is not yet taken for lost


def consume(url: str, urgent: bool) -> None:
    """Runs until Celery gives up, or its parent, `hjbvi worker`, is gone. Its solver process then follows it."""
    worker.log_jobs()
    worker.follow_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        _consume(Ledger(url), urgent)
        log.warning("A consumer has stopped, and will be replaced.")
    except Exception:
        log.exception("A consumer broke down, and will be replaced.")
    finally:
        os._exit(1)  # an orderly exit would wait for the solver process, and our parent would see nothing amiss


def _consume(ledger: Ledger, urgent: bool) -> None:
    process, consuming = SolverProcess(urgent), Event()
    process.prepare(compile_all)
    _persist(ledger.check_writable, float("inf"))
    app = broker.OwnCelery(ledger.url)

    @app.task(name=TASK_NAME)
    def run(request: str, token: str) -> None:
        with suppress(*broker.ERRORS):  # the web server finds the job silent or gone, and says so or sends it again
            _serve(ledger, process, Task(request), token)

    class Consuming(StartStopStep):
        """Celery starts and stops this along with its connection."""

        requires = ("celery.worker.consumer.tasks:Tasks",)

        def start(self, _: Any) -> None:
            consuming.set()

        def stop(self, _: Any) -> None:
            consuming.clear()

        shutdown = stop

    app.steps["consumer"].add(Consuming)
    Thread(target=_beat, args=(ledger, urgent, consuming), daemon=True).start()
    logging.getLogger("celery").setLevel(logging.ERROR)
    quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    app.WorkController(pool_cls="solo", queues=[ledger.queue(urgent)], **quiet).start()


def _beat(ledger: Ledger, urgent: bool, consuming: Event) -> None:
    while consuming.wait():
        with suppress(*broker.ERRORS):
            _persist(lambda: ledger.beat(urgent), 0)
        time.sleep(1)


def _persist(action: Callable[[], T], seconds: float = PATIENCE_SECONDS) -> T:
    """Try again while Redis fails, for so long. The log gets the cause."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return action()
        except broker.ERRORS as error:
            broker.diagnose(error)
            if time.monotonic() >= deadline:
                raise
        time.sleep(0.25)


def _serve(ledger: Ledger, process: SolverProcess, task: Task, token: str) -> None:
    if not _persist(lambda: ledger.report(task.key, token, Status("running"), taking=True)):
        return  # cancelled while it waited, or another worker has it

    def watch(progress: float) -> bool:
        try:
            return _persist(lambda: ledger.report(task.key, token, Status("running", progress)))
        except broker.ERRORS:
            return False

    outcome = process.run(task, watch)
    status = outcome if isinstance(outcome, Status) else _keep(ledger, task, outcome)
    _persist(lambda: ledger.report(task.key, token, status))


def _keep(ledger: Ledger, task: Task, result: Bytes) -> Status:
    try:
        _persist(lambda: ledger.write(task.key, result))
    except broker.ERRORS as error:
        return failure(f"The result, of {len(result) / 1e6:.3g} MB, could not be kept. {broker.diagnose(error)}")
    return DONE
