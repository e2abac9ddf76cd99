"""The monotone scheme on the paper's finest meshes: speed against the baselines, and memory."""

from collections.abc import Iterator

from benchmarks.baseline import ambiguity, epstein_zin
from benchmarks.report import Result, peak_megabytes, speedup, timed
from hjbvi_core import Monotone, load_model, solve


def run() -> Iterator[Result]:
    model = load_model("ambiguity-best")
    solve(model, scheme=Monotone(h=1 / 40))
    _, ours = timed(lambda: solve(model, scheme=Monotone(h=1 / 640, penalty=1e3)), repeats=3)
    _, peer = timed(lambda: ambiguity.solve(True, 640, 1e3))
    yield speedup("ambiguity-best, h = 1/640, against the baseline", ours, peer, 3)
    peak = peak_megabytes("solve", "ambiguity-best", "--h", "1/640")
    yield Result("ambiguity-best, h = 1/640, peak memory", f"{peak:.0f} MB", "under 500 MB", peak < 500)

    model = load_model("epstein-zin")
    solve(model, scheme=Monotone(h=1 / 100))
    epstein_zin.solve(100, 5)
    _, ours = timed(lambda: solve(model, scheme=Monotone(h=1 / 800)))
    _, peer = timed(lambda: epstein_zin.solve(800))
    yield speedup("epstein-zin, h = 1/800, against the baseline", ours, peer, 3)
    peak = peak_megabytes("solve", "epstein-zin", "--h", "1/1600")
    yield Result("epstein-zin, h = 1/1600, peak memory", f"{peak:.0f} MB", "under 1500 MB", peak < 1500)
