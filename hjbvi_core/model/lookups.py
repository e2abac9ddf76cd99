"""A model's tables with their numbers: the file's own, or those of a pandas object in their place."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.lookup import Lookup
from hjbvi_core.model.data_reader import MAX_NUMBERS
from hjbvi_core.model.spec import TableOfNumbers


def lookup_of(table: TableOfNumbers, parameters: Mapping[str, float]) -> Lookup:
    return _lookup(table, tuple((name, parameters[name]) for name in _names(table)))


@lru_cache(maxsize=64)
def _names(table: TableOfNumbers) -> tuple[str, ...]:
    formulas = (entry for row in (*table.points, table.values) for entry in row if isinstance(entry, Expr))
    return tuple(sorted({name for formula in formulas for name in formula.names}))


@lru_cache(maxsize=64)
def _lookup(table: TableOfNumbers, parameters: tuple[tuple[str, float], ...]) -> Lookup:
    def numbers(row: tuple[float | Expr, ...]) -> Floats:
        return np.array([evaluate(each, dict(parameters)) if isinstance(each, Expr) else each for each in row], float)

    points = tuple(map(numbers, table.points))
    return _checked(table, points, numbers(table.values).reshape([*map(len, points)]))


def lookup_from(table: TableOfNumbers, given: Any) -> Lookup:
    """From a Series, whose index has the points; for a surface, from a DataFrame, whose columns have the second."""
    try:
        axes = given.points if isinstance(given, Lookup) else given.axes
        is_numeric = len(axes) == len(table.points) and all(np.asarray(axis).dtype.kind not in "mM" for axis in axes)
        points, values = tuple(np.array(axis, float) for axis in axes), np.array(given.values, float)
    except (AttributeError, TypeError, ValueError):
        is_numeric = False
    if not is_numeric or values.shape != tuple(points_.size for points_ in points):
        kind = "Series whose index is" if len(table.points) == 1 else "DataFrame whose index and columns are"
        advice = "Turn calendar dates into years from today."
        raise InputError(
            f"{table.name} is a table, and takes a pandas {kind} numbers, as are its values. {advice}",
            f"set.{table.name}",
        )
    return _checked(table, points, values)


def _checked(table: TableOfNumbers, points: tuple[Floats, ...], values: Floats) -> Lookup:
    if not 0 < values.size <= MAX_NUMBERS:
        raise InputError(f"The table {table.name} needs from 1 to {MAX_NUMBERS} values, not {values.size}.")
    if not all(np.isfinite(each).all() for each in (*points, values)):
        raise InputError(f"The table {table.name} has an entry that is missing or not finite. Fill it in, or drop it.")
    for axis in points:
        if (falls := np.flatnonzero(np.diff(axis) <= 0)).size:
            pair = f"{axis[falls[0] + 1]:g} follows {axis[falls[0]]:g}"
            raise InputError(f"The points of the table {table.name} must rise, but {pair}. Sort them, each once.")
    return Lookup(points, values, table.degree)
