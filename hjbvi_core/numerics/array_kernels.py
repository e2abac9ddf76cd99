"""Plain loops over arrays. Numba's own slice assignments need temporary arrays, or take long to compile."""

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.numerics.compiling.kernel import inlined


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
def copy_where(chosen: Flags, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i] if chosen[i] else target[i]


@inlined
def line_start(line: int, count: int, stride: int) -> int:
    """The first node of one of the grid's lines along a state, which has `count` nodes that are `stride` apart."""
    return line // stride * count * stride + line % stride
