import time
from concurrent.futures import ThreadPoolExecutor

from hjbvi_core import Accurate, load_model
from hjbvi_core.jobs.local.board import Board
from hjbvi_core.jobs.task import Task
from hjbvi_core.studies.scenario import Scenario


def test_the_first_idle_worker_takes_a_job_and_the_next_takes_the_next():
    board, model = Board(), load_model("american-put")
    tasks = [Task.solving(Scenario(model, {"K": 100.0 + n}, Accurate())) for n in range(2)]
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
