"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hjbvi_core.arrays import Bytes
from hjbvi_core.errors import InputError
from hjbvi_core.model.problem import describe
from hjbvi_core.numerals import write_estimate
from hjbvi_core.solution.export import to_frame
from hjbvi_core.solution.integrity import check_integrity
from hjbvi_core.solution.storage import fields_in, to_bytes
from hjbvi_core.solution.value_function import ValueFunction

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Solution(ValueFunction):
    """The value function u(t, states), with the policy that attains it.

    Queries take the states and `t` by keyword, as numbers or as arrays that broadcast. t is the time left, and
    defaults to the horizon; a state left out defaults to the point of interest. Read `warnings` before you cite.
    """

    def to_frame(self, t: Any = None) -> pd.DataFrame:
        """A row for each node at each kept time, or at the given time or times."""
        return to_frame(self, self.times if t is None else np.atleast_1d(t))

    def distribution(self, t: float | None = None) -> pd.DataFrame:
        """Where the state is under the policy, from the point of interest: the states, and the `mass` at each row.

        It is that at the time left t (by default 0, the end), or with no horizon in the long run; if there is none,
        this raises SolveError. `attrs` has the share that has `ended`, each state's `mean` among the rest, their
        estimated errors, the `atoms` at ends, and `warnings`.
        """
        from hjbvi_core.solution.distribution.finding import find_law  # it needs SciPy, which is slow to import

        return find_law(self, t).to_frame()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file, with the model inside, for `load_solution`."""
        with open(path, "wb") as file:
            file.write(to_bytes(self, compress=True))

    def plot(self, kind: str = "value", t: float | None = None) -> Figure:
        """A Plotly figure: the "value", the "policy", a "slice" at time t, or the "distribution" then."""
        from hjbvi_core.figures.notebook import plot

        return plot(self, kind, t)

    def _ipython_display_(self) -> None:
        print(self)
        self.plot().show()

    def __repr__(self) -> str:
        at = self.problem.timed(self.point | ({} if self.point_time is None else {"t": self.point_time}))
        place, value = describe(at), write_estimate(self.value(**at), self.error_estimate(**at))
        headline = f"<Solution of {self.model.name}, {self.scheme.name} scheme: u({place}) = {value}>"
        return "\n".join([headline, *(f"Warning: {warning}" for warning in self.warnings)])


def from_bytes(content: Bytes) -> Solution:
    """For bytes that we wrote and checksummed ourselves."""
    return Solution(**fields_in(content))


def load_solution(path: str | os.PathLike[str]) -> Solution:
    """Open a file written by `Solution.save`, `hjbvi solve --out` or the dashboard."""
    try:
        with open(path, "rb") as file:
            content = file.read()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)}: {cause}. Check the path.") from None
    try:
        check_integrity(solution := from_bytes(content))
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy raise a dozen kinds for damaged bytes
        raise InputError(f"{os.fspath(path)} is not a saved HJBVI solution, or is damaged. Save it again.") from error
    return solution
