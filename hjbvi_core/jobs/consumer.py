"""A Celery worker for one lane: it takes one job at a time, and runs it in a solver process."""

import logging
import signal
import time
from contextlib import suppress
from threading import Event, Thread

from redis import RedisError

from hjbvi_core.jobs import worker
from hjbvi_core.jobs.ledger import TASK_NAME, Ledger
from hjbvi_core.jobs.process import SolverProcess
from hjbvi_core.jobs.task import DONE, Status, Task, failure
from hjbvi_core.schemes.warm import compile_all


def consume(url: str, urgent: bool) -> None:
    """Runs until its parent, `hjbvi worker`, is gone. Its solver process then follows it."""
    worker.log_jobs()
    worker.follow_parent()
    ledger, process, ready = Ledger(url), SolverProcess(urgent), Event()
    process.prepare(compile_all)
    app = ledger.celery()

    @app.task(name=TASK_NAME)
    def run(request: str, token: str) -> None:
        with suppress(RedisError):  # the web server finds the job silent or gone, and says so or sends it again
            _serve(ledger, process, Task(request), token)

    Thread(target=_beat, args=(ledger, urgent, ready), daemon=True).start()
    logging.getLogger("celery").setLevel(logging.ERROR)
    quiet = {"without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    app.WorkController(
        pool_cls="solo", queues=[ledger.queue(urgent)], ready_callback=lambda _: ready.set(), **quiet
    ).start()


def _beat(ledger: Ledger, urgent: bool, ready: Event) -> None:
    ready.wait()
    while True:
        with suppress(RedisError):
            ledger.beat(urgent)
        time.sleep(1)


def _serve(ledger: Ledger, process: SolverProcess, task: Task, token: str) -> None:
    if not ledger.report(task.key, token, Status("running"), taking=True):
        return  # cancelled while it waited, or another worker has it

    def watch(progress: float) -> bool:
        try:
            return ledger.report(task.key, token, Status("running", progress))
        except RedisError:
            return False

    outcome = process.run(task, watch)
    if isinstance(outcome, bytes):
        try:
            ledger.write(task.key, outcome)
            outcome = DONE
        except RedisError as error:
            outcome = failure(
                f"Redis would not take the result ({error}). Give it more memory, or lower HJBVI_CACHE_MB."
            )
    ledger.report(task.key, token, outcome)
