"""The result of a solve, and the queries that it answers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.problem import Interval, Problem, check_inside
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.interpolation_kernels import LAYER
from hjbvi_core.numerics.level import Level
from hjbvi_core.options.schemes import Scheme
from hjbvi_core.solution.decisions import Decisions
from hjbvi_core.solution.estimate import Unseen
from hjbvi_core.solution.free_boundary import Branch, FreeBoundary, Tracer
from hjbvi_core.solution.readings import Order, Readings


@dataclass(frozen=True, repr=False, eq=False)
class ValueFunction:
    """A `Solution` without its ways out (files, frames and plots), each of which is built on this."""

    problem: Problem
    scheme: Scheme
    point: dict[str, float]
    levels: tuple[Level, ...]
    iterations: Integers
    warnings: tuple[str, ...]
    penalty: float
    overshoot: float
    seconds: float = 0.0
    point_time: float | None = None  # if the point of interest was given one
    unseen: Unseen = field(default_factory=Unseen)

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.problem.parameters)

    @property
    def horizon(self) -> float:
        """Infinite for a stationary model, whose answers are the same at every t."""
        return math.inf if self.model.is_stationary else self.problem.horizon

    @property
    def times(self) -> Floats:
        """The times of the slices that were kept. Queries interpolate between them."""
        return np.array([math.inf]) if self.model.is_stationary else self.levels[-1].times

    @property
    def grid(self) -> dict[str, Floats]:
        """The nodes of each continuous state, and then the values of each discrete one."""
        return dict(zip(self.model.states, self.levels[-1].axes, strict=True)) | self.problem.layers.values

    @property
    def ranges(self) -> tuple[Interval, ...]:
        return tuple((float(axis[0]), float(axis[-1])) for axis in self.levels[-1].axes)

    @property
    def max_iterations(self) -> int:
        return int(self.iterations.max())

    def value(self, /, **at: Any) -> Any:
        points, shape = self._points(at)
        level = self.levels[-1]
        return _shaped(self._readings.value(points) if self._readings else level.sample(level.values, points, 2), shape)

    def error_estimate(self, /, **at: Any) -> Any:
        """The estimated absolute error of `value`: infinite if unknown; None from a scheme that makes none."""
        points, shape = self._points(at)
        if not shape and (known := self.known_errors.get(points.tobytes())) is not None:
            return known
        return _shaped(self._readings.value_error(points), shape) if self._readings else None

    def gradient(self, /, **at: Any) -> Floats:
        """Du, with the continuous states along the last axis."""
        return self._derivatives(at, 1, self._readings.derivative if self._readings else self._plain_derivative)

    def gradient_error(self, /, **at: Any) -> Floats | None:
        """The estimated absolute error of each entry of `gradient`, or None."""
        return self._derivatives(at, 1, self._readings.derivative_error) if self._readings else None

    def hessian(self, /, **at: Any) -> Floats:
        """D2u, with the states along the last two axes."""
        return self._derivatives(at, 2, self._readings.derivative if self._readings else self._plain_derivative)

    def hessian_error(self, /, **at: Any) -> Floats | None:
        """The estimated absolute error of each entry of `hessian`, or None."""
        return self._derivatives(at, 2, self._readings.derivative_error) if self._readings else None

    def controls(self, /, **at: Any) -> dict[str, Any]:
        """The optimal controls by name. Where one stops, they are what would be best if one went on."""
        return self._controls(at, self._readings.control if self._readings else self._plain_control)

    def controls_error(self, /, **at: Any) -> dict[str, Any] | None:
        """The estimated absolute error of each of `controls`, or None. Beside a switch, it is the switch's size."""
        return self._controls(at, self._readings.control_error) if self._readings else None

    def stopped(self, /, **at: Any) -> Any:
        """Whether an obstacle binds."""
        points, shape = self._points(at)
        return _shaped(self._stops(points) != 0, shape)

    def sample(self, field: Floats, /, **at: Any) -> Any:
        """Any field on the grid, shaped as its values are, interpolated linearly."""
        points, shape = self._points(at)
        return _shaped(self.levels[-1].sample(field, points, 2), shape)

    def actions(self, /, **at: Any) -> dict[str, dict[str, Any]]:
        """For each event that a player decides on: whether it is `taken`, and the best value of each choice.

        One with a rate is taken if it would be at a tick now. A choice is NaN where the event cannot happen, as off
        its dates. With a density, give the mark as `e`; else `taken` is a chance, and choices are for the median.
        """
        has_mark = any(event.density for event in self.model.events.values()) and at.get("e") is not None
        mark = {"e": at.pop("e")} if has_mark else {}
        (points, shape), found = self._points(at, mark), {}
        for event in self.model.decided_events:
            marks = self.decisions.usual_marks(event, points.shape[1])
            if event.density and mark:
                marks = np.broadcast_to(np.asarray(mark["e"], float), shape).flatten()
            taken, choices = self.decisions.action(event, points, marks)
            answer = {"taken": self.decisions.chance(event, points) if event.density and not mark else taken, **choices}
            found[event.name] = {key: _shaped(values, shape) for key, values in answer.items()}
        return found

    @cached_property
    def free_boundary(self) -> FreeBoundary:
        layers = range(self.problem.layers.count if self.model.obstacles or self.model.bounded_events else 0)
        branches = tuple(branch for layer in layers for branch in self._tracer.branches(layer))
        return FreeBoundary(branches, self.penalty * self.overshoot, self.overshoot)

    def branches_at(self, /, **at: Any) -> list[Branch]:
        """Those of the free boundary for one value of each discrete state."""
        return self._tracer.branches(int(self._points(at)[0][LAYER, 0]))

    @cached_property
    def known_errors(self) -> dict[bytes, float]:
        """The estimates that the solver has made already, by point. A copy, whose runs may differ, has none."""
        return {}

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(self.problem, self.levels[-1], is_accurate=len(self.levels) > 1)

    @cached_property
    def _tracer(self) -> Tracer:
        return Tracer(self.decisions, self.levels, self.unseen)

    @property
    def margins(self) -> dict[str, Floats]:
        """For each obstacle, a field on the grid that is negative where it binds."""
        return self.decisions.obstacle_margins

    @cached_property
    def _readings(self) -> Readings | None:
        return Readings(self.problem, self.levels, self.unseen) if len(self.levels) > 1 else None

    def _stops(self, points: Floats) -> Floats:
        """1 where the lower obstacle binds, -1 where the upper one does, and else 0."""
        stops = np.zeros(points.shape[1])
        for which, margins in self.margins.items():
            stops[self.levels[-1].sample(margins, points, 2) < 0] = 1 if which == "lower" else -1
        return stops

    def _derivatives(self, at: dict[str, Any], rank: int, read: Callable[[Order, Floats, Floats], Floats]) -> Floats:
        (points, shape), states = self._points(at), range(len(self.model.states))
        if not states:
            return np.zeros((*shape, *[0] * rank))
        stops = self._stops(points)
        entries = {order: read(order, points, stops) for order in itertools.combinations_with_replacement(states, rank)}
        table = [entries[tuple(sorted(order))] for order in itertools.product(states, repeat=rank)]
        return np.stack(table, axis=-1).reshape(*shape, *[len(states)] * rank)

    def _controls(self, at: dict[str, Any], read: Callable[[int, Floats, Floats], Floats]) -> dict[str, Any]:
        points, shape = self._points(at)
        stops = self._stops(points) if self.model.controls else points[0]
        return {name: _shaped(read(n, points, stops), shape) for n, name in enumerate(self.model.controls)}

    def _plain_derivative(self, order: Order, points: Floats, stops: Floats) -> Floats:
        level = self.levels[-1]
        return level.sample(level.derivative(order, points, is_continued=False), points, 2)

    def _plain_control(self, n: int, points: Floats, stops: Floats) -> Floats:
        nearest, control = (
            self.levels[-1].sample(self.levels[-1].controls[n], points, 1),
            [*self.model.controls.values()][n],
        )
        if not control.varies:
            return nearest
        return np.clip(
            nearest, *(self.problem.evaluate(bound, self.problem.at_points(points)) for bound in control.values)
        )

    def points(self, /, **at: Any) -> Floats:
        """A query as the kernels take it."""
        return self._points(at)[0]

    def _points(self, at: dict[str, Any], beside: dict[str, Any] | None = None) -> tuple[Floats, tuple[int, ...]]:
        """The query as rows of t, x, y and the layer, with the shape of its answer. What is `beside` it broadcasts."""
        given: dict[str, Any] = {"t": self.horizon, **self.point, **(beside or {})}
        for name, value in at.items():
            if canonical(name) not in given:
                raise InputError(f"{quoted(name)} is not a state or t{suggestion(name, given)}", f"at.{name}")
            if value is not None:
                given[canonical(name)] = self.problem.layers.unlabelled(canonical(name), value)
        try:
            columns = [np.asarray(value, float) for value in given.values()]
            shape = np.broadcast(*columns).shape
        except (TypeError, ValueError):
            raise InputError(
                f"{' and '.join(at | (beside or {}))} must be numbers, or arrays whose shapes broadcast."
            ) from None
        named: dict[str, Any] = dict(zip(given, columns, strict=True))
        check_inside("t", named["t"], (0, self.horizon))
        named["t"] = self.problem.horizon if self.model.is_stationary else self.problem.calendar.snapped(named["t"])
        for n, (state, span) in enumerate(zip(self.model.states.values(), self.ranges, strict=True)):
            if state.is_periodic:
                named[state.name] = self.problem.wrapped(n, named[state.name])
            check_inside(state.name, named[state.name], span, further=" To go further, solve with at=." * state.is_open)
        return self.problem.as_points(named, shape), shape


def _shaped(values: Any, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item()
