"""A class of thirty on one server, and how Celery workers scale. All traffic stays on this machine."""

import itertools
import json
import random
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
import requests

from benchmarks.cluster import Broker, working
from benchmarks.dashboard import Server, serving
from benchmarks.report import Result, timed
from hjbvi_core import Monotone, gallery_names, load_model, solve
from hjbvi_core.jobs.remote.jobs import RemoteJobs
from hjbvi_core.jobs.task import Task
from hjbvi_core.jobs.warm import compile_all
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerals import write_estimate
from hjbvi_core.studies.scenario import Scenario

VISITORS, SECONDS, PAUSE = 30, 120, 5


@dataclass
class Tab:
    """Asks as assets/channel.js does."""

    url: str
    name: str
    page: str = ""
    serial: int = 0
    shown: dict[str, str] = field(default_factory=dict)

    def ask(self, query: dict[str, str], deadline: float) -> tuple[float, str]:
        """Until done. Returns the seconds to the full-accuracy answer, and the readout; raises on any error."""
        self.serial += 1
        started, answer = time.monotonic(), None
        while time.monotonic() < deadline:
            message: Any = {
                "page": self.page,
                "tab": self.name,
                "serial": self.serial,
                "query": query,
                "shown": self.shown,
            }
            response = requests.post(f"{self.url}/_ask", json=message, timeout=30)
            response.raise_for_status()
            reply = response.json()
            if reply["error"] or reply["serial"] != self.serial:
                raise RuntimeError(str(reply["error"]))
            self.shown |= {slot: part["signature"] for slot, part in reply["parts"].items()}
            if answer is None and not reply["stale"] and reply["progress"] is None:
                answer = time.monotonic() - started, json.dumps(reply["parts"].get("readout"), ensure_ascii=False)
            if reply["done"]:
                break
            time.sleep(reply["delay"] / 1000)
        return answer or (float("inf"), "")


def _visit(server: Server, number: int, start: float) -> list[tuple[str, float, float, str]]:
    names = [name for name in gallery_names() if len(load_model(name).states) == 1]
    name, chance, tab, moves = (
        names[number % len(names)],
        random.Random(number),
        Tab(server.url, f"visitor{number}"),
        [],
    )
    usual = Problem.pose(load_model(name)).horizon
    for move in range(SECONDS // PAUSE):
        time.sleep(max(0, start + move * PAUSE + number * PAUSE / VISITORS - time.monotonic()))
        horizon = round(usual * chance.uniform(0.5, 1.5), 6)
        moves.append((name, horizon, *tab.ask({"model": name, "set.T": str(horizon)}, time.monotonic() + 30)))
    return moves


def _keep_sweeping(server: Server, until: float) -> None:
    tab = Tab(server.url, "sweeper", "compare")
    for n in itertools.takewhile(lambda _: time.monotonic() < until, range(100)):
        tab.ask(
            {"model": "merton-put", "view": "sweep", "x": "sigma", "y": "r", "points": "20", "set.K": str(100 + n)},
            until,
        )


def _megabytes(server: Server) -> float:
    web = psutil.Process(server.process.pid)
    return sum(process.memory_info().rss for process in (web, *web.children(recursive=True))) / 1e6


def _load() -> Iterator[Result]:
    with (
        tempfile.TemporaryDirectory() as cache,
        serving(Path(cache)) as server,
        ThreadPoolExecutor(VISITORS + 1) as pool,
    ):
        time.sleep(15)  # every worker starts
        start, memory = time.monotonic(), []
        sweeper = pool.submit(_keep_sweeping, server, start + SECONDS)
        visits = [pool.submit(_visit, server, number, start) for number in range(VISITORS)]
        for _ in range(4):
            time.sleep(SECONDS / 4)
            memory.append(_megabytes(server))
        moves = [move for visit in visits for move in visit.result()]
        sweeper.result()
    wrong = 0
    for name, horizon, _, readout in moves:
        solution = solve(load_model(name), {"T": horizon})
        wrong += write_estimate(solution.value(), solution.error_estimate()) not in readout
    slow = statistics.quantiles((seconds for _, _, seconds, _ in moves), n=20)
    yield Result(
        f"{VISITORS} visitors and a sweep: lost or wrong answers", f"{wrong} of {len(moves)}", "none", not wrong
    )
    yield Result(
        "  time to an answer", f"median {slow[9]:.2f} s, 95th percentile {slow[-1]:.2f} s", "1 s", slow[-1] < 1
    )
    growth = memory[-1] / memory[-2] - 1
    yield Result(
        "  memory of all processes, every 30 s", f"{', '.join(f'{m:.0f}' for m in memory)} MB", "flat", growth < 0.03
    )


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
