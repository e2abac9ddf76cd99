"""The discrete states at particular parameter values. A *layer* is one combination of their values."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.formulas.evaluate import ROUNDING, evaluate
from hjbvi_core.model.data_reader import MAX_VALUES
from hjbvi_core.model.spec import DiscreteState, Model
from hjbvi_core.numerals import read_number

_LISTED = 8  # a message names so many values


@dataclass(frozen=True, eq=False)
class Layers:
    """Each state's rising values, and their labels if it has any. Layers are numbered with the last state fastest."""

    values: dict[str, Floats]
    labels: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, model: Model, constants: Mapping[str, Any]) -> Layers:
        if not model.discrete:
            return NO_LAYERS
        layers = cls({}, {})
        for name, state in model.discrete.items():
            values = _values(state, constants)
            layers.values[name] = np.sort(values)
            layers.labels[name] = tuple(state.labels[n] for n in np.argsort(values)) if state.labels else ()
        if layers.count > MAX_VALUES:
            sizes = " × ".join(f"{len(values)} of {name}" for name, values in layers.values.items())
            raise InputError(f"The discrete states may have {MAX_VALUES} combinations, not {sizes}. Give them fewer.")
        return layers

    @cached_property
    def count(self) -> int:
        return math.prod(map(len, self.values.values()))

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """Each state's value in each layer."""
        grids = np.meshgrid(*self.values.values(), indexing="ij") if len(self.values) > 1 else self.values.values()
        return {name: grid.ravel() for name, grid in zip(self.values, grids, strict=True)}

    def spread(self, most: int, used: Collection[str] | None = None) -> dict[str, Floats]:
        """`columns` for about this many layers: the first and the last, and others that keep no step with any state.

        Only the `used` states vary.
        """
        if not self.values:
            return {}
        if self.count <= most and (used is None or all(name in used for name in self.values)):
            return self.columns
        lists = [each if used is None or name in used else each[:1] for name, each in self.values.items()]
        count = math.prod(map(len, lists))
        scattered = (int(k * (math.sqrt(5) - 1) / 2 % 1 * count) for k in range(most - 1))
        picked = range(count) if count <= most else sorted({0, *scattered, count - 1})
        positions = np.unravel_index(picked, [*map(len, lists)])
        return {name: each[position] for name, each, position in zip(self.values, lists, positions, strict=True)}

    def nearest(self, name: str, given: Any) -> tuple[Any, Any]:
        """The position of the nearest value, and whether that is the given one but for rounding."""
        values = self.values[name]
        position = np.searchsorted((values[1:] + values[:-1]) / 2, given)
        return position, abs(values[position] - given) <= ROUNDING * abs(values).max()

    def position(self, name: str, given: Any) -> Any:
        position, is_value = self.nearest(name, given)
        if not np.all(is_value):
            outlier = np.extract(np.logical_not(is_value), given)[0]
            raise InputError(
                f"{name} = {outlier:g} is not one of its values; choose {self.listed(name)}.", f"at.{name}"
            )
        return position

    def index(self, at: Mapping[str, Any]) -> Any:
        """The layer that has these values."""
        layer = 0
        for name, values in self.values.items():
            layer = layer * len(values) + self.position(name, at[name])
        return layer

    def unlabelled(self, name: str, given: Any) -> Any:
        """A label stands for its value."""
        labels = self.labels.get(name)
        if not labels or np.asarray(given).dtype.kind not in "UO":
            return given
        if not isinstance(given, str):
            return [self.unlabelled(name, each) for each in given]
        try:
            return self.values[name][labels.index(given)] if given in labels else read_number(given, name)
        except InputError:
            raise InputError(
                f"{quoted(given)} is no label of {name}{suggestion(given, labels)}", f"at.{name}"
            ) from None

    def word(self, name: str, value: float) -> str:
        """A value's label, or else the number."""
        return self.labels[name][self.position(name, value)] if self.labels[name] else f"{value + 0.0:.10g}"

    def listed(self, name: str) -> str:
        words = [f"{value:.10g}" for value in self.values[name]]
        return "from " + ", ".join(words if len(words) <= _LISTED else [*words[:3], "…", *words[-2:]])


NO_LAYERS = Layers({}, {})


def _values(state: DiscreteState, constants: Mapping[str, Any]) -> Floats:
    values = np.array([float(evaluate(value, constants)) for value in state.options.values])
    used = [name for name in constants if any(name in value.names for value in state.options.values)]
    remedy, field = (f"Change {' or '.join(used)}.", f"set.{used[0]}") if used else ("Correct the model file.", None)
    if not np.isfinite(values).all():
        raise InputError(f"A value of {state.name} is undefined. {remedy}", field)
    if state.options.kind == "whole":
        first, last = math.ceil(values[0] - ROUNDING), math.floor(values[1] + ROUNDING)
        if not 0 <= last - first < MAX_VALUES or max(abs(first), abs(last)) > 1 / (10 * ROUNDING):
            span = f"{state.name} runs from {values[0]:g} to {values[1]:g}"
            raise InputError(f"{span}, but needs 1 to {MAX_VALUES} whole numbers, none past 1e8. {remedy}", field)
        values = np.arange(first, last + 1.0)
    if (np.diff(np.sort(values)) <= 4 * ROUNDING * abs(values).max()).any():
        raise InputError(f"Two values of {state.name} are the same. {remedy}", field)
    if state.labels and len(state.labels) != len(values):
        raise InputError(f"{state.name} has {len(values)} values and {len(state.labels)} labels. {remedy}", field)
    return values
