"""A strip of a matrix times a vector, with the sums in the processor's registers. Numba would keep them in memory.

A strip is `HEIGHT` rows, stored as [column, row]. It is read in order, and no sum runs across a register.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import machine_code

HEIGHT = 16

_COLUMN, _LANE = ir.VectorType(ir.DoubleType(), HEIGHT), ir.IntType(32)


def _in_python(strip: Floats, vector: Floats, first: int, end: int, out: Floats) -> None:
    """out[:HEIGHT] += the strip's columns from `first` up to `end`, times those entries of the vector."""
    out[:HEIGHT] += vector[first:end] @ strip[first:end]


def _typed(typing: Any, strip: Any, vector: Any, first: Any, end: Any, out: Any) -> Any:
    if any(array.layout != "C" or array.dtype != types.float64 for array in (strip, vector, out)):
        return None
    return types.void(strip, vector, types.int64, types.int64, out), _generate


def _generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
    strip, vector, out = (context.make_array(signature.args[n])(context, builder, args[n]).data for n in (0, 1, 4))
    columns, result = (builder.bitcast(pointer, _COLUMN.as_pointer()) for pointer in (strip, out))
    total = cgutils.alloca_once_value(builder, builder.load(result, align=8))
    with cgutils.for_range(builder, args[3], start=args[2]) as loop:
        column = builder.load(builder.gep(columns, [loop.index]), align=8)
        factor = _in_all_lanes(builder, builder.load(builder.gep(vector, [loop.index])))
        product = builder.fmul(column, factor, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    builder.store(builder.load(total), result, align=8)


def _in_all_lanes(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_COLUMN(ir.Undefined), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, HEIGHT)([0] * HEIGHT))


add_strip_product = machine_code(_typed, _in_python)
