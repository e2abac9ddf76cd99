"""Samples of a problem's coefficients, and doubts about it that hold whatever the scheme."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.controls import ControlSet


def sample_variables(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...]) -> dict[str, Any]:
    """Times, controls and the nodes of these axes, shaped to broadcast as [time, control, node]."""
    nodes = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    return {
        "t": np.array([0.01, 0.5, 1])[:, None, None] * problem.horizon,
        **dict(zip(controls.names, controls.spread(24).T[..., None], strict=True)),
        **dict(zip(problem.model.states, nodes, strict=True)),
    }


def sample_coefficients(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...] = ()) -> tuple[Floats, Floats]:
    """The variance and the drift of each state, [state, sample], by default across the view. They must be finite."""
    variables = sample_variables(problem, controls, axes or tuple(np.linspace(*span, 9) for span in problem.views))
    equation = problem.model.equation
    variance = [problem.tabulate(equation.variance(n), variables, "diffusion") for n in range(len(equation.drift))]
    drift = [problem.tabulate(entry, variables, "drift") for entry in equation.drift]
    return np.reshape(variance, (len(drift), -1)), np.reshape(drift, (len(drift), -1))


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
    horizon = problem.horizon
    variance, drift = model.equation.variance(n), model.equation.drift[n]
    variables: dict[str, Any] = {list(model.states)[n]: problem.ranges[n][side]}
    if (variance.names | drift.names) - {*problem.parameters, *variables}:
        axes = [np.array([span[side]]) if m == n else np.linspace(*span, 7) for m, span in enumerate(problem.ranges)]
        variables = sample_variables(problem, controls, tuple(axes))
    low, high = problem.views[n]
    if np.count_nonzero(problem.evaluate(variance, variables) * horizon > 1e-16 * (high - low) ** 2):
        return "the diffusion does not vanish"
    if np.count_nonzero((2 * side - 1) * problem.evaluate(drift, variables) * horizon > 1e-9 * (high - low)):
        return "the drift points out of the domain"
    return None
