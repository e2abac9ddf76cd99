import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

from hjbvi_core import Accurate, load_model
from hjbvi_core.jobs.interface import LEASE_SECONDS
from hjbvi_core.jobs.local.board import Board
from hjbvi_core.jobs.task import Task
from hjbvi_core.studies.scenario import Scenario


def puts(count):
    return [Task.solving(Scenario(load_model("american-put"), {"K": 100.0 + n}, Accurate())) for n in range(count)]


def test_the_first_idle_worker_takes_a_job_and_the_next_takes_the_next():
    board, tasks = Board(), puts(2)
    with ThreadPoolExecutor(3) as pool:
        try:
            takers = {}
            for worker in (2, 1, 0):  # the longest waiter would else be woken first
                takers[worker] = pool.submit(board.take, True, worker)
                while worker not in board._idle[True]:
                    time.sleep(0.001)
            board.claim("tab", 1, tasks, urgent=True)
            assert [takers[worker].result(10).task for worker in (0, 1)] == tasks
            assert not takers[2].done()
        finally:
            board.close()
    assert takers[2].result() is None


def test_a_silent_owner_loses_the_jobs_that_no_other_claims():
    board, (shared, own) = Board(), puts(2)
    with patch("hjbvi_core.jobs.local.board.time") as clock:
        clock.monotonic.return_value = 0
        board.claim("lively", 1, [shared], urgent=True)
        jobs = board.claim("silent", 1, [shared, own], urgent=True)
        for share in (0.6, 1.2):
            clock.monotonic.return_value = share * LEASE_SECONDS
            board.claim("lively", 1, [shared], urgent=True)
    assert [jobs[task.key].status.state for task in (shared, own)] == ["queued", "cancelled"]
    board.claim("lively", 2, [], urgent=True)
    assert jobs[shared.key].status.state == "cancelled"


def test_a_wait_ends_when_the_owner_moves_on():
    board, (first, second) = Board(), puts(2)
    [job] = board.claim("tab", 1, [first], urgent=True).values()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(board.wait, [job], 60)
        while not job.waiters:
            time.sleep(0.001)
        board.claim("tab", 2, [second], urgent=True)
        waiting.result(10)
    assert (job.status.state, job.waiters) == ("cancelled", set())
