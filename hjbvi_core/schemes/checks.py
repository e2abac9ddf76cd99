"""Doubts about a problem that hold whatever the scheme."""

from typing import Any

import numpy as np

from hjbvi_core.model.expression import ZERO
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.controls import ControlSet


def boundary_warnings(problem: Problem, controls: ControlSet) -> list[str]:
    """The equation needs no condition at an end only if it has no diffusion across it, and no drift out."""
    model, warnings = problem.model, []
    for n, state in enumerate(model.states.values()):
        for side, boundary in enumerate(state.boundary):
            if boundary.kind == "equation" and (fault := _escape(problem, controls, n, side)):
                warnings.append(
                    f'The boundary at {state.name} = {problem.ranges[n][side]:g} is "equation", but {fault} there, '
                    "so the result near it may be wrong. Give that end another kind of boundary."
                )
    return warnings


def _escape(problem: Problem, controls: ControlSet, n: int, side: int) -> str | None:
    model = problem.model
    (low, high), horizon = problem.ranges[n], problem.horizon
    axes = [np.array([span[side]]) if m == n else np.linspace(*span, 7) for m, span in enumerate(problem.ranges)]
    variables: dict[str, Any] = {name: axis.ravel() for name, axis in problem.mesh(tuple(axes)).items()}
    variables.update(zip(controls.names, controls.spread(24).T[..., None], strict=True))
    variables["t"] = np.array([0.1, 0.5, 1])[:, None, None] * horizon
    variance = sum((entry * entry for entry in model.equation.diffusion[n]), ZERO)
    if np.any(problem.evaluate(variance, variables) * horizon > 1e-16 * (high - low) ** 2):
        return "the diffusion does not vanish"
    if np.any((2 * side - 1) * problem.evaluate(model.equation.drift[n], variables) * horizon > 1e-9 * (high - low)):
        return "the drift points out of the domain"
    return None
