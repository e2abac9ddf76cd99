"""Plain loops over arrays. Numba's own slice assignments need temporary arrays, or take long to compile."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, kernel, reordering


@inlined
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@inlined
def clear(rows: Floats) -> None:
    for row in range(len(rows)):
        fill(rows[row], 0.0)


@inlined
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def copy_rows(source: Floats, target: Floats) -> None:
    for row in range(len(source)):
        copy(source[row], target[row])


@inlined
def up_to(value: float, limit: float) -> float:
    """The nearest number between 0 and the limit, which may have either sign."""
    return min(max(value, min(limit, 0.0)), max(limit, 0.0))


@inlined
def either(condition: bool, then: float, otherwise: float) -> float:
    """For `a[i] = b if c else a[i]`, which would become a masked store. Those are very slow on some processors.

    Adding zero, which turns -0 into 0, keeps the compiler from seeing that a[i] stays as it was.
    """
    return then if condition else otherwise + 0.0


@reordering
def dot(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def is_finite(values: Floats) -> bool:
    count = 0
    for i in range(len(values)):
        count += np.isfinite(values[i])
    return count == len(values)


@inlined
def size_bits(x: float) -> int:
    """An integer that is ordered as |x| is, with NaN last. A loop for the largest vectorizes over integers only."""
    return np.float64(abs(x)).view(np.int64)  # type: ignore[return-value]


@inlined
def from_bits(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@inlined
def line_start(line: int, count: int, stride: int) -> int:
    """The first node of one of the grid's lines along a state, which has `count` nodes that are `stride` apart."""
    return line // stride * count * stride + line % stride


@inlined
def nodes_below(node: int, count: int, stride: int) -> int:
    """On such a line."""
    return node // stride % count
