"""Do the error estimates cover the true errors? Judged on models whose solutions are known without our solver.

Each case is solved at its own point of interest, and then queried there and at random times and places: in view,
near expiry, and anywhere in the range.
"""

import itertools
import math
import statistics
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.report import Result
from benchmarks.truth import FAMILIES, manufactured
from benchmarks.truth.case import Case
from benchmarks.truth.manufacture.events import KINDS
from hjbvi_core import Accurate, Solution, parse_model, solve

TOLERANCES = {0: (1e-4, 1e-6), 1: (1e-3, 1e-4, 1e-5), 2: (1e-2, 1e-3)}  # over the size of u, by the continuous states
DRAWS, MANUFACTURED, QUERIES = 3, {1: 72, 2: 20}, 18
SHARE_WITH_EVENTS = 1 / 6  # of those manufactured, so many more are drawn for each kind of event
SHARE_FOR_EVER, EVENTS_FOR_EVER = 1 / 2, (None, "free", None, "rate", None, "regime")
MEASURABLE = 1e-9  # over the size of u: a smaller error says nothing about how sharp its estimate is
DERIVED_DOUBT = 1e-6  # of a true derivative, control or boundary, relative to its size


@dataclass(frozen=True)
class Query:
    family: str
    at: dict[str, float]
    error: float
    estimate: float
    doubt: float  # the truth's own error

    @property
    def is_covered(self) -> bool:
        return bool(self.error <= self.estimate + self.doubt)


@dataclass
class Record:
    """The queries of each quantity, over many solves."""

    queries: dict[str, list[Query]] = field(default_factory=dict)
    silently_wrong: list[Query] = field(default_factory=list)  # beyond both tolerance and estimate, with no warning
    own: list[Query] = field(default_factory=list)  # of the value at each point of interest
    warned: list[str] = field(default_factory=list)
    solves: int = 0

    def coverage(self, quantity: str) -> float:
        return statistics.mean(query.is_covered for query in self.queries[quantity])

    def excess(self, quantity: str) -> float:
        """The median of estimate over error, where there is an error to speak of."""
        return statistics.median(q.estimate / q.error for q in self.queries[quantity] if q.error > q.doubt)

    def add(self, quantity: str, case: Case, at: dict[str, float], ours: Any, estimate: Any, truth: Any) -> None:
        for found, bound, true in zip(*map(np.ravel, (ours, estimate, truth)), strict=True):
            doubt = (
                max(case.doubt, MEASURABLE * case.scale) if quantity == "value" else DERIVED_DOUBT * abs(true) + 1e-9
            )
            self.queries.setdefault(quantity, []).append(Query(case.family, at, abs(found - true), bound, doubt))


def cases(draws: int, made: dict[int, int], seed: int = 0) -> Iterator[tuple[Case, np.random.Generator]]:
    """Each with a generator of its own, so that adding a family changes no other."""
    for name, family in FAMILIES.items():
        for draw in range(draws):
            random = np.random.default_rng([zlib.crc32(name.encode()), draw, seed])
            yield family(random), random
    for states, count in made.items():
        for draw in range(count):
            random = np.random.default_rng([states, draw, seed])
            yield manufactured(random, states), random
        for n, draw in itertools.product(range(len(KINDS)), range(math.ceil(count * SHARE_WITH_EVENTS))):
            random = np.random.default_rng([states, draw, seed, 1 + n])
            yield manufactured(random, states, KINDS[n]), random
        for draw in range(math.ceil(count * SHARE_FOR_EVER)):
            random = np.random.default_rng([states, draw, seed, 0, 1])
            yield manufactured(random, states, EVENTS_FOR_EVER[draw % len(EVENTS_FOR_EVER)], forever=True), random


def places(solution: Solution, random: np.random.Generator, count: int) -> Iterator[dict[str, float]]:
    """The point of interest; then of each six, four in view, one in view near expiry, and one anywhere."""
    yield {"t": solution.horizon, **solution.point}
    for n in range(1, count):
        t = 10 ** random.uniform(-4, -1) if n % 6 == 4 else 1 - random.random()
        spans = solution.ranges if n % 6 == 5 else solution.problem.views
        yield {
            "t": t * solution.horizon,
            **{s: random.uniform(*span) for s, span in zip(solution.model.states, spans, strict=True)},
            **{s: random.choice(values) for s, values in solution.problem.layers.values.items()},
        }


def judge(found: Iterable[tuple[Case, np.random.Generator]], queries: int = QUERIES) -> Record:
    record = Record()
    for case, random in found:
        model = parse_model(case.text)
        tol = case.scale * random.choice(TOLERANCES[len(model.states)])
        solution = solve(model, scheme=Accurate(tol))
        record.solves += 1
        record.warned += [case.family] * bool(solution.warnings)
        for n, at in enumerate(places(solution, random, queries)):
            _query(record, case, solution, at)
            last = record.queries["value"][-1]
            record.own += [last] * (n == 0)
            record.silently_wrong += [last] * (not (last.is_covered or last.error <= tol or solution.warnings))
        _free_boundary(record, case, solution, random)
    return record


def _query(record: Record, case: Case, solution: Solution, at: dict[str, float]) -> None:
    t, *states = at.values()
    x = np.array(states)
    record.add("value", case, at, solution.value(**at), solution.error_estimate(**at), case.value(t, x))
    if case.gradient:
        record.add("gradient", case, at, solution.gradient(**at), solution.gradient_error(**at), case.gradient(t, x))
    if case.hessian:
        record.add("hessian", case, at, solution.hessian(**at), solution.hessian_error(**at), case.hessian(t, x))
    if case.controls:
        ours, errors = solution.controls(**at), solution.controls_error(**at) or {}
        for name, truth in case.controls(t, x).items():
            record.add("controls", case, at, ours[name], errors[name], truth)


def _free_boundary(record: Record, case: Case, solution: Solution, random: np.random.Generator) -> None:
    for branch in solution.branches_at() if case.boundary else ():
        assert case.boundary and branch.error is not None
        if branch.event and not solution.model.events[branch.event].is_free:
            continue  # the truth lists no such edges
        for n in random.integers(len(branch.t), size=min(QUERIES, len(branch.t))):
            truth = min(case.boundary(branch.t[n]), key=lambda x: abs(x - branch.x[n]), default=np.inf)
            record.add("free boundary", case, {"t": branch.t[n]}, branch.x[n], branch.error[n], truth)


def results(record: Record) -> Iterator[Result]:
    for quantity, queries in record.queries.items():
        covered, excess = record.coverage(quantity), record.excess(quantity)
        yield Result(
            f"{quantity}: errors covered, of {len(queries)}", f"{covered:.2%}", "at least 99%", covered >= 0.99
        )
        target = "at most 10" if quantity == "value" else "no target"
        yield Result(
            f"{quantity}: median of estimate over error", f"{excess:.2f}", target, quantity != "value" or excess <= 10
        )
    covered = statistics.mean(query.is_covered for query in record.own)
    yield Result("value: errors covered at the points of interest", f"{covered:.1%}", "no target", True)
    wrong, warned = len(record.silently_wrong), len(record.warned) / record.solves
    yield Result("Values beyond tolerance and estimate, with no warning", str(wrong), "none", not wrong)
    yield Result(f"Solves that warn, of {record.solves}", f"{warned:.1%}", "at most 5%", warned <= 0.05)


def run() -> Iterator[Result]:
    yield Result("Families with known solutions", str(len(FAMILIES)), "at least 25", len(FAMILIES) >= 25)
    yield from results(judge(cases(DRAWS, MANUFACTURED)))
