"""What a convergence study shows: its table in words and numbers, the errors of its levels, and the constant C0."""

from dataclasses import dataclass

import numpy as np

from hjbvi_core.model.problem import describe
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.study import Row, Table, sup_difference
from hjbvi_core.studies.links import write_setting
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.sheet import Cell, Sheet, number


def sheet(table: Table, scenario: Scenario, pending: list[str] | None = None) -> Sheet:
    """`pending` says what to show for each level that is not solved."""
    kind = table.kind
    heads = (kind.flag, "Value", "Increment", "Ratio", "Sup increment", "Sup ratio", "Iterations", "Seconds")
    rows = tuple(_cells(kind.flag, row, pending[n] if pending else "not solved") for n, row in enumerate(table.rows))
    place = describe(scenario.problem.timed(table.point))
    changed = f" with {describe(scenario.parameters)}" if scenario.parameters else ""
    caption = f"{kind.title} study of {scenario.model.name}{changed}, monotone scheme, at {place}."
    return Sheet(caption, heads, rows, tuple(findings(table)))


def _cells(flag: str, row: Row, pending: str) -> tuple[Cell, ...]:
    setting = write_setting(flag, row.setting)
    setting = setting if len(setting) < 10 else f"{row.setting:.4g}"
    if row.solution is None:
        return (setting, pending, *[""] * 6)
    return (
        setting,
        number(row.value, "#.9g"),
        *(number(row.increment, ".3e"), number(row.ratio, ".3f")),
        *(number(row.sup_increment, ".3e"), number(row.sup_ratio, ".3f")),
        *(number(row.solution.max_iterations, "d"), number(row.solution.seconds, ".3f")),
    )


def findings(table: Table) -> list[str]:
    if not table.finished:
        return []
    limit = "" if table.limit is None else f"; extrapolated limit {table.limit:.9g}"
    notes = [f"At the point: {table.at_point.verdict}{limit}.", f"In the sup norm: {table.in_sup_norm.verdict}."]
    finest = table.finished[-1].solution
    if finest and finest.stopped(**table.point):
        notes.append("The point lies in the stopping region, which hides the error: go by the sup norm.")
    if fit := penalty_fit(table):
        notes.append(
            f"Fitted C0 = {fit.in_sup_norm:.3g} in the sup norm; the point alone would give {fit.at_point:.3g}."
        )
    for row in table.rows:
        for warning in row.solution.warnings if row.solution else ():
            notes.append(f"Warning at {table.kind.flag} = {row.setting:.4g}: {warning}")
    return notes


def cross_check(table: Table, accurate: Solution) -> str:
    """Whether the monotone scheme's levels head for the accurate scheme's value."""
    values = [row.value for row in table.finished if row.value is not None]
    if len(values) < 2:
        return "The monotone scheme has too few levels within the limits to compare."
    value, last = accurate.value(), abs(values[-1] - values[-2])
    best, doubt = (values[-1], 3 * last) if table.limit is None else (table.limit, last / 2)
    agrees = abs(best - value) <= doubt + 2 * accurate.error_estimate()
    whose = "finest value" if table.limit is None else "limit"
    verdict = "which its own mesh error explains" if agrees else "more than its mesh error explains: look into both"
    if not agrees and any(not control.discrete for control in accurate.model.controls.values()):
        verdict += ", and into its control step first"
    return f"The monotone scheme's {whose} is {abs(best - value):.0e} from the accurate value, {verdict}."


@dataclass(frozen=True)
class PenaltyFit:
    in_sup_norm: float
    at_point: float


def penalty_fit(table: Table) -> PenaltyFit | None:
    """Least squares for C0 in |u_finest - u_rho| = C0 (1/rho - 1/rho_finest), the sup being over space and time."""
    solutions = [row.solution for row in table.finished if row.solution]
    if table.kind.setting != "penalty" or len(solutions) < 2:
        return None
    *others, finest = solutions
    x = np.array([1 / solution.penalty - 1 / finest.penalty for solution in others])
    sup = [abs(finest.levels[-1].values - solution.levels[-1].values).max() for solution in others]
    here = [abs(finest.value(**table.point) - solution.value(**table.point)) for solution in others]
    return PenaltyFit(float(x @ sup / (x @ x)), float(x @ here / (x @ x)))


def errors(table: Table) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
    """(seconds, error) at the point and in the sup norm: from the limit where there is one, else from the finest."""
    solved = [(row.solution, row.value) for row in table.finished if row.solution and row.value is not None]
    if not solved:
        return [], []
    finest, target = solved[-1][0], solved[-1][1] if table.limit is None else table.limit
    beyond = table.in_sup_norm.remainder or 0.0
    at_point = [(solution.seconds, abs(value - target)) for solution, value in solved]
    in_sup = [(solution.seconds, sup_difference(solution, finest) + beyond) for solution, _ in solved]
    return [pair for pair in at_point if min(pair) > 0], [pair for pair in in_sup if min(pair) > 0]


def cost_curves(table: Table, accurate: list[Solution]) -> dict[str, list[tuple[float, float]]]:
    """Error against seconds. The accurate scheme's tightest run, if there is one, is the reference at the point."""
    at_point, in_sup = errors(table)
    if not accurate:
        return {"At the point": at_point, "Sup norm": in_sup}
    best = accurate[-1].value()
    at_point = [(row.solution.seconds, abs((row.value or 0.0) - best)) for row in table.finished if row.solution]
    distinct = {solution.value(): solution for solution in accurate}.values()
    own = [(s.seconds, abs(s.value() - best) or s.error_estimate()) for s in distinct]
    curves = {"Monotone": at_point, "Monotone, sup norm": in_sup, "Accurate": own}
    return {name: [pair for pair in points if min(pair) > 0] for name, points in curves.items()}
