"""The rectangle over which a solution is drawn: a state and time, or two continuous states at one time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures.style import TIME, packed, plain, shortened, title_of
from hjbvi_core.model.problem import Interval
from hjbvi_core.model.spec import DiscreteState, State
from hjbvi_core.solution.solution import Solution


def spans(solution: Solution) -> list[Interval]:
    """What to show of each continuous state: its view, widened to take in the point, or else the whole domain."""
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


def leading(solution: Solution) -> State | DiscreteState:
    """The state that plots run along: the first continuous one, or else the discrete one with the most values."""
    model = solution.model
    if model.states:
        return next(iter(model.states.values()))
    return max(model.discrete.values(), key=lambda s: len(solution.grid[s.name]))


def thinned(values: Floats, most: int) -> Floats:
    """Every so many, and the last."""
    return (
        values if len(values) <= most else np.union1d(values[:: math.ceil((len(values) - 1) / (most - 1))], values[-1:])
    )


def along(solution: Solution, count: int, span: Interval | None = None) -> Floats:
    """About so many places of the leading state."""
    if solution.model.states:
        return np.linspace(*(span or spans(solution)[0]), count)
    return thinned(solution.grid[leading(solution).name], count)


def ticks(solution: Solution, most: int = 11) -> dict[str, Any]:
    """For the leading state's axis: a discrete one has ticks at its values only, with their labels."""
    if solution.model.states:
        return {}
    name = leading(solution).name
    values = thinned(solution.grid[name], most)
    words = [plain(shortened(solution.problem.layers.word(name, value), 12)) for value in values]
    return {"tickvals": values.tolist(), "ticktext": words}


@dataclass(frozen=True)
class Plane:
    """`at` queries the solution on the whole rectangle, giving [row of y, column of x]."""

    x: Floats
    y: Floats
    names: tuple[str, str]
    titles: tuple[str, str]
    at: dict[str, Any]
    marker: tuple[float, float]
    is_discrete: bool  # along x

    @classmethod
    def of(cls, solution: Solution, t: float, columns: int, rows: int, extent: list[Interval] | None = None) -> "Plane":
        """`extent` has a span for each continuous state, and then one for time."""
        states, shown = list(solution.model.states.values()), extent or [*spans(solution), (0.0, solution.horizon)]
        first = leading(solution)
        name, title = (states[1].name, title_of(states[1])) if states[1:] else ("t", TIME)
        x, y = along(solution, columns, shown[0]), np.linspace(*shown[min(len(states), 1)], rows)
        point = {"t": t, **solution.point}
        at = {"t": t, first.name: x[None, :], name: y[:, None]}
        return cls(x, y, (first.name, name), (title_of(first), title), at, (point[first.name], point[name]), not states)

    @property
    def has_time(self) -> bool:
        return self.names[1] == "t"

    @property
    def edges(self) -> Floats:
        """Of the columns."""
        x, gaps = self.x, np.diff(self.x) if len(self.x) > 1 else np.ones(1)
        outer = gaps[[0, -1]] / 2 * self.is_discrete
        return np.r_[x[0] - outer[0], (x[1:] + x[:-1]) / 2, x[-1] + outer[1]]

    def heatmap(self, values: Any) -> dict[str, Any]:
        rows = {"type": "heatmap", "z": packed(values), "y0": self.y[0], "dy": self.y[1] - self.y[0]}
        if self.is_discrete:
            return {**rows, "x": self.x.tolist()}
        return {**rows, "x0": self.x[0], "dx": self.x[1] - self.x[0], "zsmooth": "fast"}

    def hover(self, quantity: str) -> str:
        return f"{self.names[0]} = %{{x:.4g}}<br>{self.names[1]} = %{{y:.4g}}<br>{quantity} = %{{z:.5g}}<extra></extra>"
