"""Models with events, warm, through `solve`, error estimate included; and how their cost grows."""

import tracemalloc
from collections.abc import Iterator
from functools import partial

from benchmarks import peers
from benchmarks.report import Result, agreement, in_turns, lap, speedup, timed
from hjbvi_core import Accurate, load_model, solve

BERMUDAN = 7.92490234  # by Gaussian convolution
BUDGETS = (
    ("regime-put", 1e-4, 0.05),
    ("swing", 1e-4, 0.05),
    ("market-maker", 1e-4, 0.05),
    ("exchange-rate", 1e-4, 0.2),
    ("monthly-asian", 2e-3, 1.0),
)
GROWTH = (
    ("bermudan-put", "n", 12, 120),
    ("bermudan-put", "n", 500, 5000),
    ("swing", "N", 3, 39),
    ("market-maker", "Q", 50, 500),
)
LINEAR = 12  # times the cost at ten times the size


def run() -> Iterator[Result]:
    ours = partial(solve, load_model("bermudan-put"))
    peer = partial(peers.bermudan_by_differences, ours().parameters, 100, 240, 400)
    yield agreement("bermudan-put", ours().value(), BERMUDAN, 1e-4)
    yield agreement("bermudan-put by QuantLib 240 x 400", peer(), BERMUDAN, 1e-4)
    own, other = in_turns(lap(ours, 9), lap(peer, 9), 15)
    yield speedup("bermudan-put to 0.0001, against QuantLib 240 x 400", own, other, 1)
    for name, tol, most in BUDGETS:
        work = partial(solve, load_model(name), None, Accurate(tol))
        is_met, seconds = not work().warnings, timed(work, 11)[1]
        measured = f"{seconds:.3g} s, or {seconds / other:.1f} times QuantLib's Bermudan"
        yield Result(f"{name} to {tol:g}", measured, f"within {most:g} s", is_met and seconds <= most)
    for name, parameter, usual, large in GROWTH:
        (seconds, memory), more = _cost(name, {parameter: usual}), _cost(name, {parameter: large})
        times = more[0] / seconds, more[1] / memory
        measured = f"{times[0]:.1f}x time, {times[1]:.1f}x memory ({more[0]:.2g} s, {more[1]:.0f} MB)"
        yield Result(
            f"{name}, from {parameter} = {usual} to {large}", measured, f"at most {LINEAR}x", max(times) <= LINEAR
        )


def _cost(name: str, parameters: dict[str, int]) -> tuple[float, float]:
    """Seconds and megabytes, at a tolerance that the first grids meet: so the grids are the same at both sizes."""
    work = partial(solve, load_model(name), parameters, Accurate(1))
    work()
    tracemalloc.start()
    work()
    memory = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return timed(work, 5)[1], memory
