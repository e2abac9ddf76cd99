"""Printed and computed values side by side."""

from collections.abc import Callable
from itertools import pairwise

from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.trend import ratio
from hjbvi_core.studies.paper.published import Entry, Section
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Cell, Sheet, number

Lookup = Callable[[Scenario], Solution | str]  # the solution, or a word on why there is none


def side_by_side(section: Section, lookup: Lookup) -> Sheet:
    """Increments and ratios, within each series, stand as "ours (printed)"."""
    rows, notes = [], list(section.notes)
    computed = [_computed(entry, lookup) for entry in section.entries]
    for n, (entry, value) in enumerate(zip(section.entries, computed, strict=True)):
        earlier = [m for m in range(n + 1) if section.entries[m].series == entry.series]
        increment, shrinking = _steps([computed[m] for m in earlier])
        solution = lookup(entry.scenario)
        count = None if isinstance(solution, str) else solution.max_iterations
        trends = _pair(increment, entry.increment, ".4g"), _pair(shrinking, entry.ratio, ".3f")
        extras = () if entry.against else (*trends, _pair(count, entry.iterations, "d"))
        rows.append((entry.series, entry.setting, *_values(entry, value), *extras))
        notes += [f"Warning at {entry.setting}: {w}" for w in (() if isinstance(solution, str) else solution.warnings)]
    heads = (
        "Case",
        "Setting",
        "Printed",
        "Computed",
        "Difference",
        "Increment (printed)",
        "Ratio (printed)",
        "Iterations (printed)",
    )
    return Sheet(section.title, heads[: len(rows[0])], tuple(rows), tuple(notes))


def _computed(entry: Entry, lookup: Lookup) -> float | str:
    values = []
    for solution in map(lookup, entry.scenarios):
        if isinstance(solution, str):
            return solution
        values.append(solution.value())
    return values[0] if entry.against is None else abs(values[0] / values[1] - 1)


def _values(entry: Entry, value: float | str) -> tuple[Cell, Cell, Cell]:
    printed = f"below {entry.printed:g}" if entry.is_bound else number(entry.printed, ".9g")
    if isinstance(value, str):
        return printed, value, ""
    difference = "" if entry.is_bound else number(value - entry.printed, "+.1e")
    return printed, number(value, ".1e" if entry.against else ".9f"), difference


def _steps(values: list[float | str]) -> tuple[float | None, float | None]:
    """The last increment of a series, and the ratio of the one before to it."""
    steps = [None if isinstance(a, str) or isinstance(b, str) else b - a for a, b in pairwise(values)]
    before, last = [None, None, *steps][-2:]
    return last, ratio(before, last, 0)


def _pair(ours: float | None, printed: float | None, style: str) -> str:
    return f"{number(ours, style)} ({number(printed, style)})".removesuffix(" ()").strip()
