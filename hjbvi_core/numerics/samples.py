"""Samples of a problem's coefficients."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.controls import ControlSet

LAYERS_TO_CONTROL = 2  # sampled


def circumstances(problem: Problem, controls: ControlSet, most: int) -> dict[str, Floats]:
    """Each of about `most` controls in each of some layers: a row for every control and discrete state."""
    rows, layers = controls.spread(most), problem.layers.spread(LAYERS_TO_CONTROL * most)
    if not layers:
        return dict(zip(controls.names, rows.T, strict=True))
    count = len(next(iter(layers.values())))
    repeated = dict(zip(controls.names, np.concatenate([rows] * count).T, strict=True))
    return repeated | {name: values.repeat(len(rows)) for name, values in layers.items()}


def sample_times_and_controls(problem: Problem, controls: ControlSet) -> dict[str, Any]:
    """Shaped to broadcast as [time, control and layer, node]."""
    rows = {name: row[:, None] for name, row in circumstances(problem, controls, 24).items()}
    return {"t": np.array([0.01, 0.5, 1])[:, None, None] * problem.horizon, **rows}


def sample_variables(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...]) -> dict[str, Any]:
    """The same, with the nodes of these axes."""
    nodes = (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    return sample_times_and_controls(problem, controls) | dict(zip(problem.model.states, nodes, strict=True))


def sample_coefficients(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...] = ()) -> tuple[Floats, Floats]:
    """The variance and the drift of each state, [state, sample], by default across the view. They must be finite."""
    if not problem.ranges:
        return np.zeros((0, 1)), np.zeros((0, 1))
    variables = sample_variables(problem, controls, axes or tuple(np.linspace(*span, 9) for span in problem.views))
    equation = problem.model.equation
    variance = [problem.tabulate(equation.variance(n), variables, "diffusion") for n in range(len(equation.drift))]
    drift = [problem.tabulate(entry, variables, "drift") for entry in equation.drift]
    return np.reshape(variance, (len(drift), -1)), np.reshape(drift, (len(drift), -1))
