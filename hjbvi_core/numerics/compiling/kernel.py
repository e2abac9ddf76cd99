"""Numba kernels: how they are compiled, how they call a model's formulas, and how they share cores."""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property, lru_cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, typeof_impl

from hjbvi_core import settings
from hjbvi_core.formulas.native import SIGNATURE
from hjbvi_core.numerics.compiling import block_types, cache  # noqa: F401 (importing it tells Numba of blocks)
from hjbvi_core.numerics.compiling.whole import Part, Whole

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Below this many simple operations, waking another thread costs more than it saves.
THREAD_WORK = 1_500_000
PIECES = 8  # for each thread, so that one held up by other work does not hold up the rest

_IS_OFF = getattr(numba.config, "DISABLE_JIT", False)


def compiled(function: F, **options: Any) -> F:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is function:  # under NUMBA_DISABLE_JIT; compiled code is silent about NaN and overflow too
        return np.errstate(all="ignore")(function)
    cache.attach(dispatcher)
    # Numba would compile a kernel, and all that it calls, once more for each constant that is passed to it.
    # The method is not public: without it, compiling merely takes longer.
    if template := getattr(dispatcher, "get_call_template", None):
        dispatcher.get_call_template = lambda args, *rest: template(tuple(map(numba.types.unliteral, args)), *rest)
    return cast(F, dispatcher)


class _Deferred:
    """A kernel for others to call. It is set up when one of those is compiled, as most processes compile nothing."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        return compiled(self.py_func, _nrt=False, no_cpython_wrapper=True, pipeline_class=Part, **self._options)


@typeof_impl.register(_Deferred)
def _type_of(deferred: _Deferred, context: Any) -> Any:
    return typeof_impl(deferred._dispatcher, context)


def _for_kernels(function: F, **options: Any) -> F:
    return compiled(function) if _IS_OFF else cast(F, _Deferred(function, options))


def allocating(function: F) -> F:
    """A kernel that makes arrays. Kernels live in files named *kernels.py, release the GIL, and let NaN through."""
    return compiled(function, _nrt=True, pipeline_class=Whole)


def kernel(function: F) -> F:
    """A kernel that makes no array, and so counts no references: that would cost more than most inner loops."""
    return compiled(function, _nrt=False, pipeline_class=Whole)


def inner(function: F) -> F:
    """The same, for other kernels alone to call. Leaving out Python's way in shortens the compilation."""
    return _for_kernels(function)


def inlined(function: F) -> F:
    """The same, merged into its callers' loops."""
    return _for_kernels(function, forceinline=True)


def reordering(function: F) -> F:
    """As `inner`, but free to reorder its sums, so that the processor takes several terms at a time."""
    return _for_kernels(function, fastmath={"contract", "reassoc"})


def machine_code(typed: Callable[..., Any], in_python: F) -> F:
    """An intrinsic of Numba's; or under NUMBA_DISABLE_JIT, a function that does the same."""
    return in_python if _IS_OFF else cast(F, intrinsic(typed))


def _run(
    typing: Any,
    address: Any,
    rows: Any,
    columns: Any,
    first: Any,
    end: Any,
    constants: Any,
    by_row: Any,
    by_column: Any,
    by_cell: Any,
    out: Any,
) -> Any:
    """Call the `native.Program` at an address. An address is a mere integer, so kernels stay cacheable."""
    arrays = (constants, by_row, by_column, by_cell, out)
    if any(array.layout != "C" or array.dtype != numba.float64 for array in arrays):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = [
            context.make_array(kind)(context, builder, value).data for kind, value in zip(arrays, args[5:], strict=True)
        ]
        builder.call(builder.inttoptr(args[0], SIGNATURE.as_pointer()), [*args[1:5], *data])

    return numba.void(*[numba.int64] * 5, *arrays), generate


def _run_from_python(address: int, rows: int, columns: int, first: int, end: int, *arrays: Any) -> None:
    program = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4, *[ctypes.c_void_p] * len(arrays))(int(address))
    program(rows, columns, first, end, *(array.ctypes.data for array in arrays))


run_between = machine_code(_run, _run_from_python)


@inlined
def run(
    address: int, rows: int, columns: int, constants: Any, by_row: Any, by_column: Any, by_cell: Any, out: Any
) -> None:
    """For all the columns."""
    run_between(address, rows, columns, 0, columns, constants, by_row, by_column, by_cell, out)


@lru_cache(maxsize=1)
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(settings.cores(), thread_name_prefix="hjbvi-kernel")


def in_background(function: Callable[..., T], *args: Any) -> Future[T]:
    return _pool(os.getpid()).submit(function, *args)


def share(work: float) -> int:
    """How many threads a kernel call of this many operations deserves."""
    return 1 if work < THREAD_WORK else min(settings.threads(), 1 + int(work / THREAD_WORK))


def in_parallel(function: Callable[..., None], count: int, threads: int, *args: Any) -> None:
    """Run function(first, last, *args) over range(count).

    Plain threads, as Numba's own parallel loops neither survive a fork nor allow two solves at once.
    """
    if threads == 1:
        return function(0, count, *args)
    pieces = min(count, PIECES * threads)
    queue = iter(range(pieces))

    def drain() -> None:
        for piece in queue:
            function(count * piece // pieces, count * (piece + 1) // pieces, *args)

    others = [in_background(drain) for _ in range(1, threads)]
    drain()
    for other in others:
        other.result()
