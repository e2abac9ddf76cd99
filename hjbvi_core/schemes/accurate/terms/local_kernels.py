"""Finite differences of the iterate. A weight across an edge is zero, so the wrapped neighbour there does not count."""

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.array_kernels import clear
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.accurate.layout import QUADRANTS, Table


@inner
def differentiate(table: Table, strides: Integers) -> None:
    """du, d2u and mixed, from u."""
    weights = table.weights
    differentiate_along_states(table, strides)
    if len(strides) > 1:
        clear(table.mixed)
        for n, (right, up) in enumerate(QUADRANTS):
            diagonal = table.mixed[n // 2]
            add_mixed_differences(weights.quadrant[n], table.u, right * strides[0], up, right * up, diagonal)


@inner
def differentiate_along_states(table: Table, strides: Integers) -> None:
    for state, stride in enumerate(strides):
        three_point(table.weights.first[state], table.u, stride, table.du[state])
        three_point(table.weights.second[state], table.u, stride, table.d2u[state])


@inner
def three_point(weights: Floats, u: Floats, stride: int, out: Floats) -> None:
    """out[i] = weights[0, i] (u[i - stride] - u[i]) + weights[1, i] (u[i + stride] - u[i])."""
    count = len(u) - stride
    for i in range(stride):
        out[i] = weights[1, i] * (u[i + stride] - u[i]) if count else 0.0
        out[count + i] = weights[0, count + i] * (u[count + i - stride] - u[count + i]) if count else 0.0
    back, ahead, inside = weights[0, stride:], weights[1, stride:], out[stride:count]
    here, above = u[stride:], u[2 * stride :]
    for i in range(len(inside)):
        inside[i] = back[i] * (u[i] - here[i]) + ahead[i] * (above[i] - here[i])


@inner
def add_mixed_differences(weights: Floats, u: Floats, across: int, up: int, sign: int, out: Floats) -> None:
    """out[i] += sign weights[i] (u[i + across + up] - u[i + across] - u[i + up] + u[i]), wherever those exist."""
    first, last = max(0, -across) + max(0, -up), len(u) - max(0, across) - max(0, up)
    w, total, here = weights[first:last], out[first:last], u[first:last]
    beside, above, opposite = u[first + across :], u[first + up :], u[first + across + up :]
    for i in range(len(total)):
        total[i] += sign * w[i] * (opposite[i] - beside[i] - (above[i] - here[i]))
