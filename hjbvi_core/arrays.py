"""Array types and helpers used throughout."""

import math
import mmap
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bytes = bytes | memoryview  # large ones are passed on without a copy

WORTH_MAPPING = 500_000  # bytes
CACHE_LINE = 8  # numbers


def most_dimensions(values: Iterable[Any]) -> int:
    """Among numbers and arrays."""
    return max(getattr(each, "ndim", 0) for each in values)


def weighted_sum(weights: Floats, table: Floats) -> Floats:
    """Over the table's first dimension. NumPy's `tensordot` takes far longer to set up."""
    return (table.T @ weights).T


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """That start on a line of the processor's cache."""
    size = math.prod(shape)
    room = np.zeros(size + CACHE_LINE)
    first = -(room.ctypes.data // room.itemsize) % CACHE_LINE
    return room[first : first + size].reshape(shape)


def sparse_zeros(shape: tuple[int, ...]) -> Floats:
    """For an array of which little may be used: only those pages cost time and memory.

    NumPy would clear all of it, or ask for pages of two megabytes.
    """
    size = 8 * math.prod(shape)
    if size < WORTH_MAPPING:
        return np.zeros(shape)
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY)).reshape(shape)
