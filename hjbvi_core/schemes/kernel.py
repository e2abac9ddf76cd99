"""Numba kernels: how they are compiled and cached, how they call a model's formulas, and how they share cores."""

import os
import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from hjbvi_core import settings
from hjbvi_core.model.native import SIGNATURE
from hjbvi_core.version import fingerprint

F = TypeVar("F", bound=Callable[..., Any])

# Below this many simple operations, waking another thread costs more than it saves.
THREAD_WORK = 1_500_000
PIECES = 8  # for each thread, so that one held up by other work does not hold up the rest


@lru_cache(maxsize=1)
def _cache_folder() -> str | None:
    """The first writable home for compiled kernels.

    Numba notices changes to a kernel's own file only, so the folder's name covers all that kernels may call.
    """
    name = f"kernels-{fingerprint('schemes/**/*kernel*.py')}"
    built = Path(__file__).parent / "__pycache__" / name
    chosen = [Path(home, name) for home in [os.environ.get("NUMBA_CACHE_DIR")] if home]
    for folder in (*chosen, built, settings.cache_folder() / name):
        try:
            if folder != built and built.exists() and not folder.exists():
                _copy(built, folder)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def _copy(built: Path, folder: Path) -> None:
    """Numba reads only a cache that it can write, so a read-only installation's is copied; whole, or not at all."""
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch, suppress(OSError):  # another process may be first
        shutil.copytree(built, Path(scratch, "copy")).rename(folder)


def has_compiled() -> bool:
    """Whether any kernel is in the cache on disk."""
    folder = _cache_folder()
    return folder is not None and any(Path(folder).rglob("*.nbi"))


def _compiled(function: F, **options: Any) -> F:
    config: Any = numba.config
    folder, usual = _cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = folder or usual  # read once, by the decorator
    try:
        options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True, **options}
        dispatcher = numba.njit(cache=folder is not None, **options)(function)
    finally:
        config.CACHE_DIR = usual
    # Numba would compile a kernel, and all that it calls, once more for each constant that is passed to it.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template(tuple(map(numba.types.unliteral, args)), named)
    return cast(F, dispatcher)


def allocating(function: F) -> F:
    """A kernel that makes arrays. Kernels live in files named *kernel*.py, release the GIL, and let NaN through."""
    return _compiled(function, _nrt=True)


def kernel(function: F) -> F:
    """A kernel that makes no array, and so counts no references: that would cost more than most inner loops."""
    return _compiled(function, _nrt=False)


def inner(function: F) -> F:
    """The same, for other kernels alone to call. Leaving out Python's way in shortens the compilation."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def inlined(function: F) -> F:
    """The same, merged into its callers' loops."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _run(
    typing: Any,
    address: Any,
    rows: Any,
    columns: Any,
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
            context.make_array(kind)(context, builder, value).data for kind, value in zip(arrays, args[3:], strict=True)
        ]
        builder.call(builder.inttoptr(args[0], SIGNATURE.as_pointer()), [*args[1:3], *data])

    return numba.void(numba.int64, numba.int64, numba.int64, *arrays), generate


run: Callable[..., None] = intrinsic(_run)


@lru_cache(maxsize=1)
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: threads do not survive a fork."""
    return ThreadPoolExecutor(settings.cores(), thread_name_prefix="hjbvi-kernel")


def share(work: float) -> int:
    """How many threads a kernel call of this many operations deserves."""
    return max(1, min(settings.threads(), 1 + int(work / THREAD_WORK)))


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

    others = [_pool(os.getpid()).submit(drain) for _ in range(1, threads)]
    drain()
    for other in others:
        other.result()
