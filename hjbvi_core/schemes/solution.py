"""What a solve returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.model.expression import Expr
from hjbvi_core.model.names import canonical
from hjbvi_core.model.problem import Interval, Problem, check_inside, describe
from hjbvi_core.model.spec import Model
from hjbvi_core.numerals import write_estimate
from hjbvi_core.schemes.free_boundary import FreeBoundary, margin, trace
from hjbvi_core.schemes.level import Level
from hjbvi_core.schemes.richardson import estimate, extrapolate
from hjbvi_core.schemes.scheme import Scheme

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The value function u(t, states), with the policy that attains it.

    Queries take the states and `t` by keyword, as numbers or as arrays that broadcast. t is the time left, and
    defaults to the horizon; a state left out defaults to the point of interest. Read `warnings` before you cite.
    """

    problem: Problem
    scheme: Scheme
    point: dict[str, float]
    levels: tuple[Level, ...]
    iterations: Integers
    warnings: tuple[str, ...]
    penalty: float
    overshoot: float
    seconds: float = 0.0

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.problem.parameters)

    @property
    def horizon(self) -> float:
        return self.problem.horizon

    @property
    def times(self) -> Floats:
        """The times of the slices that were kept. Queries interpolate between them."""
        return self.levels[-1].times

    @property
    def grid(self) -> dict[str, Floats]:
        """The nodes of each state."""
        return dict(zip(self.model.states, self.levels[-1].axes, strict=True))

    @property
    def ranges(self) -> tuple[Interval, ...]:
        return tuple((float(axis[0]), float(axis[-1])) for axis in self.levels[-1].axes)

    @property
    def max_iterations(self) -> int:
        return int(self.iterations.max())

    def value(self, /, **at: Any) -> Any:
        points, shape = self._points(at)
        level = self.levels[-1]
        if len(self.levels) > 1:
            return _shaped(extrapolate(self.problem, self.levels, points), shape)
        return _shaped(level.sample(level.values, points, 2), shape)

    def error_estimate(self, /, **at: Any) -> Any:
        """The estimated absolute error of `value`, or None from a scheme that makes no estimate."""
        points, shape = self._points(at)
        return _shaped(estimate(self.problem, self.levels, points), shape) if len(self.levels) > 1 else None

    def gradient(self, /, **at: Any) -> Floats:
        """Du, with the states along the last axis."""
        points, shape = self._points(at)
        level = self.levels[-1]
        slopes = [level.sample(slope, points, 4 if len(self.levels) > 1 else 2) for slope in level.gradient]
        return np.stack(slopes, axis=-1).reshape(*shape, -1)

    def hessian(self, /, **at: Any) -> Floats:
        """D2u, with the states along the last two axes."""
        points, shape = self._points(at)
        level = self.levels[-1]
        entries = [level.sample(entry, points, 2) for row in level.hessian for entry in row]
        return np.stack(entries, axis=-1).reshape(*shape, len(level.axes), len(level.axes))

    def controls(self, /, **at: Any) -> dict[str, Any]:
        """The optimal controls by name. Where one stops, they are what would be best if one went on."""
        points, shape = self._points(at)
        level = self.levels[-1]
        chosen = {}
        for (name, control), data in zip(self.model.controls.items(), level.controls, strict=True):
            values = level.sample(data, points, 1)
            if len(self.levels) > 1 and not control.discrete:  # interpolate, but not across a switch
                smooth, (low, high) = level.sample(data, points, 2), map(self.problem.number, control.values)
                values = np.where(abs(smooth - values) < 0.05 * (high - low), np.clip(smooth, low, high), values)
            chosen[name] = _shaped(values, shape)
        return chosen

    def stopped(self, /, **at: Any) -> Any:
        """Whether an obstacle binds."""
        points, shape = self._points(at)
        stopped = np.zeros(points.shape[1], bool)
        for margins in self.margins.values():
            stopped |= self.levels[-1].sample(margins, points, 2) < 0
        return _shaped(stopped, shape)

    def sample(self, field: Floats, /, **at: Any) -> Any:
        """Any field on the grid, [time, state, ...], interpolated linearly."""
        points, shape = self._points(at)
        return _shaped(self.levels[-1].sample(field, points, 2), shape)

    @cached_property
    def free_boundary(self) -> FreeBoundary:
        level = self.levels[-1]
        margins = self.margins if len(level.axes) == 1 else {}
        branches = [b for which, m in margins.items() for b in trace(level.times[1:], level.axes[0], m[1:], which)]
        return FreeBoundary(tuple(branches), self.penalty * self.overshoot, self.overshoot)

    @cached_property
    def margins(self) -> dict[str, Floats]:
        """For each obstacle, a field on the grid that is negative where it binds."""
        level, fields = self.levels[-1], {}
        times = level.times.reshape(-1, *[1] * len(level.axes))
        for which, (sign, obstacle) in self._obstacles.items():
            gap = sign * (level.values - self.problem.evaluate(obstacle, {"t": times, **self.problem.mesh(level.axes)}))
            fields[which] = margin(np.nan_to_num(gap), level.stop == sign, level.axes, len(self.levels) > 1)
        return fields

    def to_frame(self, t: Any = None) -> pd.DataFrame:
        """A row for each node at each kept time, or at the given time or times."""
        from hjbvi_core.schemes.export import to_frame

        return to_frame(self, self.times if t is None else np.atleast_1d(t))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file, with the model inside, for `load_solution`."""
        from hjbvi_core.schemes.storage import to_bytes

        with open(path, "wb") as file:
            file.write(to_bytes(self, compress=True))

    def plot(self, kind: str = "value", t: float | None = None) -> Figure:
        """A Plotly figure: "value" (the surface), "policy" (controls and stopping region) or "slice" (at time t)."""
        from hjbvi_core.figures.notebook import plot

        return plot(self, kind, t)

    def _ipython_display_(self) -> None:
        print(self)
        self.plot().show()

    def __repr__(self) -> str:
        place = describe({"t": self.horizon, **self.point})
        value = write_estimate(self.value(), self.error_estimate())
        headline = f"<Solution of {self.model.name}, {self.scheme.name} scheme: u({place}) = {value}>"
        return "\n".join([headline, *(f"Warning: {warning}" for warning in self.warnings)])

    @property
    def _obstacles(self) -> dict[str, tuple[int, Expr]]:
        equation = self.model.equation
        both = {"lower": (1, equation.obstacle), "upper": (-1, equation.upper_obstacle)}
        return {which: (sign, formula) for which, (sign, formula) in both.items() if formula is not None}

    def _points(self, at: dict[str, Any]) -> tuple[Floats, tuple[int, ...]]:
        """The query as rows of t, x and y, with the shape of its answer."""
        given: dict[str, Any] = {"t": self.horizon, **self.point}
        for name, value in at.items():
            if canonical(name) not in given:
                raise InputError(f"{quoted(name)} is not a state or t{suggestion(name, given)}", f"at.{name}")
            if value is not None:
                given[canonical(name)] = value
        try:
            columns = np.broadcast_arrays(*(np.asarray(value, float) for value in given.values()))
        except (TypeError, ValueError):
            raise InputError(f"{' and '.join(at)} must be numbers, or arrays whose shapes broadcast.") from None
        points = np.zeros((3, columns[0].size))
        for row, name, column, span in zip(points, given, columns, ((0, self.horizon), *self.ranges), strict=False):
            check_inside(name, column, span)
            row[:] = column.ravel()
        return points, columns[0].shape


def _shaped(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()
