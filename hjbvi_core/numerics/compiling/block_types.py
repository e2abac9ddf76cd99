"""Teaching Numba about blocks and records.

A `Block` is a pointer and two sizes, and each field is a view at a known offset.
"""

from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from hjbvi_core.numerics.compiling.blocks import ANY, Block, Entry

_ROWS = types.Array(types.float64, 2, "C")
_BYTES = 8
_JUST_BYTES = 0  # PyBUF_SIMPLE


class BlockType(types.Type):
    def __init__(self, kind: type[Block]) -> None:
        self.kind = kind
        super().__init__(kind.__name__)


@typeof_impl.register(Block)
def _type_of(block: Block, context: Any) -> BlockType | None:
    array = typeof_impl(block.array, context)
    return BlockType(type(block)) if array == _ROWS else None


@register_model(BlockType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, block: BlockType) -> None:
        members = [("data", types.CPointer(types.float64)), ("nodes", types.intp), ("count", types.intp)]
        super().__init__(manager, block, members)


@unbox(BlockType)
def _from_python(block: BlockType, value: Any, boxer: Any) -> NativeValue:
    context, builder, kind = boxer.context, boxer.builder, block.kind
    native = boxer.unbox(_ROWS, boxer.pyapi.tuple_getitem(value, 0))
    array = context.make_array(_ROWS)(context, builder, native.value)
    height, nodes = cgutils.unpack_tuple(builder, array.shape)
    count = builder.sdiv(builder.sub(height, height.type(kind.height)), height.type(max(kind.open_fields, 1)))
    if context.enable_nrt:  # the caller keeps the array alive
        context.nrt.decref(builder, _ROWS, native.value)
    return NativeValue(cgutils.make_anonymous_struct(builder, [array.data, nodes, count]), native.is_error)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = BlockType

    def generic_resolve(self, block: BlockType, attribute: str) -> Any:  # type: ignore[override]
        return _attribute_type(block.kind, attribute)


def _attribute_type(kind: type[Block], attribute: str) -> Any:
    if field := kind.layout.get(attribute):
        return BlockType(field.kind) if field.kind else types.Array(types.float64, len(field.shape) + 1, "C")
    return _ROWS if attribute == "array" else None


@lower_getattr_generic(BlockType)
def _attribute(context: Any, builder: Any, block: BlockType, value: Any, attribute: str) -> Any:
    kind, (data, nodes, count) = block.kind, cgutils.unpack_tuple(builder, value, 3)

    def row_count(fixed: int, open_fields: int) -> Any:
        return builder.add(count.type(fixed), builder.mul(count, count.type(open_fields)))

    if attribute == "array":
        return _view(context, builder, data, [row_count(kind.height, kind.open_fields), nodes])
    field = kind.layout[attribute]
    data = builder.gep(data, [builder.mul(row_count(field.start, field.open_before), nodes)], inbounds=True)
    if field.kind:
        return cgutils.make_anonymous_struct(builder, [data, nodes, count])
    shape = [count if size == ANY else count.type(size) for size in field.shape]
    return _view(context, builder, data, [*shape, nodes])


def _view(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    strides = [shape[0].type(_BYTES)]
    for size in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(types.Array(types.float64, len(shape), "C"))(context, builder)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=_BYTES, meminfo=None)
    return array._getvalue()


class RecordType(types.Record):
    """As Numba's own, which on every call has NumPy describe all the fields."""


@typeof_impl.register(Entry)
def _type_of_record(record: Entry, context: Any) -> RecordType:
    plain: Any = from_dtype(record.dtype)
    fields: Any = [(name, {"type": field.type, "offset": field.offset}) for name, field in plain.fields.items()]
    return RecordType(fields, plain.size, plain.aligned)


register_model(RecordType)(models.RecordModel)


@unbox(RecordType)
def _record_from_python(record: RecordType, value: Any, boxer: Any) -> NativeValue:
    builder, buffer = boxer.builder, boxer.pyapi.alloca_buffer()
    kind = ir.FunctionType(cgutils.int32_t, [value.type, buffer.type, cgutils.int32_t])
    get_buffer = cgutils.get_or_insert_function(builder.module, kind, "PyObject_GetBuffer")
    status = builder.call(get_buffer, [value, buffer, cgutils.int32_t(_JUST_BYTES)])
    data = builder.load(builder.bitcast(buffer, boxer.context.get_value_type(record).as_pointer()))  # its first member
    return NativeValue(data, cgutils.is_not_null(builder, status), lambda: boxer.pyapi.release_buffer(buffer))
