"""Array types and helpers used throughout."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def most_dimensions(values: Iterable[Any]) -> int:
    """Among numbers and arrays."""
    return max(getattr(each, "ndim", 0) for each in values)


def weighted_sum(weights: Floats, table: Floats) -> Floats:
    """Over the table's first dimension. NumPy's `tensordot` takes far longer to set up."""
    return (table.T @ weights).T
