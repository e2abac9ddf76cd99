"""The result of one run on one grid, and what is read off it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hjbvi_core.arrays import Flags, Floats, Integers, sparse_zeros
from hjbvi_core.model.calendar import SAME_DATE, Calendar
from hjbvi_core.numerics.continuation_kernels import continued, copy_to_ends
from hjbvi_core.numerics.interpolation_kernels import LAYER, T, X, Y, interpolate, resample, slices_read

MAX_SLICES, MIN_SLICES, SLICE_BUDGET = 161, 11, 3_000_000
ARRAYS = ("values", "controls", "stop", "taken", "slack")  # those of a level that run over its nodes
_ONE_NODE = np.zeros(1)


def as_plane(axes: tuple[Floats, ...]) -> tuple[Floats, Floats]:
    """One state is a grid with a single node across, and no state is a single node."""
    return axes[0] if axes else _ONE_NODE, axes[1] if len(axes) > 1 else _ONE_NODE


def lattice(times: Floats, layers: Any, axes: Sequence[Floats]) -> Floats:
    """Every combination as points, in the order of a level's arrays."""
    times, layers, (x, y) = np.asarray(times), np.asarray(layers), as_plane(tuple(axes))
    points = np.empty((4, times.size, layers.size, len(x), len(y)))
    points[T], points[LAYER] = times.reshape(-1, 1, 1, 1), layers.reshape(-1, 1, 1)
    points[X], points[Y] = x[:, None], y
    return points.reshape(4, -1)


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
    """Arrays are [time, state, ...], with the layer before the states if any is discrete. `controls` has one each.

    `stop` is 1 where the lower obstacle binds, -1 where the upper one does, and 0 elsewhere.
    u may step in time: `starts` holds the first slice of each segment within which it does not.

    With free events, `taken` is one more than the number of the event that is taken, or 0, and `slack` is how far u is
    from Mu for the nearest of them.
    """

    times: Floats
    axes: tuple[Floats, ...]
    values: Floats
    controls: Floats
    stop: NDArray[np.int8]
    starts: Integers = field(default_factory=lambda: np.zeros(1, np.int64))
    taken: NDArray[np.int8] | None = None
    slack: Floats | None = None
    plane: tuple[Floats, Floats] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "plane", as_plane(self.axes))

    def sample(self, data: NDArray[Any], points: Floats, width: int) -> Floats:
        """Data shaped like `values` at the points, through `width` nodes an axis (1 is the nearest)."""
        return interpolate(self.times, self.starts, *self.plane, self.stacked(data), points, width)

    def last_on(self, data: NDArray[Any], axes: tuple[Floats, ...], width: int) -> Floats:
        """The same, from the last slice, at every node of another grid. The data may be several such arrays."""
        x, y = self.plane
        last = data.reshape(-1, len(self.times), self.values.size // len(self.times))[:, -1]
        values = np.ascontiguousarray(last, float).reshape(-1, len(x), len(y))
        for old, new in zip(self.axes, axes, strict=True):
            values = resample(old, values, new, width)  # this brings the next state to the front
        return values.ravel()

    def slice_at(self, data: NDArray[Any], t: float) -> Floats:
        """Such data at one time, interpolated linearly."""
        k = min(max(int(np.searchsorted(self.times, t)), 1), len(self.times) - 1)
        if k in self.starts:
            return data[k].astype(float)
        share = (t - self.times[k - 1]) / (self.times[k] - self.times[k - 1])
        return (1 - share) * data[k - 1] + share * data[k]

    def slots_at(self, dates: Floats) -> Integers:
        """The slices that hold u just before the events of these dates."""
        times = self.times[self.starts]
        return self.starts[np.searchsorted((times[1:] + times[:-1]) / 2, dates)]

    def deciding_slots(self, calendar: Calendar) -> Integers:
        """No decision is made on the first slice of a segment, unless it is a date's."""
        firsts = self.starts[(calendar.date_at(self.times[self.starts]) < 0) | self.is_today(self.starts)]
        return np.delete(np.arange(len(self.times)), firsts)

    def is_today(self, starts: Any) -> Any:
        """Whether each is the crossing of a date today, which the last slice repeats."""
        return self.times[starts] > (1 - SAME_DATE) * self.times[-1]

    def stacked(self, data: NDArray[Any]) -> NDArray[Any]:
        """As kernels take it: [time, layer, x, y]."""
        x, y = self.plane
        return np.ascontiguousarray(data).reshape(len(self.times), -1, len(x), len(y))

    @property
    def layers(self) -> int:
        return self.values.shape[1] if self.values.ndim > 1 + len(self.axes) else 1

    @property
    def nodes(self) -> Floats:
        """Every node of every slice, as points."""
        return lattice(self.times, np.arange(self.layers), self.axes)

    def dimension(self, state: int) -> int:
        """A state's place among the arrays' dimensions, counted from the end."""
        return state - len(self.axes)

    def within(self, spans: Sequence[tuple[float, float]]) -> tuple[Any, ...]:
        """The index of the nodes in these spans."""
        ends = zip(self.axes, spans, strict=True)
        return ..., *(slice(x.searchsorted(low), x.searchsorted(high, "right")) for x, (low, high) in ends)

    def part(self, index: Any) -> dict[str, Any]:
        """The arrays, by name, at an index of their last dimensions."""
        return {key: array[index] for key in ARRAYS if (array := getattr(self, key)) is not None}

    def cut_to(self, axes: tuple[Floats, ...], index: Any) -> "Level":
        """On the nodes at such an index, which make these axes."""
        arrays: dict[str, Any] = {key: np.ascontiguousarray(array) for key, array in self.part(index).items()}
        return Level(self.times, axes, starts=self.starts, **arrays)

    def cell_at(self, state: int, places: Floats) -> Floats:
        """The width of the cell around each place."""
        axis = self.axes[state]
        return np.diff(axis)[np.clip(np.searchsorted(axis, places) - 1, 0, len(axis) - 2)]

    def ends(self) -> "Level":
        """The first and the last slice alone."""
        arrays = self.part((..., [0, -1], *[slice(None)] * (self.values.ndim - 1)))
        return Level(self.times[[0, -1]], self.axes, **arrays)

    @cached_property
    def is_non_negative(self) -> bool:
        """Up to errors of the size that a vanishing tail has."""
        if self.values[0].min() < 0:
            return False
        lowest = self.values.min()
        return bool(lowest >= 0 or lowest >= -1e-9 * np.median(self.values.max(axis=0)))

    def derivative(self, order: tuple[int, ...], points: Floats, is_continued: bool = True) -> Floats:
        """In these states, to be read at these points.

        It `is_continued` from the side of a free boundary on which one goes on, as differences across it are wrong.
        """

        def derive(slots: Integers) -> Floats:
            raw = self._differences(self.values[slots], order)
            return self._continue(raw, self.stop[slots], keeps_sign=len(order) > 1) if is_continued else raw

        return self._derived((order, is_continued), points, derive)

    def continued_control(self, n: int, span: tuple[float, float] | None, points: Floats) -> Floats:
        """The same for a control within its span; a discrete one has none, and stays as it is."""
        if span is None:
            return self.controls[n]
        return self._derived(n, points, lambda k: np.clip(self._continue(self.controls[n, k], self.stop[k]), *span))

    def _derived(self, key: Any, points: Floats, derive: Callable[[Integers], Floats]) -> Floats:
        """A field whose slices are made as points come to need them: all at once may cost more than the solve."""
        if key not in self._fields:
            self._fields.setdefault(key, (sparse_zeros(self.values.shape), np.zeros(len(self.times), bool)))
        data, is_made = self._fields[key]
        if len(slots := np.flatnonzero(slices_read(self.times, points[T]) & ~is_made)):
            data[slots] = derive(slots)
            is_made[slots] = True
        return data

    @cached_property
    def _fields(self) -> dict[Any, tuple[Floats, Flags]]:
        return {}

    def _continue(self, data: Floats, stop: NDArray[Any], keeps_sign: bool = False) -> Floats:
        if not stop.any():
            return data
        shape = -1, *map(len, self.plane)
        planes, stops = np.ascontiguousarray(data).reshape(shape), np.ascontiguousarray(stop).reshape(shape)
        return continued(*self.plane, planes, stops, keeps_sign).reshape(data.shape)

    def _differences(self, data: Floats, order: tuple[int, ...]) -> Floats:
        if len(order) == 2 and order[0] == order[1]:
            return self._curvature(data, order[0])
        for state in order:
            data = np.gradient(data, self.axes[state], axis=self.dimension(state), edge_order=2)
        return data

    def _curvature(self, data: Floats, state: int) -> Floats:
        """Three-point second differences; the ends take their neighbours'."""
        x = self.axes[state]
        slopes = np.diff(np.moveaxis(data, self.dimension(state), -1)) / np.diff(x)
        inner = 2 * np.diff(slopes) / (x[2:] - x[:-2])
        whole = np.concatenate([inner[..., :1], inner, inner[..., -1:]], axis=-1)
        return np.moveaxis(whole, -1, self.dimension(state))


def fill_starts(level: Level, dated: Flags | None = None) -> None:
    """No decision is made at the start of a segment; show the next one there.

    At the starts that `dated` flags, stopping and free events are decided, and those decisions stay.
    """
    starts: Any = level.starts if len(level.starts) > 1 else 0  # a plain index is far quicker
    undated = starts if dated is None else level.starts[~dated]
    if len(level.controls):
        level.controls[:, starts] = level.controls[:, starts + 1]
    for decisions in (level.stop, level.taken, level.slack):
        if decisions is not None:
            decisions[undated] = decisions[undated + 1]
            if dated is not None and dated[-1] and level.is_today(level.starts[-1]):
                decisions[-1] = decisions[level.starts[-1]]


def fill_ends(level: Level, held: Flags) -> None:
    """Nor is one made at an end where u is prescribed, [state, side]; show the one beside it."""
    x, y = level.plane
    for data in (level.controls, level.stop):
        if data.size:
            copy_to_ends(data.reshape(-1, len(x), len(y)), held)
