"""The monotone scheme on the paper's finest meshes: values, speed against the baselines, and memory."""

from collections.abc import Iterator

from benchmarks.baseline import ambiguity
from benchmarks.references import PRINTED
from benchmarks.report import Result, agreement, peak_megabytes, speedup, timed
from hjbvi_core import Monotone, load_model, solve


def run() -> Iterator[Result]:
    model = load_model("ambiguity-best")
    solve(model, scheme=Monotone(h=1 / 40))
    _, ours = timed(lambda: solve(model, scheme=Monotone(h=1 / 640, penalty=1e3)), repeats=3)
    _, peer = timed(lambda: ambiguity.solve(True, 640, 1e3))
    yield speedup("ambiguity-best, h = 1/640, against the baseline", ours, peer, 3)
    peak = peak_megabytes("solve", "ambiguity-best", "--h", "1/640")
    yield Result("ambiguity-best, h = 1/640, peak memory", f"{peak:.0f} MB", "under 500 MB", peak < 500)
    yield from _penalty_table()


def _penalty_table() -> Iterator[Result]:
    table, most = PRINTED["ambiguity_penalty"], 0
    for name in ("ambiguity-best", "ambiguity-worst"):
        for penalty, printed in zip(table["penalty"], table[name]["value"], strict=True):
            solution = solve(load_model(name), scheme=Monotone(h=1 / 640, penalty=penalty))
            most = max(most, solution.max_iterations)
            yield agreement(
                f"{name}, h = 1/640, penalty {penalty:g}", solution.value(), printed, table[name]["tolerance"]
            )
    yield Result("Policy iterations a step in those", str(most), "at most 5", most <= 5)
