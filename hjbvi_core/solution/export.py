"""A solution as a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.solution.free_boundary import nearest
from hjbvi_core.solution.value_function import ValueFunction

if TYPE_CHECKING:
    import pandas as pd


def to_frame(solution: ValueFunction, times: Floats) -> "pd.DataFrame":
    """Columns: t, the states, u, its derivatives, the controls, `stopped`, the actions, and any estimates of errors.

    Warnings go in `attrs`.
    """
    import pandas as pd  # slow to import

    grid = {"t": np.asarray(times, float), **solution.grid}
    at = {name: axis.ravel() for name, axis in zip(grid, np.meshgrid(*grid.values(), indexing="ij"), strict=True)}
    states, error = list(solution.model.states), solution.error_estimate(**at)
    columns = {**at, "u": solution.value(**at), **({} if error is None else {"error(u)": error})}
    columns |= _named(states, solution.gradient(**at), solution.hessian(**at), solution.controls(**at))
    columns["stopped?" if "stopped" in columns else "stopped"] = solution.stopped(**at)
    columns |= action_columns(solution.actions(**at))
    if error is not None:
        errors = _named(
            states, solution.gradient_error(**at), solution.hessian_error(**at), solution.controls_error(**at)
        )
        columns |= {f"error({name})": column for name, column in errors.items()}
        if (solution.margins or solution.model.bounded_events) and len(states) == 1:
            columns["free boundary"], columns["error(free boundary)"] = _nearest_boundary(solution, at)
    frame = pd.DataFrame(columns)
    frame.attrs["warnings"] = list(solution.warnings)
    return frame


def action_columns(actions: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """As EVENT.taken and EVENT.CHOICE."""
    return {f"{event}.{key}": values for event, action in actions.items() for key, values in action.items()}


def _nearest_boundary(solution: ValueFunction, at: dict[str, Floats]) -> Floats:
    """[(place, error), row]. The layers run fastest."""
    layers, (t, x, _, _) = solution.problem.layers, solution.points(**at)
    found = np.empty((2, len(t)))
    for layer in range(layers.count):
        own = slice(layer, None, layers.count)
        branches = solution.branches_at(**{name: column[layer] for name, column in layers.columns.items()})
        found[:, own] = nearest(branches, t[own], x[own])
    return found


def _named(states: list[str], gradient: Any, hessian: Any, controls: Any) -> dict[str, Floats]:
    columns = {f"du/d{name}": gradient[:, n] for n, name in enumerate(states)}
    for n, m in zip(*np.triu_indices(len(states)), strict=True):
        columns[f"d2u/d{states[n]}2" if n == m else f"d2u/d{states[n]}d{states[m]}"] = hessian[:, n, m]
    return columns | controls


def to_csv(solution: ValueFunction, most_rows: int = 1_000_000) -> str:
    """The frame at as many kept times as a spreadsheet holds. A `warning` column appears if there are any."""
    nodes = solution.levels[-1].values[0].size
    stride = -(-len(solution.times) // max(1, most_rows // nodes))
    frame = to_frame(solution, solution.times[::-stride][::-1])
    if solution.warnings:
        frame["warning"] = [" ".join(solution.warnings), *[""] * (len(frame) - 1)]
    return frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
