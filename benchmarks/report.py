"""Timing, and one line of output for each target."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    case: str
    measured: str
    target: str
    met: bool

    def __str__(self) -> str:
        return f"{'ok  ' if self.met else 'MISS'}  {self.case:58}  {self.measured}  [{self.target}]"


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The last result, and the median seconds."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - started)
    return result, statistics.median(seconds)


def in_turns(first: Callable[[], float], second: Callable[[], float], turns: int) -> tuple[float, float]:
    """The median seconds of each, after a turn to warm up. Taking turns shares out the machine's wandering."""
    laps = [(first(), second()) for _ in range(turns + 1)][1:]
    return statistics.median(each[0] for each in laps), statistics.median(each[1] for each in laps)


def lap(function: Callable[[], object], repeats: int = 1) -> Callable[[], float]:
    """A turn for `in_turns`."""
    return lambda: timed(function, repeats)[1]


def speedup(case: str, ours: float, peer: float, least: float) -> Result:
    return Result(
        case, f"{peer / ours:.1f}x: {ours:.3g} s against {peer:.3g} s", f"at least {least:g}x", peer >= least * ours
    )


def agreement(case: str, value: float, reference: float, tolerance: float) -> Result:
    gap = abs(value - reference)
    return Result(case, f"{value:.9g}, off by {gap:.1e}", f"within {tolerance:g}", gap <= tolerance)


def peak_megabytes(*arguments: str) -> float:
    """The peak resident memory of `hjbvi` with these arguments, imports included. Linux only."""
    script = "import sys; from hjbvi_core.cli import main; main(sys.argv[1:]); print(open('/proc/self/status').read())"
    output = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
    ).stdout
    return int(output.split("VmHWM:")[1].split()[0]) / 1000
