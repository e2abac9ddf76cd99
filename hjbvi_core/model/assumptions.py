"""The assumptions of the paper's section 2 on a model's formulas, tried on samples of their variables."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.model.problem import Interval, Problem, describe
from hjbvi_core.model.slopes import Samples, steepest, unbounded
from hjbvi_core.model.spec import SLOPES, Model


@dataclass(frozen=True)
class Finding:
    claim: str
    failure: str | None  # where it fails, and what that means for the answer

    def as_written(self, model: Model) -> "Finding":
        """With the file's own names for the slopes of u."""
        failure = self.failure
        for slope, state in zip(SLOPES, model.states, strict=False):
            failure = failure and failure.replace(slope, f"u_{state}")
        return Finding(self.claim, failure)


def _witness(problem: Problem, formula: Expr, samples: Samples, wrong: Any) -> str | None:
    """The first sample at which `wrong` holds, in the variables that the formula uses."""
    hits = np.flatnonzero(np.broadcast_to(wrong, len(samples["t"])))
    if not hits.size:
        return None
    return describe({name: row[hits[0]] for name, row in samples.items() if name in formula.names}) or "every point"


def of_coefficients(problem: Problem, samples: Samples) -> Finding:
    equation, claim = problem.model.equation, "The coefficients are finite"
    formulas = [("drift", f) for f in equation.drift] + [("diffusion", f) for row in equation.diffusion for f in row]
    formulas += [
        (key.replace("_", " "), getattr(equation, key)) for key in ("initial", "obstacle", "upper_obstacle", "driver")
    ]
    for what, formula in formulas:
        values = problem.evaluate(formula or ZERO, samples)
        is_shunned = what == "driver" and _is_shunned(problem, values, samples)
        if formula and (at := _witness(problem, formula, samples, ~(np.isfinite(values) | is_shunned))):
            return Finding(
                claim, f"The {what} formula is not finite at {at}. A solve that gets there ends in an error."
            )
    return Finding(claim, None)


def _is_shunned(problem: Problem, driver: Any, samples: Samples) -> Any:
    """Infinitely bad for a player at the bound of an infinite range, as consuming nothing may be."""
    shunned = np.zeros(1, bool)
    for control in (each for each in problem.model.controls.values() if each.is_infinite):
        low, high = (problem.evaluate(end, samples) for end in control.values)
        is_at_bound = (samples[control.name] == low) | (samples[control.name] == high)
        shunned = shunned | is_at_bound & (driver == (-np.inf if control.player == "max" else np.inf))
    return shunned


def of_driver(problem: Problem, samples: Samples, span: Interval, size: float) -> Iterator[Finding]:
    equation = problem.model.equation
    driver, both_ways = equation.driver, (-size, size)
    at = unbounded(problem, driver, samples, "u", span, signs=(1,))
    meaning = "The solution may blow up, or not be unique; the answer holds only while u stays away from there."
    yield Finding("The driver is monotone in u", at and f"Its slope in u grows without bound, as at {at}. {meaning}")
    arguments = [name for name in (*equation.z_names, *SLOPES, "k") if name in driver.names and name in samples]
    if arguments:
        found = ((name, unbounded(problem, driver, samples, name, both_ways)) for name in arguments)
        meaning = "Convergence is then not proved, and the monotone scheme's safe settings depend on the solution."
        failure = next((f"Its slope in {name} is unbounded, as at {at}. {meaning}" for name, at in found if at), None)
        gradient = "z" if driver.names.isdisjoint(SLOPES) else "the gradient"
        yield Finding(f"The driver is Lipschitz in {gradient} and k", failure)
    if "k" in arguments:
        yield _non_decreasing(problem, "The driver", driver, samples, "k", both_ways)


def _non_decreasing(
    problem: Problem, what: str, formula: Expr, samples: Samples, variable: str, span: Interval
) -> Finding:
    fall, at, _ = steepest(problem, formula, samples, variable, span, -1)
    meaning = "The comparison principle may fail, so a scheme may converge to a wrong answer."
    return Finding(f"{what} is non-decreasing in {variable}", f"It falls at {at}. {meaning}" if fall > 1e-9 else None)


def of_nonlinear_jumps(problem: Problem, samples: Samples, size: float) -> Iterator[Finding]:
    """For a driver that uses k. The samples include the mark e."""
    jumps = problem.model.jumps
    assert jumps is not None
    yield _non_decreasing(problem, "The transform", jumps.transform, samples, "d", (-size, size))
    at_zero = float(problem.evaluate(jumps.transform, {"d": 0.0}))
    failure = f"It is {at_zero:g} at d = 0. Jumps that change nothing then count in k, which may be infinite."
    yield Finding("The transform is zero at zero", None if abs(at_zero) < 1e-14 else failure)
    at = _witness(problem, jumps.weight, samples, ~(np.asarray(problem.evaluate(jumps.weight, samples)) >= 0))
    meaning = "The comparison principle may fail, so a scheme may converge to a wrong answer."
    yield Finding("The weight is non-negative", at and f"It is not at {at}. {meaning}")


def of_obstacles(problem: Problem, samples: Samples) -> Iterator[Finding]:
    equation = problem.model.equation
    lower, upper = equation.obstacle, equation.upper_obstacle

    def crossing(low: Expr | None, high: Expr | None) -> str | None:
        if low is None or high is None:
            return None
        below, above = (problem.evaluate(formula, samples) for formula in (low, high))
        return _witness(problem, low - high, samples, below - above > 1e-12 * (abs(below) + abs(above)))

    if (lower or upper) and not problem.model.is_stationary:
        first, last = (formula and formula.substitute({"t": ZERO}) for formula in (lower, upper))
        at = crossing(first, equation.initial) or crossing(equation.initial, last)
        meaning = "u jumps to the obstacle at once there, so the answer is that for the payoff cut off at it."
        yield Finding("The initial value lies between the obstacles", at and f"It does not at {at}. {meaning}")
    if lower and upper:
        at = crossing(lower, upper)
        yield Finding("The obstacles are ordered", at and f"They cross at {at}. No solution exists there.")
