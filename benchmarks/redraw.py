"""From the release of a slider to redrawn plots, in a real browser, with nothing cached."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks import release
from benchmarks.dashboard import chromium, serving
from benchmarks.report import Result, speedup, timed
from benchmarks.visitors import moved_parameter
from hjbvi_core import gallery_names, load_model
from hjbvi_core.jobs.warm import compile_all

MOVES = 5
IDLE = "body:not(.stale) #status[data-state=idle]"

# The milliseconds from the slider's change event until the number has changed, and the two plots in view are redrawn.
_STOPWATCH = """() => {
    const released = new Promise((go) => document.addEventListener("change", (e) => go(e.timeStamp), {once: true}));
    const number = new Promise((go) => new MutationObserver(() => go(performance.now())).observe(
        document.getElementById("readout"), {subtree: true, childList: true, characterData: true}));
    const drawn = ["surface", "policy"].map(
        (id) => new Promise((go) => hjbvi.plots.element(id).once("plotly_afterplot", () => go(performance.now()))));
    performance.clearResourceTimings();
    window.lap = Promise.all([released, number, ...drawn]).then(([start, shown, ...ends]) => [
        Math.max(...ends) - start,
        shown < Math.min(...ends),
        performance.getEntriesByType("resource").reduce((sum, entry) => sum + entry.transferSize, 0) / 1000]);
}"""
_FIRST_PLOT = "['surface', 'policy'].some((id) => document.getElementById(id)?._fullData?.length) && performance.now()"
_MEGABYTES = "performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0) / 1e6"


def median_redraw(page: Page, slider: str) -> list[float]:
    """Milliseconds, whether the number came first, and kilobytes."""
    laps = []
    for _ in range(MOVES + 1):
        page.wait_for_selector(IDLE, state="attached", timeout=120_000)
        page.wait_for_selector("#law:not(.pending)", state="attached", timeout=120_000)
        page.wait_for_timeout(200)  # it is drawn
        page.evaluate(_STOPWATCH)
        page.press(slider, "ArrowRight")
        laps.append(page.evaluate("window.lap"))
    return [statistics.median(column) for column in zip(*laps[1:], strict=True)]


def first_visit(browser: Browser, url: str) -> tuple[float, float]:
    """The seconds to the first plot, and the megabytes of the whole page, with nothing in the browser's cache."""
    with browser.new_context(viewport={"width": 1280, "height": 720}) as context:
        page = context.new_page()
        page.goto(url, wait_until="commit")
        seconds = page.wait_for_function(_FIRST_PLOT, timeout=300_000, polling=20).json_value() / 1000
        page.wait_for_selector("mjx-container", state="attached")
        return seconds, page.evaluate(_MEGABYTES)


def _first_visits(browser: Browser, url: str) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache, serving(Path(cache), environment=release.environment()) as old:
        turns = [(first_visit(browser, url), first_visit(browser, old.url)) for _ in range(6)][1:]
    (seconds, megabytes), before = (np.median(each, axis=0) for each in zip(*turns, strict=True))
    yield Result("A first visit transfers", f"{megabytes:.2f} MB, from {before[1]:.1f}", "under 3 MB", megabytes < 3)
    yield speedup("A first visit's first plot, against the release", seconds, before[0], 2)


def _sliders(page: Page) -> Iterator[Result]:
    laps: dict[int, dict[str, list[float]]] = {1: {}, 2: {}}
    for name in gallery_names():
        page.select_option("#select-model", name)
        model = load_model(name)
        laps[max(len(model.states), 1)][name] = median_redraw(page, f"#slider-set-{moved_parameter(model)}")
    for states, most in ((1, 150), (2, 300)):
        times, firsts, sizes = np.array([*laps[states].values()]).T
        slowest = f"{times.max():.0f} ms for {[*laps[states]][times.argmax()]}"
        measured = f"median {np.median(times):.0f} ms and {np.median(sizes):.0f} kB; at worst {slowest}"
        yield Result(
            f"Slider to plots, {len(times)} models in {states} states", measured, f"{most} ms", np.median(times) <= most
        )
        yield Result("  the number comes first", f"in {firsts.sum():.0f}", "in all", bool(firsts.all()))


def first_plot(page: Page, n: int) -> float:
    """The seconds from typing the paper's example, with a drift and a driver that have never been compiled."""
    text = load_model("ambiguity-best").text.replace("alpha*b*x", f"alpha*b*x/1.0{n}").replace('*k"', f'*k/1.0{n}"')
    page.wait_for_selector(IDLE, state="attached")  # an empty status has no size
    page.click(".cm-content")
    page.keyboard.press("Control+a")
    page.evaluate(
        "() => { window.drawn = new Promise((go) => hjbvi.plots.element('surface').once('plotly_afterplot', go)) }"
    )

    def paste() -> None:
        page.keyboard.insert_text(text)
        page.evaluate("window.drawn")

    return timed(paste)[1]


def run() -> Iterator[Result]:
    compile_all()
    with tempfile.TemporaryDirectory() as cache, serving(Path(cache)) as server, chromium() as browser:
        yield from _first_visits(browser, server.url)
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        yield from _sliders(page)
        page.goto(f"{server.url}/editor?blank=1")
        seconds = statistics.median(first_plot(page, n) for n in range(2, 7))
        yield Result("A new formula in the Editor to its first plot", f"{seconds:.2f} s", "3 s", seconds <= 3)
