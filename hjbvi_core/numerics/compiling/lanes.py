"""Neighbouring entries of a row in one register, for a recurrence. The compiler would take it one entry at a time.

`Lanes` add and multiply. Under NUMBA_DISABLE_JIT they are short arrays.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import machine_code

LANES = 4  # with more, a load is slower to see the stores just before it

Lanes = Floats

_VECTOR, _PICKS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(partial(models.PrimitiveModel, be_type=_VECTOR))


def _define(operation: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    type_callable(operation)(lambda typing: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, _LANES, _LANES)(
        lambda context, builder, _, args: instruction(builder, *args, flags=_FUSED)
    )


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.mul, ir.IRBuilder.fmul)


def _is_row(array: Any) -> bool:
    return bool(array.layout == "C" and array.ndim == 1 and array.dtype == types.float64)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _load_in_python(row: Floats, first: int) -> Lanes:
    return row[first : first + LANES]


def _load(typing: Any, row: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_LANES(row, types.int64), generate) if _is_row(row) else None


def _store_in_python(row: Floats, first: int, lanes: Lanes) -> None:
    row[first : first + LANES] = lanes


def _store(typing: Any, row: Any, first: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return (types.void(row, types.int64, _LANES), generate) if _is_row(row) else None


def _recurrence(way: int) -> Callable[[Lanes, Lanes, Lanes], Lanes]:
    """v[i] = known[i] + factor[i] v[i - way], going on from the lanes `before`."""
    order = range(LANES)[::way]

    def in_python(known: Lanes, factor: Lanes, before: Lanes) -> Lanes:
        lanes, value = known.copy(), before[order[-1]]
        for i in order:
            value = lanes[i] = known[i] + factor[i] * value
        return lanes

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        """Each round puts the recurrence into itself, and so doubles its reach. `before` is needed only last."""
        known, factor, before = args
        for doublings in range(LANES.bit_length() - 1):
            reach = way * 2**doublings
            known = _plus_product(builder, known, factor, _shifted(builder, known, reach, 0.0))
            factor = builder.fmul(factor, _shifted(builder, factor, reach, 1.0))
        last = builder.shuffle_vector(before, before, _PICKS([order[-1]] * LANES))
        return _plus_product(builder, known, factor, last)

    return machine_code(lambda typing, known, factor, before: (_LANES(_LANES, _LANES, _LANES), generate), in_python)


def _shifted(builder: Any, lanes: Any, by: int, filler: float) -> Any:
    picks = [i - by if 0 <= i - by < LANES else LANES for i in range(LANES)]
    return builder.shuffle_vector(lanes, _VECTOR([filler] * LANES), _PICKS(picks))


def _plus_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=_FUSED), flags=_FUSED)


load, store = machine_code(_load, _load_in_python), machine_code(_store, _store_in_python)
recur_upwards, recur_downwards = _recurrence(1), _recurrence(-1)
