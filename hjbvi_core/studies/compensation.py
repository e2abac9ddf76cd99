"""What the compensation of [jumps] does to the drift, which is easily overlooked."""

from typing import Any

import numpy as np

from hjbvi_core.errors import InputError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.numerics.controls import coarse_controls
from hjbvi_core.numerics.measure import SMALLEST_MARK
from hjbvi_core.numerics.quadrature import Quadrature
from hjbvi_core.solution.solution import Solution

CANCELS = 1e-6  # of the mean absolute size: a smaller mean is none


def drift_between_jumps(problem: Problem, solution: Solution | None = None) -> str | None:
    """The drift less the integral of the size, at the model's own point today. None if that integral is not finite."""
    model = problem.model
    if model.jumps is None:
        return None
    try:
        controls = coarse_controls(problem)
        quadrature = Quadrature(problem, model.jumps, controls)
    except InputError:
        return None
    at = {"t": problem.horizon, **(solution.point if solution else problem.point)}
    at |= solution.controls() if solution else dict(zip(controls.names, controls.values[-1], strict=True))
    parts, used = [], set[str]()
    for state, written, size in zip(model.states, model.equation.drift, model.jumps.size, strict=True):
        drift, mean = float(problem.evaluate(written, at)), _mean(quadrature, size, at)
        if not np.isfinite(mean):
            return None
        parts.append(f"{state} drifts at {drift - mean:.4g} (its drift, {drift:.4g}, less the jumps' mean, {mean:.4g})")
        used |= written.names | size.names
    place = describe({name: value for name, value in at.items() if name in used})
    return (
        f"[jumps] is compensated, so between jumps {' and '.join(parts)}{f', at {place}' * bool(place)}. "
        "If the drift itself should hold between jumps, write them as an event with a rate and a density."
    )


def _mean(quadrature: Quadrature, size: Expr, at: dict[str, Any]) -> float:
    """Below the smallest mark, infinitely many jumps are taken to have sizes in proportion to their marks."""
    measure, low, high = quadrature.measure, quadrature.edges[:-1], quadrature.edges[1:]
    marks, masses = (each.ravel() for each in measure.atoms(low[low * high > 0], high[low * high > 0]))
    power = 0 if measure.has_moment(0) else 1
    marks = np.r_[marks, -SMALLEST_MARK, SMALLEST_MARK]
    masses = np.r_[masses, [measure.core(side, power) / SMALLEST_MARK**power for side in (-1, 1)]]
    sizes = quadrature.problem.evaluate(size, {**at, "e": marks}) + np.zeros(len(marks))
    counts = (masses > 0) & (sizes != 0)
    with np.errstate(invalid="ignore"):
        mean, spread = masses[counts] @ sizes[counts], masses[counts] @ abs(sizes[counts])
    return 0.0 if abs(mean) <= CANCELS * spread < np.inf else float(mean)
