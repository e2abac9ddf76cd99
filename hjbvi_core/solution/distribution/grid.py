"""The nodes of the chain, and how a place between them is shared out."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Boundary
from hjbvi_core.numerics.ends import End, ends_of

STOPPED, ESCAPED = 0, 1  # two further states after the nodes: the problem has ended, or the state has left at a cut
SINKS = 2


class Links(NamedTuple):
    """Rates or chances from nodes to nodes and sinks."""

    sources: Integers
    targets: Integers
    weights: Floats


def joined(every: list[Links]) -> Links:
    nothing = Links(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Links(*map(np.concatenate, zip(nothing, *every, strict=True)))


def is_cut(end: Boundary) -> bool:
    """The state goes on beyond such an end, but the solution does not."""
    return end.is_open or end.kind == "linear"


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes are numbered as [layer, x, y]. A periodic axis has both its ends, and the upper one stays empty."""

    problem: Problem
    axes: tuple[Floats, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return (self.problem.layers.count, *map(len, self.axes))

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def indices(self) -> Integers:
        """[the layer and then each state, node]"""
        return np.indices(self.shape).reshape(len(self.shape), -1)

    @cached_property
    def places(self) -> dict[str, Floats]:
        """Every state at every node."""
        places = {name: x[i] for name, x, i in zip(self.problem.model.states, self.axes, self.indices[1:], strict=True)}
        return places | {name: column[self.indices[0]] for name, column in self.problem.layers.columns.items()}

    def is_at(self, end: End) -> Flags:
        return self.indices[1 + end[0]] == end[1] * (len(self.axes[end[0]]) - 1)

    def shifted(self, offsets: Mapping[int, Any]) -> Integers:
        """The node that is so many nodes away from each, along some states; but not past an end."""
        indices = list(self.indices)
        for n, offset in offsets.items():
            indices[1 + n] = self._within(n, indices[1 + n] + offset)
        return np.ravel_multi_index(indices, self.shape)

    def landings(self, sources: Integers, weights: Floats, places: Mapping[str, Floats]) -> Links:
        """To the corners of the cell around each place, in shares that keep its mean. Beyond a value, all ends."""
        problem, has_left = self.problem, np.zeros(len(sources), bool)
        layer = problem.layers.index(places) + np.zeros(len(sources), np.int64)
        sides = []
        for n, (state, axis) in enumerate(zip(problem.model.states.values(), self.axes, strict=True)):
            x = problem.wrapped(n, places[state.name]) if state.is_periodic else places[state.name]
            for side in (0, 1):
                if (end := ends_of(problem.model)[n, side]).value is not None and not is_cut(end):
                    has_left |= x > axis[-1] if side else x < axis[0]
            cell = np.clip(np.searchsorted(axis, x, "right") - 1, 0, len(axis) - 2)
            share = np.clip((x - axis[cell]) / (axis[cell + 1] - axis[cell]), 0, 1)
            sides.append(((cell, 1 - share), (self._within(n, cell + 1), share)))
        found = [self.to_sink(sources[has_left], weights[has_left])]
        for corner in itertools.product(*sides):
            shares = math.prod((share for _, share in corner), start=weights * ~has_left)
            targets = np.ravel_multi_index((layer, *(index for index, _ in corner)), self.shape)
            found.append(Links(sources[shares > 0], targets[shares > 0], shares[shares > 0]))
        return joined(found)

    def to_sink(self, sources: Integers, weights: Any = 1.0, sink: int = STOPPED) -> Links:
        return Links(sources, np.full(len(sources), self.size + sink), weights + np.zeros(len(sources)))

    def _within(self, n: int, index: Any) -> Any:
        last = len(self.axes[n]) - 1
        return index % last if ends_of(self.problem.model)[n, 0].kind == "periodic" else np.clip(index, 0, last)
