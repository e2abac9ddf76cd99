"""The rectangle over which a solution is drawn: state and time for one state, both states at one time for two."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures.style import TIME, title_of
from hjbvi_core.model.problem import Interval
from hjbvi_core.solution.solution import Solution


def spans(solution: Solution) -> list[Interval]:
    """What to show of each state: its view, widened to take in the point of interest, or else the whole domain."""
    shown = []
    for state, view, domain in zip(
        solution.model.states.values(), solution.problem.views, solution.ranges, strict=True
    ):
        low, high = view if state.view else domain
        margin, at = 0.05 * (high - low), solution.point[state.name]
        shown.append(
            (max(domain[0], low if at >= low else at - margin), min(domain[1], high if at <= high else at + margin))
        )
    return shown


@dataclass(frozen=True)
class Plane:
    """`at` queries the solution on the whole rectangle, giving [row of y, column of x]."""

    x: Floats
    y: Floats
    names: tuple[str, str]
    titles: tuple[str, str]
    at: dict[str, Any]
    marker: tuple[float, float]

    @classmethod
    def of(cls, solution: Solution, t: float, columns: int, rows: int, extent: list[Interval] | None = None) -> "Plane":
        states, shown = list(solution.model.states.values()), extent or [*spans(solution), (0.0, solution.horizon)]
        if len(states) == 1:
            name, title = "t", TIME
        else:
            name, title = states[1].name, title_of(states[1])
        x, y, first = np.linspace(*shown[0], columns), np.linspace(*shown[1], rows), states[0].name
        point = {"t": t, **solution.point}
        at = {"t": t, first: x[None, :], name: y[:, None]}
        return cls(x, y, (first, name), (title_of(states[0]), title), at, (point[first], point[name]))

    def hover(self, quantity: str) -> str:
        return f"{self.names[0]} = %{{x:.4g}}<br>{self.names[1]} = %{{y:.4g}}<br>{quantity} = %{{z:.5g}}<extra></extra>"
