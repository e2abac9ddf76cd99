"""What a thousand distinct models, typed into the Editor, add to the memory of the web process and of its worker."""

import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.dashboard import Server, serving
from benchmarks.hosting import Tab
from benchmarks.report import Result
from hjbvi_core import gallery_names, load_model
from hjbvi_core.jobs.warm import compile_all
from hjbvi_core.studies.source import pack

MODELS, MOST_MEGABYTES = 1000, 150


def _edited(number: int) -> dict[str, str]:
    """The gallery's models in turn, each with a driver that no other has, so that all its code is compiled anew."""
    model = load_model(gallery_names()[number % len(gallery_names())])
    text = model.text if "\ndriver = " in model.text else model.text.replace("[equation]", "[equation]\ndriver = 0")
    text = re.sub(r"\ndriver = ([-\d.]+)", r'\ndriver = "\1"', text)
    text = text.replace('\ndriver = "', f'\ndriver = "{number + 1}e-12 + ')
    return {"source": pack(model.name, text), "tol": "1e-2"}


def _megabytes(server: Server) -> dict[int, float]:
    web = psutil.Process(server.process.pid)
    return {process.pid: process.memory_info().rss / 1e6 for process in (web, *web.children(recursive=True))}


def run() -> Iterator[Result]:
    compile_all()
    with tempfile.TemporaryDirectory() as cache, serving(Path(cache), environment={"HJBVI_WORKERS": "1"}) as server:
        tab, warming = Tab(server.url, "author", "editor"), len(gallery_names())
        for number in range(warming + MODELS):
            if number == warming:
                before = _megabytes(server)
            tab.ask(_edited(number), time.monotonic() + 120)
        growth = {pid: megabytes - before[pid] for pid, megabytes in _megabytes(server).items()}
    for name, added in {"the web process": growth.pop(server.process.pid), "a worker": max(growth.values())}.items():
        target = f"under {MOST_MEGABYTES} MB"
        yield Result(f"{MODELS} distinct models add to {name}", f"{added:.0f} MB", target, added < MOST_MEGABYTES)
