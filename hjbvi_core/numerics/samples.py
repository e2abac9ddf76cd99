"""Samples of a problem's coefficients."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.controls import ControlSet


def sample_times_and_controls(problem: Problem, controls: ControlSet) -> dict[str, Any]:
    """Shaped to broadcast as [time, control, node]."""
    return {
        "t": np.array([0.01, 0.5, 1])[:, None, None] * problem.horizon,
        **dict(zip(controls.names, controls.spread(24).T[..., None], strict=True)),
    }


def sample_variables(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...]) -> dict[str, Any]:
    """The same, with the nodes of these axes."""
    nodes = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    return sample_times_and_controls(problem, controls) | dict(zip(problem.model.states, nodes, strict=True))


def sample_coefficients(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...] = ()) -> tuple[Floats, Floats]:
    """The variance and the drift of each state, [state, sample], by default across the view. They must be finite."""
    variables = sample_variables(problem, controls, axes or tuple(np.linspace(*span, 9) for span in problem.views))
    equation = problem.model.equation
    variance = [problem.tabulate(equation.variance(n), variables, "diffusion") for n in range(len(equation.drift))]
    drift = [problem.tabulate(entry, variables, "drift") for entry in equation.drift]
    return np.reshape(variance, (len(drift), -1)), np.reshape(drift, (len(drift), -1))
