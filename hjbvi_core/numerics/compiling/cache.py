"""Compiled kernels on disk. A damaged entry or a full disk costs a compilation, and never a solve.

This builds on Numba's own cache, which raises in both cases, and whose paths can pass Windows' 260 characters.
"""

import hashlib
import logging
import os
import pickle
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.runtime import rtsys

from hjbvi_core import settings
from hjbvi_core.version import fingerprint

log = logging.getLogger("hjbvi")

PACKAGE = Path(__file__).parents[2]


@cache
def _version() -> str:
    """Numba notices changes to a kernel's own file only, so this covers all that kernels may call."""
    return fingerprint("numerics/compiling/*.py", "**/*kernels.py", "**/layout.py")[:10]


@cache
def folder() -> Path | None:
    """The first writable home for compiled kernels."""
    name = f"kernels-{_version()}"
    built = PACKAGE / "__pycache__" / name
    chosen = [Path(home, name) for home in [os.environ.get("NUMBA_CACHE_DIR")] if home]
    for candidate in (*chosen, built, settings.cache_folder() / name):
        try:
            if candidate != built and built.exists() and not candidate.exists():
                _copy(built, candidate)
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
        except OSError:
            continue
        return candidate
    return built if built.exists() else None


def _copy(built: Path, target: Path) -> None:
    """A read-only installation's kernels are copied, so that more can join them; whole, or not at all."""
    target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch, suppress(OSError):  # another process may be first
        shutil.copytree(built, Path(scratch, "copy")).rename(target)


def has_compiled() -> bool:
    """Whether any kernel is in the cache on disk."""
    home = folder()
    return home is not None and any(home.glob("*.nbi"))


def attach(dispatcher: Any) -> None:
    """Have this kernel cached; by Numba's own means, if its internals are no longer those that we extend."""
    if folder() is None:
        return
    try:
        if isinstance(dispatcher._cache, caching.NullCache):
            dispatcher._cache = _forgiving_cache()(dispatcher.py_func)
            return
    except (AttributeError, TypeError):
        pass
    with suppress(RuntimeError):  # it has nowhere to write
        dispatcher.enable_caching()


class _Locator:
    """Puts all kernels straight in our folder, wherever their source is installed."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(folder())

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return _version()

    def get_disambiguator(self) -> str:
        return ""


@cache
def _forgiving_cache() -> type:
    class Entry(caching.CompileResultCacheImpl):
        _locator_classes: Any = (_Locator,)

        def __init__(self, function: Any) -> None:
            self._module = function.__module__
            super().__init__(function)

        def get_filename_base(self, *names: str) -> str:
            return hashlib.sha256(f"{self._module} {super().get_filename_base(*names)}".encode()).hexdigest()[:10]

        def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
            """With a checksum: damaged machine code would crash the process, or give wrong numbers."""
            content = serialize.dumps(super().reduce(compiled))
            return hashlib.sha256(content).digest(), content

        def rebuild(self, context: Any, sealed: tuple[bytes, bytes]) -> Any:
            checksum, content = sealed
            if hashlib.sha256(content).digest() != checksum:
                raise ValueError("the checksum does not match")
            return super().rebuild(context, pickle.loads(content))  # noqa: S301 (as Numba itself reads this folder)

    class Cache(caching.FunctionCache):
        _impl_class = Entry

        def load_overload(self, signature: Any, context: Any) -> Any:
            try:
                # Numba would first load all that it needs to compile, SciPy included, which takes half a second.
                if (load := getattr(self, "_load_overload", None)) is None:
                    return super().load_overload(signature, context)
                rtsys.initialize(context)
                return load(signature, context)
            except Exception:  # unpickling damaged bytes can raise anything
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, signature: Any, compiled: Any) -> None:
            try:
                super().save_overload(signature, compiled)
            except Exception as error:
                _warn_unsaved(getattr(error, "strerror", None) or type(error).__name__)

    return Cache


@cache
def _warn_unsaved(cause: str) -> None:
    remedy = "Make room there, or set NUMBA_CACHE_DIR"
    log.warning(
        "The compiled solver cannot be kept in %s (%s), so each start compiles it. %s.", folder(), cause, remedy
    )
