"""A crowd on one server, and how Celery workers scale. All traffic stays on this machine."""

import itertools
import math
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.cluster import Broker, working
from benchmarks.dashboard import Server, serving
from benchmarks.report import Result, timed
from benchmarks.visitors import PAUSE, Move, Tab, one_state_models, visit
from hjbvi_core import Monotone, load_model, solve
from hjbvi_core.jobs.remote.jobs import RemoteJobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.jobs.warm import compile_all
from hjbvi_core.numerals import write_estimate
from hjbvi_core.studies.scenario import Scenario

VISITORS, SECONDS = 100, 60
FEWER, FEWER_SECONDS = 50, 25
SURGE, SURGE_SECONDS = 300, 30


def _crowd(server: Server, count: int, seconds: float, patience: float) -> list[Move]:
    start = time.monotonic() + 1
    with ThreadPoolExecutor(count) as pool:
        visits = [pool.submit(visit, server.url, n, start + n * PAUSE / count, seconds, patience) for n in range(count)]
        return [move for each in visits for move in each.result()]


def warm(server: Server) -> None:
    """Every worker starts, and compiles every model's formulas: two visitors ask for each at once."""
    time.sleep(8)
    count = len(one_state_models())
    with ThreadPoolExecutor(2) as pool:
        for n in range(count):
            list(pool.map(lambda number: visit(server.url, number, 0, PAUSE, 30), (n, n + count)))


def _is_right(move: Move) -> bool:
    changes = {key[4:]: float(text) for key, text in move.query.items() if key.startswith("set.")}
    solution = solve(load_model(move.query["model"]), changes)
    return write_estimate(solution.value(), solution.error_estimate()) in move.readout


def _keep_sweeping(server: Server, until: float) -> None:
    """One sweep at a time, each to its end."""
    tab, query = Tab(server.url, "sweeper", "compare"), {"model": "merton-put", "view": "sweep", "x": "sigma", "y": "r"}
    for n in itertools.takewhile(lambda _: time.monotonic() < until, range(100)):
        tab.ask({**query, "points": "20", "set.K": str(100 + n)}, SECONDS)


def _megabytes(server: Server) -> float:
    web = psutil.Process(server.process.pid)
    return sum(process.memory_info().rss for process in (web, *web.children(recursive=True))) / 1e6


def _load() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache, serving(Path(cache)) as server, ThreadPoolExecutor(2) as pool:
        warm(server)
        fewer = _crowd(server, FEWER, FEWER_SECONDS, 30)
        sweeper = pool.submit(_keep_sweeping, server, time.monotonic() + SECONDS)
        crowd, memory = pool.submit(_crowd, server, VISITORS, SECONDS, 30), []
        for _ in range(4):
            time.sleep(SECONDS / 4)
            memory.append(_megabytes(server))
        moves = crowd.result()
        sweeper.result()
        surge = _crowd(server, SURGE, SURGE_SECONDS, PAUSE)
        recovery = Tab(server.url, "latecomer").ask({"model": "american-put", "set.T": "1.234"}, 60).answer
    yield _waits(f"{FEWER} visitors: time to the full answer", fewer)
    yield from _served(moves, memory)
    yield from _surged(surge, recovery)


def _waits(case: str, moves: list[Move]) -> Result:
    waits = sorted(move.answer for move in moves)
    median, slow = waits[len(waits) // 2], waits[int(0.95 * len(waits))]
    return Result(case, f"median {median:.2f} s, 95th percentile {slow:.2f} s", "1 s", slow < 1)


def _served(moves: list[Move], memory: list[float]) -> Iterator[Result]:
    answered = [move for move in moves if move.answer < math.inf]
    wrong, rough = sum(not _is_right(move) for move in answered), sum(move.is_rough for move in moves)
    counts = f"{len(moves) - len(answered)} lost and {wrong} wrong of {len(moves)}; {rough} were rough at first"
    yield Result(f"{VISITORS} visitors and a sweep", counts, "none", len(answered) - wrong == len(moves))
    yield _waits("  time to the full answer", moves)
    sizes = f"{', '.join(f'{each:.0f}' for each in memory)} MB"
    yield Result(f"  memory of all processes, every {SECONDS // 4} s", sizes, "flat", memory[-1] < 1.03 * memory[-2])


def _surged(moves: list[Move], recovery: float) -> Iterator[Result]:
    longest, full = max(move.first_word for move in moves), sum(move.answer < math.inf for move in moves)
    rough = sum(move.is_rough and move.answer == math.inf for move in moves)
    shares = f"{full / len(moves):.0%} full, {rough / len(moves):.0%} rough"
    yield Result(f"{SURGE} visitors: longest wait with no word", f"{longest:.1f} s ({shares})", "5 s", longest <= 5)
    yield Result("  a full answer once they have left", f"{recovery:.1f} s", "within 5 s", recovery <= 5)


def _scaling() -> Iterator[Result]:
    scenario = Scenario(load_model("ambiguity-best"), {}, Monotone(h=1 / 480))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        broker = Broker(Path(folder))
        stack.callback(broker.stop)
        jobs, seconds = RemoteJobs(broker.url), []

        def sweep(serial: int) -> None:
            tasks = Task.probing(scenario, [{"sigma": 0.2 + n / 1000 + serial / 1e5} for n in range(16)])
            while not all(status.state == "done" for status in jobs.want("sweep", serial, tasks, False, 0.5)):
                assert time.monotonic() < deadline

        for count in (1, 2):
            stack.enter_context(working(broker))
            time.sleep(15)  # it starts
            deadline = time.monotonic() + 300
            seconds.append(timed(lambda count=count: sweep(count))[1])  # type: ignore[misc]
    ratio = seconds[0] / seconds[1]
    yield Result(
        "Two Celery workers against one",
        f"{ratio:.2f}x: {seconds[1]:.1f} s against {seconds[0]:.1f} s",
        "1.7x",
        ratio >= 1.7,
    )


def run() -> Iterator[Result]:
    compile_all()
    yield from _load()
    yield from _scaling()
