import itertools
import logging
import time

import psutil
import pytest

from hjbvi_core import Monotone, load_model
from hjbvi_core.jobs.local import LocalJobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.schemes.storage import from_bytes
from hjbvi_core.studies.scenario import Scenario
from tests.support import make_model

_fresh = itertools.count(1)


def scenario(h=1 / 20):
    return Scenario(load_model("ambiguity-best"), {"sigma": 0.2 + next(_fresh) * 1e-4}, Monotone(h=h))


def endless():
    return Task.solving(scenario(1 / 4000))


def until(jobs, owner, serial, task, test, **options):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        [status] = jobs.want(owner, serial, [task], wait=0.05, **options)
        if test(status):
            return status
    raise AssertionError(f"still {status}")


def finish(jobs, owner, serial, task, **options):
    return until(jobs, owner, serial, task, lambda status: not status.pending, **options)


def running(jobs, owner, serial, task, **options):
    return until(jobs, owner, serial, task, lambda status: status.progress > 0, **options)


def workers():
    return {child for child in psutil.Process().children() if "spawn_main" in " ".join(child.cmdline())}


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    jobs = LocalJobs(tmp_path_factory.mktemp("jobs"), workers=1)
    finish(jobs, "warm", 0, Task.solving(scenario()), urgent=False)
    yield jobs
    jobs.close()


def test_identical_requests_share_one_job_and_give_the_direct_answer(jobs, caplog):
    caplog.set_level(logging.INFO, "hjbvi")
    case = scenario(1 / 160)
    task, moved = Task.solving(case), Task.solving(Scenario(case.model, case.parameters, Monotone(), {"x": 0.3}))
    assert task.key == moved.key
    jobs.want("a", 1, [task])
    assert finish(jobs, "b", 1, moved).state == finish(jobs, "a", 1, task).state == "done"
    assert from_bytes(jobs.result(task)).value() == case.solve().value()
    assert caplog.text.count(task.key[:12]) == 1


def test_a_newer_request_supersedes_and_the_worker_stays_warm(jobs):
    before, old, new = workers(), endless(), Task.solving(scenario())
    running(jobs, "c", 1, old)
    assert finish(jobs, "c", 2, new).state == "done"
    assert jobs.want("c", 1, [old])[0].state == "cancelled"  # a late message of the older request
    assert jobs.result(old) is None
    assert workers() == before


def test_one_owner_cannot_cancel_what_another_waits_for(jobs):
    task = endless()
    jobs.want("d", 1, [task])
    progress = running(jobs, "e", 1, task).progress
    jobs.want("d", 2, [])
    for _ in range(5):
        [status] = jobs.want("e", 1, [task], wait=0.1)
        assert status.progress >= progress
    assert status.progress > progress
    jobs.want("e", 2, [])


def test_a_slider_does_not_queue_behind_a_study(jobs):
    running(jobs, "study", 1, endless(), urgent=False)
    assert finish(jobs, "f", 1, Task.solving(scenario())).state == "done"
    jobs.want("study", 2, [])


def test_a_failure_is_reported_and_tried_again(jobs, caplog):
    caplog.set_level(logging.INFO, "hjbvi")
    task = Task.solving(Scenario(make_model(drift="1/x"), {}, Monotone()))
    for serial in (1, 2):
        assert "drift is inf" in finish(jobs, "g", serial, task).message
    finish(jobs, "g", 3, Task.solving(scenario()))
    assert caplog.text.count(task.key[:12]) == 2


@pytest.mark.parametrize("busy", [True, False])
def test_a_killed_worker_is_replaced(jobs, busy):
    task = endless()
    if busy:
        running(jobs, f"h{busy}", 1, task)
    for worker in workers():
        worker.kill()
    if busy:
        assert "ended unexpectedly" in finish(jobs, f"h{busy}", 1, task).message
    time.sleep(0.5)
    assert finish(jobs, f"h{busy}", 2, Task.solving(scenario())).state == "done"


def test_a_job_past_its_time_is_stopped(jobs, monkeypatch):
    monkeypatch.setattr(jobs, "seconds", 0.5)
    assert "stopped after 0.5 s" in finish(jobs, "i", 1, endless()).message
    monkeypatch.undo()
    assert finish(jobs, "i", 2, Task.solving(scenario())).state == "done"


def test_results_survive_a_restart_and_closing_leaves_no_process(tmp_path):
    before, task = workers(), Task.solving(scenario())
    first = LocalJobs(tmp_path, workers=1)
    finish(first, "j", 1, task)
    first.close()
    second = LocalJobs(tmp_path, workers=1)
    assert second.want("j", 1, [task])[0].state == "done"
    second.close()
    assert workers() == before
