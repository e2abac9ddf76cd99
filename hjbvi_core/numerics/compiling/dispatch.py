"""Calling a kernel that takes hundreds of arrays.

Numba looks at every argument's type on each call. With named tuples it also reads every field's name, which takes as
long as a short run does. Here it is shown the same contents as plain tuples, and the names only once.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_NESTED: dict[type, list[int]] = {}  # for each kind of named tuple: its members that are named tuples too


def direct(dispatcher: F) -> F:
    """The same kernel, for Python alone to call. Each argument must always be of one class."""
    # This is not public: without it, a call merely takes longer.
    fingerprint = getattr(getattr(numba, "_dispatcher", None), "compute_fingerprint", None)
    if fingerprint is None or not hasattr(dispatcher, "overloads"):
        return dispatcher
    entries: dict[bytes, Callable[..., Any]] = {}

    def call(*args: Any) -> Any:
        key = fingerprint(tuple([_plain(each) if isinstance(each, tuple) else each for each in args]))
        if key not in entries:
            entries[key] = dispatcher.compile(tuple(map(numba.typeof, args)))  # type: ignore[attr-defined]
        return entries[key](*args)

    return cast(F, call)


def _plain(named: tuple[Any, ...]) -> tuple[Any, ...]:
    if (nested := _NESTED.get(type(named))) is None:
        nested = _NESTED[type(named)] = [n for n, member in enumerate(named) if hasattr(member, "_fields")]
    if not nested:
        return named[:]
    members = [*named]
    for n in nested:
        members[n] = _plain(members[n])
    return tuple(members)
