"""A solution as a table."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hjbvi_core.arrays import Floats

if TYPE_CHECKING:
    from hjbvi_core.schemes.solution import Solution


def to_frame(solution: "Solution", times: Floats) -> pd.DataFrame:
    """Columns: t, the states, u, its derivatives, the controls and `stopped`. Warnings go in `attrs`."""
    grid = {"t": np.asarray(times, float), **solution.grid}
    at = {name: axis.ravel() for name, axis in zip(grid, np.meshgrid(*grid.values(), indexing="ij"), strict=True)}
    states = list(solution.grid)
    gradient, hessian = solution.gradient(**at), solution.hessian(**at)
    columns = {**at, "u": solution.value(**at)}
    if (error := solution.error_estimate(**at)) is not None:
        columns["error(u)"] = error
    columns.update({f"du/d{name}": gradient[:, n] for n, name in enumerate(states)})
    for n, m in zip(*np.triu_indices(len(states)), strict=True):
        columns[f"d2u/d{states[n]}2" if n == m else f"d2u/d{states[n]}d{states[m]}"] = hessian[:, n, m]
    columns.update(solution.controls(**at))
    columns["stopped?" if "stopped" in columns else "stopped"] = solution.stopped(**at)
    frame = pd.DataFrame(columns)
    frame.attrs["warnings"] = list(solution.warnings)
    return frame


def to_csv(solution: "Solution", most_rows: int = 1_000_000) -> str:
    """The frame at as many kept times as a spreadsheet holds. A `warning` column appears if there are any."""
    nodes = solution.levels[-1].values[0].size
    stride = -(-len(solution.times) // max(1, most_rows // nodes))
    frame = to_frame(solution, solution.times[::-stride][::-1])
    if solution.warnings:
        frame["warning"] = [" ".join(solution.warnings), *[""] * (len(frame) - 1)]
    return frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
