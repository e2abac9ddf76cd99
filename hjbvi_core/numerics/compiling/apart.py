"""Kernels that are called by address, and compiled when they are first needed.

Numba copies a kernel's code into each of its callers, and optimises it again there. For a large kernel deep in the
calls, that takes most of the compilation, even for a model that never reaches it.
"""

import ctypes
import pickle
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from hjbvi_core.numerics.compiling.dispatch import Direct
from hjbvi_core.numerics.compiling.kernel import compiled
from hjbvi_core.numerics.compiling.whole import Uncopied

F = TypeVar("F", bound=Callable[..., Any])

KERNELS: dict[str, Any] = {}  # their dispatchers, by name
_RESULTS = {None: types.none, bool: types.boolean, int: types.int64, float: types.float64}
_FINDER, _FINDER_TYPE = "hjbvi_find_kernel", ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, cgutils.intp_t])
_failure = threading.local()


def apart(function: F) -> F:
    """As `kernel`. It returns nothing or one number, as annotated. A call costs a copy of its arguments."""
    return _by_address(function, compiled(function, _nrt=False, pipeline_class=Uncopied))


def inner_apart(function: F) -> F:
    """The same, for other kernels alone to call."""
    return _by_address(function, compiled(function, _nrt=False, no_cpython_wrapper=True, pipeline_class=Uncopied))


def _by_address(function: F, dispatcher: Any) -> F:
    if not hasattr(dispatcher, "overloads"):  # under NUMBA_DISABLE_JIT
        return dispatcher
    name, result = f"{function.__module__}.{function.__name__}", _RESULTS[function.__annotations__["return"]]
    KERNELS[name] = dispatcher

    direct = Direct(dispatcher)

    @wraps(function)
    def entry(*args: Any) -> Any:
        return direct(*args)

    entry.direct = direct  # type: ignore[attr-defined]

    class Typing(AbstractTemplate):
        key = entry

        def generic(self, args: Any, keywords: Any) -> Any:
            return result(*map(types.unliteral, args))

    infer_global(entry, types.Function(Typing))

    @lower_builtin(entry, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.call_conv.get_function_type(result, signature.args)
        callee = builder.bitcast(_address(context, builder, pickle.dumps((name, signature.args))), kind.as_pointer())
        status, value = context.call_conv.call_function(builder, callee, result, signature.args, args)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return value

    return cast(F, entry)


def _address(context: Any, builder: Any, key: bytes) -> Any:
    """Code that asks `_find` once, and remembers. The cache on disk holds the key, and never an address."""
    slot = cgutils.add_global_variable(builder.module, cgutils.voidptr_t, "kernel")
    slot.linkage, slot.initializer = "internal", cgutils.voidptr_t(None)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(slot))):
        finder = cgutils.get_or_insert_function(builder.module, _FINDER_TYPE, _FINDER)
        found = builder.call(finder, [context.insert_const_bytes(builder.module, key), cgutils.intp_t(len(key))])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, found)):
            context.call_conv.return_user_exc(builder, _FailureError, ())
        builder.store(found, slot)
    return builder.load(slot)


@ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.c_ssize_t)
def _find(key: int, length: int) -> int | None:
    try:
        name, args = pickle.loads(ctypes.string_at(key, length))  # noqa: S301 (it is part of our own machine code)
        dispatcher = KERNELS[name]
        dispatcher.compile(args)
        compiled = dispatcher.overloads[args]
        if compiled.signature.return_type != _RESULTS[dispatcher.py_func.__annotations__["return"]]:
            raise TypeError(f"{name} returns {compiled.signature.return_type}, which is not what it declares.")
        return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    except BaseException as error:  # even Ctrl-C cannot pass through machine code
        _failure.error = error
        return None


class _FailureError(Exception):
    """Made when the kernels have returned to Python, and so raises there what `_find` met."""

    def __init__(self) -> None:
        raise _failure.error


binding.add_symbol(_FINDER, ctypes.cast(_find, ctypes.c_void_p).value)
