"""Refining the accurate scheme: its runs, each twice as fine as the last, and their extrapolations."""

from collections.abc import Callable
from itertools import pairwise
from typing import TypedDict

import numpy as np

from hjbvi_core.model.problem import describe
from hjbvi_core.numerals import write_estimate
from hjbvi_core.numerics.level import lattice
from hjbvi_core.options.accurate import Accurate, tolerances_of
from hjbvi_core.schemes.accurate.runs import Rung, rungs
from hjbvi_core.solution.richardson import extrapolate, values_on
from hjbvi_core.studies.convergence.trend import Trend, first_settled, ratio, trend
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Cell, Sheet, number

FEWEST, MOST = 4, 8  # runs, unless their number is given
USUAL_WORK = 2e9  # a further run that would take more, about two seconds, is made on request only
TIGHTER = 1e-2  # times the tolerance: the iteration's own error must not blur the finer runs
LEAST_ORDER = 0.3
ROUNDING = 1e-11  # of the value


class Row(TypedDict):
    """The increments are from the run before; `sup_increment` is the largest over the first run's nodes in view."""

    nodes: list[int]
    steps: int
    value: float
    increment: float | None
    sup_increment: float | None
    extrapolated: float | None
    seconds: float


class Runs(TypedDict):
    rows: list[Row]
    answer: str  # that of a solve, with its estimate
    warnings: list[str]
    is_at_limit: bool  # no further run can be afforded


def runs_of(scenario: Scenario, count: int | None, progress: Callable[[float], None]) -> Runs:
    """So many runs; or by default, until the order shows or they get slow."""
    assert isinstance(scenario.scheme, Accurate)
    solution, at = scenario.solve(lambda share: progress(0.0)), scenario.located
    answer = write_estimate(solution.value(**at), solution.error_estimate(**at))
    found = Runs(rows=[], answer=answer, warnings=list(solution.warnings), is_at_limit=False)
    options, before = Accurate(*(TIGHTER * each for each in tolerances_of(scenario.scheme))), None
    first = None
    for rung in rungs(scenario.problem, options, at, progress):
        first = first or rung
        found["rows"].append(_row(first, before, rung))
        if not rung.is_converged:
            found["warnings"].append(f"Policy iteration did not converge in run {len(found['rows'])}.")
        if len(found["rows"]) == count or (count is None and _is_enough(found["rows"], rung)):
            return found
        before = rung
    return found | {"is_at_limit": True}


def _is_enough(rows: list[Row], last: Rung) -> bool:
    is_slow = last.work * 2 ** (len(last.level.axes) + 1) > USUAL_WORK
    return len(rows) >= FEWEST and (is_slow or len(rows) == MOST or trend_of(rows, "increment").is_settled)


def _row(first: Rung, before: Rung | None, rung: Rung) -> Row:
    problem, point, level = rung.problem, rung.where, rung.level
    value, increment, sup, limit = values_on(problem, [level], point).item(), None, None, None
    if before:
        axes = [x[(low <= x) & (x <= high)] for x, (low, high) in zip(first.level.axes, problem.views, strict=True)]
        pair, nodes = (before.level, level), lattice(point[0], np.arange(level.layers), axes)
        changes = np.diff(values_on(problem, pair, np.hstack((point, nodes))), axis=0)[0]
        increment, sup, limit = float(changes[0]), float(abs(changes).max()), extrapolate(problem, pair, point).item()
    return Row(
        nodes=[len(axis) for axis in level.axes] or [level.layers],
        steps=rung.steps,
        value=value,
        increment=increment,
        sup_increment=sup,
        extrapolated=limit,
        seconds=rung.seconds,
    )


def _increments(rows: list[Row], key: str) -> list[float]:
    return [row[key] for row in rows[1:]]  # type: ignore[literal-required]


def trend_of(rows: list[Row], key: str) -> Trend:
    return trend(_increments(rows, key), 2, ROUNDING * abs(rows[-1]["value"]))


def _verdict(rows: list[Row], key: str) -> str:
    """Where a kink or a switch falls in its cell varies from run to run. So the ratios may wander about their order."""
    found, sizes = trend_of(rows, key), np.abs(_increments(rows, key))
    if found.is_settled or len(rows) < FEWEST or not sizes.all():
        return found.verdict
    order = -np.polyfit(np.arange(len(sizes)), np.log2(sizes), 1)[0]
    if order < LEAST_ORDER:
        return "the increments do not shrink, so no order shows"
    return f"observed order {order:.1f} over all these runs, though single ratios wander"


def shown(runs: Runs) -> list[Row]:
    """Less the first ones, if they are too coarse for the order to show."""
    return runs["rows"][first_settled(_increments(runs["rows"], "increment"), 2) :]


def sheet_of(runs: Runs, scenario: Scenario) -> Sheet:
    rows, has_steps = shown(runs), not scenario.model.is_stationary
    heads = ("Nodes", *["Steps"] * has_steps, "Value", "Increment", "Ratio", "Sup increment", "Sup ratio")
    cells = tuple(_cells(before, row, has_steps) for before, row in zip([None, *rows], rows, strict=False))
    changed = f" with {describe(scenario.parameters)}" if scenario.parameters else ""
    place = describe(scenario.problem.timed(scenario.located))
    notes = [
        f"At the point: {_verdict(rows, 'increment')}.",
        f"In the sup norm: {_verdict(rows, 'sup_increment')}.",
        f"A solve gives {runs['answer']}. Its estimate also covers what no run here can show, such as a cut range.",
        *(f"Warning: {warning}" for warning in runs["warnings"]),
    ]
    caption = f"Grid study of {scenario.model.name}{changed}, accurate scheme, at {place}."
    return Sheet(caption, (*heads, "Extrapolated", "Seconds"), cells, tuple(notes))


def _cells(before: Row | None, row: Row, has_steps: bool) -> tuple[Cell, ...]:
    noise = ROUNDING * abs(row["value"])
    return (
        " × ".join(map(str, row["nodes"])),
        *[number(row["steps"], "d")] * has_steps,
        number(row["value"], "#.9g"),
        number(row["increment"], ".3e"),
        number(ratio(before["increment"] if before else None, row["increment"], noise), ".3f"),
        number(row["sup_increment"], ".3e"),
        number(ratio(before["sup_increment"] if before else None, row["sup_increment"], noise), ".3f"),
        number(row["extrapolated"], "#.9g"),
        number(row["seconds"], ".4f"),
    )


def cost_curves(rows: list[Row]) -> dict[str, list[tuple[float, float]]]:
    """Error against seconds, measured from the last extrapolation. An extrapolation takes two runs."""
    if (best := rows[-1]["extrapolated"]) is None:
        return {}
    pairs = pairwise(rows[:-1])
    curves = {
        "Each run": [(row["seconds"], abs(row["value"] - best)) for row in rows],
        "Extrapolated": [(a["seconds"] + b["seconds"], abs((b["extrapolated"] or 0.0) - best)) for a, b in pairs],
    }
    return {name: [point for point in points if min(point) > 0] for name, points in curves.items()}
