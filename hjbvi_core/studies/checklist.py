"""Does the theory cover a model? The assumptions of the paper's section 2, tried on samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.model.problem import Interval, Problem, describe
from hjbvi_core.model.slopes import Samples, steepest, unbounded
from hjbvi_core.numerics.controls import ControlSet, coarse_controls
from hjbvi_core.numerics.ends import Ends, leak_warning
from hjbvi_core.numerics.quadrature import Quadrature
from hjbvi_core.solution.solution import Solution

CAVEAT = "A pass is sampled over the domain, the controls and the range of u. It is not proved."
_COUNT = 600


@dataclass(frozen=True)
class Finding:
    claim: str
    failure: str | None  # where it fails, and what that means for the answer


def checklist(problem: Problem, solution: Solution | None = None) -> list[Finding]:
    """With a solution, u is sampled over its range; without, over the payoff's."""
    has_choice = problem.model.equation.admissible is not None
    try:
        controls = coarse_controls(problem)
    except InputError as error:
        return [Finding("Some control is admissible", f"{error} Until then there is nothing to solve.")]
    findings = [Finding("Some control is admissible", None)] * has_choice
    samples = _samples(problem, controls)
    with np.errstate(all="ignore"):
        span = _range_of_u(problem, samples, solution)
        random = np.random.default_rng(1)
        samples["u"] = random.uniform(*span, _COUNT)
        size = max(span[1] - span[0], 1e-6)
        samples.update({name: random.normal(0, size, _COUNT) for name in problem.model.equation.z_names})
        samples.update({"k": random.normal(0, size, _COUNT)} if problem.model.jumps else {})
        findings += [_finite(problem, samples), *_driver(problem, samples, span, size)]
        findings += [*_jumps(problem, controls, samples, size), *_obstacles(problem, samples)]
    if any(end.kind == "equation" for state in problem.model.states.values() for end in state.boundary):
        doubts = _leaks(problem, controls, solution)
        findings.append(Finding('The equation degenerates at each "equation" boundary', doubts or None))
    return findings


def _leaks(problem: Problem, controls: ControlSet, solution: Solution | None) -> str:
    """Under the solution's policy; with no solution, under any control."""
    try:
        quadrature = Quadrature(problem, problem.model.jumps, controls) if problem.model.jumps else None
        ends = Ends(problem, controls, quadrature)
    except InputError:  # the jumps' own finding says why
        ends = Ends(problem, controls, None)
    return " ".join(
        leak_warning(problem, *leak) for leak in ends.leaks(solution.levels[-1] if solution else None).items()
    )


def _samples(problem: Problem, controls: ControlSet) -> Samples:
    """Half in the view, and half over the whole domain, its ends included."""
    random = np.random.default_rng(0)
    samples = {"t": problem.horizon * random.integers(1, 21, _COUNT) / 20}
    for name, whole, view in zip(problem.model.states, problem.ranges, problem.views, strict=True):
        places = np.r_[np.linspace(*view, 401), np.linspace(*whole, _COUNT - 421), np.repeat(whole, 10)]
        samples[name] = random.permutation(places)
    samples.update(zip(controls.names, controls.values[random.integers(len(controls), size=_COUNT)].T, strict=True))
    return samples


def _range_of_u(problem: Problem, samples: Samples, solution: Solution | None) -> Interval:
    values = np.ravel(
        solution.levels[0].values if solution else problem.evaluate(problem.model.equation.initial, samples)
    )
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return (low, high) if low < high else (low, low + (abs(low) or 1) / 2)


def _witness(problem: Problem, formula: Expr, samples: Samples, wrong: Any) -> str | None:
    """The first sample at which `wrong` holds, in the variables that the formula uses."""
    hits = np.flatnonzero(np.broadcast_to(wrong, _COUNT))
    if not hits.size:
        return None
    return describe({name: row[hits[0]] for name, row in samples.items() if name in formula.names}) or "every point"


def _finite(problem: Problem, samples: Samples) -> Finding:
    equation, claim = problem.model.equation, "The coefficients are finite"
    formulas = [("drift", f) for f in equation.drift] + [("diffusion", f) for row in equation.diffusion for f in row]
    formulas += [
        (key.replace("_", " "), getattr(equation, key)) for key in ("initial", "obstacle", "upper_obstacle", "driver")
    ]
    for what, formula in formulas:
        if formula and (at := _witness(problem, formula, samples, ~np.isfinite(problem.evaluate(formula, samples)))):
            return Finding(
                claim, f"The {what} formula is not finite at {at}. A solve that gets there ends in an error."
            )
    return Finding(claim, None)


def _driver(problem: Problem, samples: Samples, span: Interval, size: float) -> Iterator[Finding]:
    equation = problem.model.equation
    driver, both_ways = equation.driver, (-size, size)
    at = unbounded(problem, driver, samples, "u", span, signs=(1,))
    meaning = "The solution may blow up, or not be unique; the answer holds only while u stays away from there."
    yield Finding("The driver is monotone in u", at and f"Its slope in u grows without bound, as at {at}. {meaning}")
    arguments = [name for name in (*equation.z_names, "k") if name in driver.names and name in samples]
    if arguments:
        found = ((name, unbounded(problem, driver, samples, name, both_ways)) for name in arguments)
        meaning = "Convergence is then not proved, and the monotone scheme's safe settings depend on the solution."
        failure = next((f"Its slope in {name} is unbounded, as at {at}. {meaning}" for name, at in found if at), None)
        yield Finding("The driver is Lipschitz in z and k", failure)
    if "k" in arguments:
        yield _non_decreasing(problem, "The driver", driver, samples, "k", both_ways)


def _non_decreasing(
    problem: Problem, what: str, formula: Expr, samples: Samples, variable: str, span: Interval
) -> Finding:
    fall, at, _ = steepest(problem, formula, samples, variable, span, -1)
    meaning = "The comparison principle may fail, so a scheme may converge to a wrong answer."
    return Finding(f"{what} is non-decreasing in {variable}", f"It falls at {at}. {meaning}" if fall > 1e-9 else None)


def _jumps(problem: Problem, controls: ControlSet, samples: Samples, size: float) -> Iterator[Finding]:
    jumps = problem.model.jumps
    if jumps is None:
        return
    claim = "The density is non-negative, and integrates min(1, e²) and the jump sizes"
    try:
        quadrature = Quadrature(problem, jumps, controls)
        marks = quadrature.large(quadrature.radius(np.full(len(jumps.size), 1e-3)), 20).marks
    except (InputError, SolveError) as error:
        yield Finding(claim, f"{error} The jump term has no meaning until then.")
        return
    yield Finding(claim, None)
    if "k" not in problem.model.equation.driver.names:
        return
    yield _non_decreasing(problem, "The transform", jumps.transform, samples, "d", (-size, size))
    at_zero = float(problem.evaluate(jumps.transform, {"d": 0.0}))
    failure = f"It is {at_zero:g} at d = 0. Jumps that change nothing then count in k, which may be infinite."
    yield Finding("The transform is zero at zero", None if abs(at_zero) < 1e-14 else failure)
    samples = {**samples, "e": np.resize(marks, _COUNT) if len(marks) else np.ones(_COUNT)}
    at = _witness(problem, jumps.weight, samples, ~(np.asarray(problem.evaluate(jumps.weight, samples)) >= 0))
    meaning = "The comparison principle may fail, so a scheme may converge to a wrong answer."
    yield Finding("The weight is non-negative", at and f"It is not at {at}. {meaning}")


def _obstacles(problem: Problem, samples: Samples) -> Iterator[Finding]:
    equation = problem.model.equation
    lower, upper = equation.obstacle, equation.upper_obstacle

    def crossing(low: Expr | None, high: Expr | None) -> str | None:
        if low is None or high is None:
            return None
        below, above = (problem.evaluate(formula, samples) for formula in (low, high))
        return _witness(problem, low - high, samples, below - above > 1e-12 * (abs(below) + abs(above)))

    if lower or upper:
        first, last = (formula and formula.substitute({"t": ZERO}) for formula in (lower, upper))
        at = crossing(first, equation.initial) or crossing(equation.initial, last)
        meaning = "u jumps to the obstacle at once there, so the answer is that for the payoff cut off at it."
        yield Finding("The initial value lies between the obstacles", at and f"It does not at {at}. {meaning}")
    if lower and upper:
        at = crossing(lower, upper)
        yield Finding("The obstacles are ordered", at and f"They cross at {at}. No solution exists there.")
