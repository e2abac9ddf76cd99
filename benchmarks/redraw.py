"""From the release of a slider to redrawn plots, in a real browser, with nothing cached."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.dashboard import chromium, serving
from benchmarks.report import Result

MOVES = 11

# Resolves once Plotly has redrawn all three plots, with the milliseconds since the slider's change event.
_STOPWATCH = """() => {
    const released = new Promise((go) => document.addEventListener("change", (e) => go(e.timeStamp), {once: true}));
    const drawn = ["surface", "policy", "slice"].map(
        (id) => new Promise((go) => hjbvi.plots.element(id).once("plotly_afterplot", go)));
    window.lap = Promise.all([released, ...drawn]).then(([start]) => performance.now() - start);
}"""


def median_redraw(page: Page, slider: str) -> float:
    laps = []
    for _ in range(MOVES):
        page.wait_for_selector("body:not(.stale) #status[data-state=idle]", timeout=120_000)
        page.wait_for_timeout(1500)  # the convergence table fills in
        page.evaluate(_STOPWATCH)
        page.press(slider, "ArrowRight")
        laps.append(page.evaluate("window.lap"))
    return statistics.median(laps[1:])


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as cache, serving(Path(cache)) as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        page.wait_for_timeout(8000)
        milliseconds = median_redraw(page, "#slider-set-sigma")
        yield Result("Slider to plots, ambiguity-best", f"{milliseconds:.0f} ms", "300 ms", milliseconds <= 300)
