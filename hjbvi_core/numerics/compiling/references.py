"""Named tuples that kernels hand on as one pointer.

Numba would pass all their members, which for a run's arrays is some hundred words a call. Here Python's call puts the
members in memory once, and a kernel reads those that it uses.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import types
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

T = TypeVar("T", bound=type)


def by_reference(kind: T) -> T:
    """For a named tuple that only Python makes. Kernels can read its members by name, and do nothing else with it."""
    typeof_impl.register(kind, _type_of)
    return kind


class ReferenceType(types.Type):
    def __init__(self, plain: Any) -> None:
        self.plain = plain  # Numba's own type for the tuple
        super().__init__(f"&{plain}")

    @property
    def key(self) -> Any:
        return self.plain


def _type_of(value: Any, context: Any) -> ReferenceType | None:
    plain = typeof_impl.dispatch(tuple)(value, context)
    return None if plain is None else ReferenceType(plain)


@register_model(ReferenceType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: ReferenceType) -> None:
        super().__init__(manager, reference, manager.lookup(reference.plain).get_value_type().as_pointer())


@unbox(ReferenceType)
def _from_python(reference: ReferenceType, value: Any, boxer: Any) -> NativeValue:
    native = boxer.unbox(reference.plain, value)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        if boxer.context.enable_nrt:
            boxer.context.nrt.decref(boxer.builder, reference.plain, native.value)

    return NativeValue(cgutils.alloca_once_value(boxer.builder, native.value), native.is_error, release)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, attribute: str) -> Any:  # type: ignore[override]
        plain = reference.plain
        return plain[plain.fields.index(attribute)] if attribute in plain.fields else None


@lower_getattr_generic(ReferenceType)
def _attribute(context: Any, builder: Any, reference: ReferenceType, value: Any, attribute: str) -> Any:
    index = reference.plain.fields.index(attribute)
    member = _read(builder, cgutils.gep_inbounds(builder, value, 0, index))
    if context.enable_nrt:
        context.nrt.incref(builder, reference.plain[index], member)
    return member


def _read(builder: Any, pointer: Any) -> Any:
    """Word by word, and marked as never changing: LLVM then drops what is not used, and takes the rest out of loops.

    The mark holds because Numba never merges a kernel into the code that takes its arguments from Python.
    """
    kind = pointer.type.pointee
    if not isinstance(kind, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    whole = kind(ir.Undefined)
    for n in range(len(kind)):
        whole = builder.insert_value(whole, _read(builder, cgutils.gep_inbounds(builder, pointer, 0, n)), n)
    return whole
