"""Does the error estimate cover the true error? A seeded sweep over the sliders' spans of every gallery model."""

import statistics
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks import peers
from benchmarks.report import Result
from hjbvi_core import Accurate, InputError, Model, gallery_names, load_model, solve
from hjbvi_core.model.problem import Problem

TOLERANCES = (1e-3, 1e-4)
FINER = 30  # a reference solve's tolerance is this many times below the estimate that it judges


@dataclass(frozen=True)
class Trial:
    model: str
    parameters: dict[str, float]
    point: dict[str, float]
    error: float
    estimate: float
    doubt: float  # the reference's own error
    seconds: float

    @property
    def covered(self) -> bool:
        return self.error <= self.estimate + self.doubt


def draw(model: Model, random: np.random.Generator) -> Problem:
    """About half of the parameters from their sliders' spans, and the rest at their defaults."""
    defaults = Problem.pose(model)
    while True:
        values = {}
        for name, parameter in model.parameters.items():
            if random.random() < 0.5:
                low, high = (defaults.number(end) for end in parameter.slider or (parameter.min, parameter.max) if end)
                values[name] = float(f"{random.uniform(low, high):.3g}")
        try:
            return Problem.pose(model, values)
        except InputError:
            continue


def exact(problem: Problem, point: dict[str, float]) -> float | None:
    name, p = problem.model.name, problem.parameters
    if name in ("american-put", "american-call") and min(p["r"], p["q"]) > 0 and p["sigma"] > 0.1:
        return peers.american(p, point["S"], call=name == "american-call")
    return peers.merton_portfolio(p, point["x"])[0] if name == "merton-portfolio" else None


def trials(name: str, count: int, tolerances: tuple[float, ...] = TOLERANCES) -> Iterator[Trial]:
    model, random = load_model(name), np.random.default_rng(zlib.crc32(name.encode()))
    for n in range(count):
        problem = draw(model, random)
        spans = dict(zip(model.states, problem.views, strict=True))
        points = [
            problem.point,
            {s: low + (high - low) * random.uniform(0.15, 0.75) for s, (low, high) in spans.items()},
        ]
        tol = tolerances[n % len(tolerances)]
        solution = solve(model, problem.parameters, Accurate(tol), at=points)
        truths = [None if solution.stopped(**point) else exact(problem, point) for point in points]
        if None in truths:
            worst = max(solution.error_estimate(**point) for point in points)
            finer = solve(model, problem.parameters, Accurate(max(worst, 1e-7) / FINER), at=points)
        for point, truth in zip(points, truths, strict=True):
            reference, doubt = (finer.value(**point), finer.error_estimate(**point)) if truth is None else (truth, 1e-7)
            estimate = solution.error_estimate(**point)
            error = abs(solution.value(**point) - reference)
            yield Trial(
                name,
                problem.parameters,
                point,
                error,
                estimate,
                min(doubt, max(0.2 * estimate, 1e-9)),
                solution.seconds,
            )


def summary(found: list[Trial]) -> tuple[float, float]:
    """The share of errors covered, and the median of estimate over error where there is an error to speak of."""
    return statistics.mean(t.covered for t in found), statistics.median(
        t.estimate / t.error for t in found if t.error > 1e-9
    )


def run() -> Iterator[Result]:
    found = [trial for name in gallery_names() for trial in trials(name, 10)]
    covered, excess = summary(found)
    yield Result(
        f"Errors covered by the estimate, at {len(found)} points", f"{covered:.1%}", "at least 95%", covered >= 0.95
    )
    yield Result("Median of estimate over error", f"{excess:.1f}", "at most 10", excess <= 10)
