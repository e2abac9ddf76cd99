"""The rectangle over which a solution is drawn: a state and time, or two continuous states at one time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures.style import TIME, letter, packed, plain, shortened, title_of
from hjbvi_core.model.problem import Interval
from hjbvi_core.model.spec import DiscreteState, State
from hjbvi_core.solution.free_boundary import Branch
from hjbvi_core.solution.solution import Solution

MOST_TOGETHER = 6  # values of a discrete state
FURTHEST = 3  # widths of the view by which it grows to show a threshold


def spans(solution: Solution) -> list[Interval]:
    """What to show of each continuous state: its view, widened to take in the point and any thresholds near it."""
    shown, places = [], [float(branch.x[0]) for branch in thresholds(solution)]
    for state, view, domain in zip(
        solution.model.states.values(), solution.problem.views, solution.ranges, strict=True
    ):
        low, high = view if state.view or state.is_open else domain
        width, at = high - low, solution.point[state.name]
        near = [x for x in places if low - FURTHEST * width < x < high + FURTHEST * width and not state.view]
        ends = [x + side * 0.15 * width for x in near for side in (-1, 1)]
        ends += [at - 0.05 * width] * (at < low) + [at + 0.05 * width] * (at > high)
        shown.append((max(domain[0], min([low, *ends])), min(domain[1], max([high, *ends]))))
    return shown


def heights(solution: Solution, less_obstacle: bool) -> tuple[str, Callable[[dict[str, Any]], Any]]:
    """A title, and what to draw at a query: the value, or that less the first obstacle."""
    if not less_obstacle:
        return "Value, u", lambda at: solution.value(**at)

    def gap(at: dict[str, Any]) -> Any:
        return solution.value(**at) - solution.problem.evaluate(solution.model.obstacles[0], solution.point | at)

    return "u − obstacle", gap


def is_curve(solution: Solution) -> bool:
    """With neither time nor a second continuous state, there is no rectangle."""
    return solution.model.is_stationary and len(solution.model.states) < 2


def together(solution: Solution, across: str) -> list[tuple[str, dict[str, float]]]:
    """The values of the first other discrete state, each with its label. The point's own is among them."""
    name = next((name for name in solution.model.discrete if name != across), None)
    if name is None:
        return [("", {})]
    layers, own = solution.problem.layers, solution.point[name]
    values = thinned(layers.values[name], MOST_TOGETHER).copy()
    values[abs(values - own).argmin()] = own
    prefix = "" if layers.labels[name] else f"{letter(name)} = "
    return [(plain(shortened(prefix + layers.word(name, v), 20)), {name: v}) for v in values.tolist()]


def thresholds(solution: Solution) -> list[Branch]:
    """Of a stationary model with one continuous state, for the discrete values that are drawn together."""
    if not is_curve(solution) or not solution.model.states:
        return []
    layers = together(solution, leading(solution).name)
    return [b for _, at in layers for b in sorted(solution.branches_at(**at), key=lambda branch: branch.x[0])]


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
        states, shown = (
            list(solution.model.states.values()),
            extent or [*spans(solution), (0.0, solution.problem.horizon)],
        )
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
