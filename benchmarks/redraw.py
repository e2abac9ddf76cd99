"""From the release of a slider to redrawn plots, in a real browser, with nothing cached."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page

from benchmarks.dashboard import chromium, serving
from benchmarks.report import Result, timed
from hjbvi_core import gallery_names, load_model
from hjbvi_core.jobs.warm import compile_all

MOVES = 9
IDLE = "body:not(.stale) #status[data-state=idle]"

# The milliseconds from the slider's change event until Plotly has redrawn the two plots in view, and all three.
_STOPWATCH = """() => {
    const released = new Promise((go) => document.addEventListener("change", (e) => go(e.timeStamp), {once: true}));
    const drawn = ["surface", "policy", "slice"].map(
        (id) => new Promise((go) => hjbvi.plots.element(id).once("plotly_afterplot", () => go(performance.now()))));
    window.lap = Promise.all([released, ...drawn]).then(
        ([start, ...ends]) => [Math.max(ends[0], ends[1]) - start, Math.max(...ends) - start]);
}"""


def median_redraw(page: Page, slider: str) -> list[float]:
    laps = []
    for _ in range(MOVES + 2):
        page.wait_for_selector(IDLE, timeout=120_000)
        page.wait_for_timeout(900)  # the convergence card fills in
        page.evaluate(_STOPWATCH)
        page.press(slider, "ArrowRight")
        laps.append(page.evaluate("window.lap"))
    return [statistics.median(column) for column in zip(*laps[2:], strict=True)]


def first_plot(page: Page, n: int) -> float:
    """The seconds from typing the paper's example, with a drift and a driver that have never been compiled."""
    text = load_model("ambiguity-best").text.replace("alpha*b*x", f"alpha*b*x/1.0{n}").replace('*k"', f'*k/1.0{n}"')
    page.wait_for_selector(IDLE)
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
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        page.wait_for_timeout(8000)  # every worker starts
        for name in gallery_names():
            page.select_option("#select-model", name)
            most = 200 if len(load_model(name).states) == 1 else 1000
            in_view, every = median_redraw(page, "#slider-set-T")
            measured = f"{in_view:.0f} ms in view, {every:.0f} ms with the one below"
            yield Result(f"Slider to plots, {name}", measured, f"{most} ms in view", in_view <= most)
        page.goto(f"{server.url}/editor?blank=1")
        seconds = statistics.median(first_plot(page, n) for n in range(2, 7))
        yield Result("A new formula in the Editor to its first plot", f"{seconds:.2f} s", "3 s", seconds <= 3)
