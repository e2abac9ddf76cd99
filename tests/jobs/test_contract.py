"""What both job back ends promise, faults included. Each fault ends in an answer or a clear error, and then works."""

import itertools
import json
import time

import psutil
import pytest

from hjbvi_core import Monotone, load_model, settings
from hjbvi_core.jobs.remote.ledger import Ledger
from hjbvi_core.jobs.task import DONE, Task
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.studies.scenario import Scenario
from tests.support import make_model

_fresh = itertools.count(1)


def scenario(h=1 / 20):
    return Scenario(load_model("ambiguity-best"), {"sigma": 0.2 + next(_fresh) * 1e-4}, Monotone(h=h))


def quick():
    return Task.solving(scenario())


def endless():
    return Task.solving(scenario(1 / 4000))


def until(jobs, owner, serial, task, test, **options):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        [status] = jobs.want(owner, serial, [task], wait=0.05, **options)
        if test(status):
            return status
        time.sleep(0.01)
    raise AssertionError(f"still {status}")


def finish(jobs, owner, serial, task, **options):
    return until(jobs, owner, serial, task, lambda status: not status.pending, **options)


def running(jobs, owner, serial, task, **options):
    return until(jobs, owner, serial, task, lambda status: status.progress > 0, **options)


@pytest.fixture
def jobs(backend):
    """Both lanes work before each test, and sliders work after it."""
    assert finish(backend.jobs, "before", next(_fresh), quick(), urgent=False).state == "done"
    yield backend.jobs
    assert finish(backend.jobs, "after", next(_fresh), quick()).state == "done"


def only(kind):
    return pytest.mark.parametrize("backend", [kind], indirect=True)


def test_identical_requests_share_one_job_and_give_the_direct_answer(backend, jobs):
    case = scenario(1 / 160)
    task, moved = Task.solving(case), Task.solving(Scenario(case.model, case.parameters, Monotone(), {"x": 0.3}))
    jobs.want("a", 1, [task])
    assert finish(jobs, "b", 1, moved).state == finish(jobs, "a", 1, task).state == "done"
    assert from_bytes(jobs.result(task)).value() == case.solve().value()
    assert backend.runs(task) == 1


def test_a_newer_request_supersedes_and_the_worker_stays_warm(backend, jobs):
    old = endless()
    running(jobs, "c", 1, old)
    before = backend.solvers()
    assert finish(jobs, "c", 2, quick()).state == "done"
    assert jobs.want("c", 1, [old])[0].state == "cancelled"  # a late message of the older request
    assert jobs.result(old) is None
    assert backend.solvers() == before


def test_one_owner_cannot_cancel_what_another_waits_for(backend, jobs):
    task = endless()
    jobs.want("d", 1, [task])
    progress = running(jobs, "e", 1, task).progress
    jobs.want("d", 2, [])
    time.sleep(0.5)
    assert jobs.want("e", 1, [task])[0].progress > progress
    assert backend.runs(task) == 0
    jobs.want("e", 2, [])


def test_a_slider_goes_ahead_of_a_study_even_for_the_same_task(jobs):
    slow, shared = endless(), quick()
    running(jobs, "study", 1, slow, urgent=False)
    jobs.want("study", 1, [slow, shared], urgent=False)
    assert finish(jobs, "f", 1, shared).state == "done"
    assert jobs.want("study", 1, [slow], urgent=False)[0].state == "running"
    jobs.want("study", 2, [])


def test_a_failure_is_reported_and_never_cached(backend, jobs):
    task = Task.solving(Scenario(make_model(drift="1/x"), {}, Monotone()))
    for serial in (1, 1, 2):
        assert "drift is inf" in finish(jobs, "g", serial, task).message
    assert backend.runs(task) == 2


def test_a_full_queue_is_busy_and_too_many_jobs_are_too_large(jobs, monkeypatch):
    monkeypatch.setenv("HJBVI_QUEUE", "2")
    monkeypatch.setenv("HJBVI_CLIENT_JOBS", "3")
    assert "too large" in jobs.want("h", 1, [quick() for _ in range(4)])[0].message
    jobs.want("h", 2, [endless(), endless()], urgent=False)
    late = quick()
    assert "busy" in jobs.want("i", 1, [late], urgent=False)[0].message
    assert finish(jobs, "slider", 1, quick()).state == "done"
    jobs.want("h", 3, [])
    assert finish(jobs, "i", 1, late, urgent=False) == DONE


def test_a_solver_killed_mid_solve(backend, jobs):
    task = endless()
    running(jobs, "j", 1, task)
    for solver in backend.solvers():  # the idle one too
        solver.kill()
    assert "ended unexpectedly" in finish(jobs, "j", 1, task).message
    time.sleep(0.3)


def test_a_job_past_its_time_or_its_memory(jobs):
    slow, huge = endless(), Task.solving(Scenario(make_model(diffusion=1), {}, Monotone(h=2e-7, dt_ratio=2e5)))
    jobs.want("k", 1, [slow], urgent=False)
    assert "passed 700 MB" in finish(jobs, "l", 1, huge).message
    assert "stopped after 15 s" in finish(jobs, "k", 1, slow, urgent=False).message


def test_a_web_server_restarted_mid_job(backend, jobs):
    done, case = quick(), scenario(1 / 400)
    finish(jobs, "m", 1, done)
    running(jobs, "m", 2, Task.solving(case))
    jobs.close()
    assert backend.kind == "celery" or not backend.solvers()
    backend.jobs = again = backend.open()
    assert again.has(done)
    assert finish(again, "m", 2, Task.solving(case)).state == "done"
    assert from_bytes(again.result(Task.solving(case))).value() == case.solve().value()


@only("celery")
def test_a_damaged_result_is_solved_again_and_another_server_sees_it(backend, jobs):
    task = quick()
    finish(jobs, "n", 1, task)
    name, good = jobs.ledger.names.result + task.key, from_bytes(jobs.result(task)).value()
    jobs.ledger.redis.set(name, jobs.ledger.redis.get(name)[:-9])
    assert jobs.result(task) is None
    finish(other := backend.open(), "n", 1, task)
    assert from_bytes(other.result(task)).value() == from_bytes(jobs.result(task)).value() == good


@only("celery")
def test_a_worker_of_another_version_cannot_fill_the_cache(backend, jobs):
    task = quick()
    Ledger(backend.broker.url, "another").write(task.key, b"wrong")
    assert not jobs.has(task)
    foreign = Task(json.dumps({**json.loads(task.request), "solver": "another"}))
    assert "another version" in finish(jobs, "o", 1, foreign).message


@only("celery")
def test_old_results_make_way(jobs, monkeypatch):
    monkeypatch.setenv("HJBVI_CACHE_MB", "0.25")
    for key in "aabbc":
        jobs.ledger.write(key, bytes(100_000))
    assert [jobs.ledger.has(key) for key in "abc"] == [False, True, True]


@only("celery")
def test_redis_restarted_mid_job(backend, jobs):
    task = Task.solving(scenario(1 / 400))
    running(jobs, "p", 1, task)
    backend.broker.stop()
    assert "cannot be reached" in jobs.want("p", 1, [task])[0].message
    backend.broker.start()
    assert finish(jobs, "p", 1, task).state == "done"


@only("celery")
def test_a_job_and_its_worker_outlast_three_seconds_of_refused_writes(backend, jobs):
    task = Task.solving(scenario(1 / 400))
    running(jobs, "r", 1, task)
    jobs.ledger.redis.config_set("maxmemory", 1)
    try:
        time.sleep(3)
        assert "maxmemory" in jobs.want("r", 1, [task])[0].message
    finally:
        jobs.ledger.redis.config_set("maxmemory", 0)
    assert finish(jobs, "r", 1, task).state == "done"
    assert backend.runs(task) == 1


@only("celery")
def test_a_consumer_that_celery_gives_up_is_replaced(backend, jobs):
    before, queue = backend.solvers(), jobs.ledger.queue(True)
    jobs.ledger.redis.set(queue, "not a list")  # Celery takes the error that follows as final
    try:
        gone, deadline = set(), time.monotonic() + 30
        while not gone and time.monotonic() < deadline:
            time.sleep(0.2)
            gone = before - backend.solvers()
    finally:
        jobs.ledger.redis.delete(queue)
    assert len(gone) == 1
    assert "will be replaced" in (backend.folder / "worker.log").read_text()


@only("celery")
def test_with_no_worker_it_says_so_and_recovers(backend, jobs):
    lost, waiting, family = endless(), quick(), backend.root.children(recursive=True)
    running(jobs, "q", 1, lost)
    backend.root.kill()
    assert "ended unexpectedly" in finish(jobs, "q", 1, lost).message
    assert not [process for process in family if process.is_running() and process.status() != psutil.STATUS_ZOMBIE]
    until(jobs, "q", 2, waiting, lambda status: "No worker" in status.message)
    backend.start_worker()
    assert finish(jobs, "q", 2, waiting).state == "done"


def test_the_backlog_counts_urgent_jobs_that_wait(jobs):
    running(jobs, "first", 1, endless())
    assert jobs.backlog() == 0
    jobs.want("crowd", 1, [quick() for _ in range(5)])
    assert jobs.backlog() >= 4 / settings.workers()
    for owner in ("crowd", "first"):
        jobs.want(owner, 2, [])
