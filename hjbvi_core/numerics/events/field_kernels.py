"""Reading u where an event lands."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import line_start
from hjbvi_core.numerics.compiling.kernel import inlined, kernel
from hjbvi_core.numerics.events.layout import Field, Landing
from hjbvi_core.numerics.interpolation_kernels import cell_of

LONGEST_WALK = 32  # cells
STEEPEST = 2  # a limited second difference is at most this many times the smaller of the cell's two


@kernel
def set_second_differences(field: Field, layers: int) -> None:
    """An end takes its neighbour's."""
    u, nodes = field.nodal.u, layers * len(field.x) * len(field.y)
    for state in range(2):
        axis, stride, d2u = (field.y if state else field.x), (1 if state else len(field.y)), field.nodal.d2u[state]
        last = len(axis) - 1
        for line in range(nodes // len(axis) if last > 1 else 0):
            start = line_start(line, len(axis), stride)
            back = (u[start + stride] - u[start]) / (axis[1] - axis[0])
            for i in range(1, last):
                node = start + i * stride
                ahead = (u[node + stride] - u[node]) / (axis[i + 1] - axis[i])
                d2u[node] = 2 * (ahead - back) / (axis[i + 1] - axis[i - 1])
                back = ahead
            d2u[start] = d2u[start + stride]
            d2u[start + last * stride] = d2u[start + (last - 1) * stride]


@inlined
def locate(axis: Floats, own: int, guess: int, target: float, low: bool, high: bool) -> tuple[int, float, float]:
    """The target's cell, its offset there, and the weight of d2u in cubic interpolation. A node has the offset 0.

    Beyond an end that is linear (`low`, `high`) the offset passes 0 or 1. Beyond any other, u is flat.
    """
    if target == axis[own]:
        return own, 0.0, 0.0
    cell = cell_from(axis, guess, target)
    h = axis[cell + 1] - axis[cell]
    offset = (target - axis[cell]) / h
    if offset < 0:
        return cell, offset if low else 0.0, 0.0
    if offset >= 1:  # beyond the last node, or by rounding just short of any
        return (cell, offset, 0.0) if high and offset > 1 else (cell + 1, 0.0, 0.0)
    return cell, offset, 0.5 * h * h * offset * (offset - 1)


@inlined
def cell_from(axis: Floats, cell: int, target: float) -> int:
    """Scans move upwards in short strides, over which a walk is quicker than halving."""
    last = len(axis) - 1
    if not (cell < last and axis[cell] <= target < axis[min(cell + LONGEST_WALK, last)]):
        return cell_of(axis, target)
    while axis[cell + 1] <= target:
        cell += 1
    return cell


@inlined
def curvature(first: float, second: float, offset: float, is_limited: bool) -> float:
    """Of the cubic with these second differences at a cell's ends. Limited, it does not overshoot beside a kink."""
    blend = first + (second - first) * (1 + offset) * (1 / 3)
    if not is_limited:
        return blend
    if first * second <= 0:
        return 0.0
    return min(blend, STEEPEST * min(first, second)) if first > 0 else max(blend, STEEPEST * max(first, second))


@inlined
def along_x(field: Field, cell: int, landing: Landing, is_limited: bool) -> float:
    u, d2u, beyond = field.nodal.u, field.nodal.d2u[0], cell + len(field.y)
    if landing.offset_x == 0:
        return u[cell]
    bend = landing.bend_x * curvature(d2u[cell], d2u[beyond], landing.offset_x, is_limited)
    return u[cell] + landing.offset_x * (u[beyond] - u[cell]) + bend


@inlined
def landed(field: Field, landing: Landing, is_limited: bool) -> float:
    """Cubic along x on the cell's two sides, and then along y. A player who decides would keep any overshoot."""
    cell = landing.cell
    if cell < 0:
        return 0.0
    value = along_x(field, cell, landing, is_limited)
    if landing.offset_y == 0:
        return value
    u_yy, within = field.nodal.d2u[1], min(max(landing.offset_x, 0.0), 1.0)
    beyond = cell + len(field.y) * (within > 0)
    below = u_yy[cell] + within * (u_yy[beyond] - u_yy[cell])
    above = u_yy[cell + 1] + within * (u_yy[beyond + 1] - u_yy[cell + 1])
    value += landing.offset_y * (along_x(field, cell + 1, landing, is_limited) - value)
    return value + landing.bend_y * curvature(below, above, landing.offset_y, is_limited)


@inlined
def corner(landing: Landing, ny: int, n: int) -> tuple[int, float]:
    """The nth of the cell's four nodes, and its weight in linear interpolation. Without weight it may not exist."""
    right, up = n >> 1, n & 1
    weight = (landing.offset_x if right else 1 - landing.offset_x) * (landing.offset_y if up else 1 - landing.offset_y)
    return landing.cell + right * ny + up, weight
