"""Calling a kernel that takes hundreds of arrays.

Numba looks at every argument's type on each call. With named tuples it also reads every field's name, which takes as
long as a short run does. Here it is shown the same contents as plain tuples, and the names only once.
"""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_READERS: dict[type, Callable[[Any], Any]] = {}  # for each kind of named tuple


def direct(dispatcher: F) -> F:
    """The same kernel, for Python alone to call. Each argument must always be of one class."""
    # This is not public: without it, a call merely takes longer.
    fingerprint = getattr(getattr(numba, "_dispatcher", None), "compute_fingerprint", None)
    if fingerprint is None:
        return dispatcher
    entries: dict[bytes, Callable[..., Any]] = {}

    def call(*args: Any) -> Any:
        key = fingerprint(tuple([_contents(each) if isinstance(each, tuple) else each for each in args]))
        if key not in entries:
            entries[key] = dispatcher.compile(tuple(map(numba.typeof, args)))  # type: ignore[attr-defined]
        return entries[key](*args)

    return cast(F, call)


def _contents(value: Any) -> Any:
    """All that is in a named tuple, however deep, as one plain tuple."""
    if type(value) not in _READERS:
        _READERS[type(value)] = attrgetter(*_paths(value))
    return _READERS[type(value)](value)


def _paths(named: Any) -> Iterator[str]:
    for name, member in zip(named._fields, named, strict=True):
        yield from (f"{name}.{path}" for path in _paths(member)) if hasattr(member, "_fields") else (name,)
