"""The result of one run on one grid, and what is read off it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.continuation_kernels import continued
from hjbvi_core.numerics.interpolation_kernels import interpolate

MAX_SLICES, MIN_SLICES, SLICE_BUDGET = 161, 11, 3_000_000
_ONE_NODE = np.zeros(1)


def as_plane(axes: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """One state is a grid with a single node across."""
    return axes[0], axes[1] if len(axes) > 1 else _ONE_NODE


def slice_count(nodes: int, steps: int) -> int:
    """How many time slices a solution keeps, so that memory does not grow with the steps."""
    return min(steps + 1, max(MIN_SLICES, min(MAX_SLICES, SLICE_BUDGET // nodes)))


def kept_steps(steps: int, slices: int) -> Integers:
    """Which steps to keep: denser near the payoff, where u changes fastest."""
    rank = np.arange(slices)
    if slices > steps:
        return rank
    return rank + np.round((steps + 1 - slices) * (rank / (slices - 1)) ** 1.5).astype(np.int64)


@dataclass(frozen=True)
class Level:
    """Arrays are [time, state, ...]; `controls` has one such for each control.

    `stop` is 1 where the lower obstacle binds, -1 where the upper one does, and 0 elsewhere.
    u may step in time: `starts` holds the first slice of each segment within which it does not.
    """

    times: Floats
    axes: tuple[Floats, ...]
    values: Floats
    controls: Floats
    stop: NDArray[np.int8]
    starts: Integers = field(default_factory=lambda: np.zeros(1, np.int64))

    def sample(self, data: NDArray[Any], points: Floats, width: int) -> Floats:
        """Data shaped like `values` at points[(t, x, y), n], through `width` nodes an axis (1 nearest, 2 linear)."""
        return interpolate(self.times, self.starts, *self.plane, self.stacked(data), points, width)

    def stacked(self, data: NDArray[Any]) -> NDArray[Any]:
        """As kernels take it: [time, x, y]."""
        return np.ascontiguousarray(data).reshape(len(self.times), len(self.axes[0]), -1)

    @property
    def nodes(self) -> Floats:
        """Every node of every slice, as points."""
        return np.array(np.meshgrid(self.times, *self.plane, indexing="ij")).reshape(3, -1)

    def cell_at(self, state: int, places: Floats) -> Floats:
        """The width of the cell around each place."""
        axis = self.axes[state]
        return np.diff(axis)[np.clip(np.searchsorted(axis, places) - 1, 0, len(axis) - 2)]

    @property
    def plane(self) -> tuple[Floats, Floats]:
        return as_plane(self.axes)

    def ends(self) -> "Level":
        """The first and the last slice alone."""
        kept = [0, -1]
        return Level(self.times[kept], self.axes, self.values[kept], self.controls[:, kept], self.stop[kept])

    @cached_property
    def is_non_negative(self) -> bool:
        """Up to errors of the size that a vanishing tail has."""
        if self.values[0].min() < 0:
            return False
        lowest = self.values.min()
        return bool(lowest >= 0 or lowest >= -1e-9 * np.median(self.values.max(axis=0)))

    @cached_property
    def gradient(self) -> list[Floats]:
        return [self._slope(self.values, n) for n in range(len(self.axes))]

    @cached_property
    def hessian(self) -> list[list[Floats]]:
        own = [self._curvature(n) for n in range(len(self.axes))]
        if len(own) == 1:
            return [own]
        mixed = self._slope(self.gradient[0], 1)
        return [[own[0], mixed], [mixed, own[1]]]

    def derivative(self, order: tuple[int, ...]) -> Floats:
        """In these states, from the side of a free boundary on which one goes on: differences across it are wrong."""
        if order not in self._continued:
            raw = self.gradient[order[0]] if len(order) == 1 else self.hessian[order[0]][order[1]]
            self._continued[order] = self._continue(raw, keeps_sign=len(order) > 1)
        return self._continued[order]

    def continued_control(self, n: int, span: tuple[float, float] | None) -> Floats:
        """The same for a control within its span; a discrete one has none, and stays as it is."""
        if span is not None and n not in self._continued:
            self._continued[n] = np.clip(self._continue(self.controls[n]), *span)
        return self._continued.get(n, self.controls[n])

    @cached_property
    def _continued(self) -> dict[Any, Floats]:
        return {}

    def _continue(self, data: Floats, keeps_sign: bool = False) -> Floats:
        if not self.stop.any():
            return data
        return continued(*self.plane, self.stacked(data), self.stacked(self.stop), keeps_sign).reshape(data.shape)

    def _slope(self, data: Floats, state: int) -> Floats:
        return np.gradient(data, self.axes[state], axis=state + 1, edge_order=2)

    def _curvature(self, state: int) -> Floats:
        """Three-point second differences; the ends take their neighbours'."""
        x = self.axes[state]
        slopes = np.diff(np.moveaxis(self.values, state + 1, -1)) / np.diff(x)
        inner = 2 * np.diff(slopes) / (x[2:] - x[:-2])
        whole = np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1)
        return np.ascontiguousarray(np.moveaxis(whole, -1, state + 1))


def fill_edges(level: Level, fixed: list[tuple[bool, ...]]) -> None:
    """No decision is made at the start of a segment or on a prescribed boundary; show the one next to it there."""
    for data in (*level.controls, level.stop):
        for start in level.starts.tolist():
            data[start] = data[start + 1]
        for state, (low, high) in enumerate(fixed):
            along = data.swapaxes(state + 1, 0)
            if low:
                along[0] = along[1]
            if high:
                along[-1] = along[-2]
