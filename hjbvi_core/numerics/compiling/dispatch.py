"""Calling a kernel that takes hundreds of arrays.

Numba looks at every argument's type on each call. With named tuples it also reads every field's name, which takes as
long as a short run does. Here it is shown the same contents as plain tuples, and the names only once.
"""

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any

import numba

# This is not public: without it, a call merely takes longer.
_fingerprint: Any = getattr(getattr(numba, "_dispatcher", None), "compute_fingerprint", None)
_READERS: dict[type, Callable[[Any], Any]] = {}  # for each kind of named tuple


class Direct:
    """The same kernel, for Python alone to call. Each argument must always be of one class."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._entries: dict[bytes, Callable[..., Any]] = {}

    def __call__(self, *args: Any) -> Any:
        return self.entry_for(args)(*args)

    def entry_for(self, args: tuple[Any, ...]) -> Callable[..., Any]:
        if _fingerprint is None:
            return self._dispatcher
        key = _fingerprint(tuple(map(_contents, args)))
        if key not in self._entries:
            self._entries[key] = self._dispatcher.compile(tuple(map(numba.typeof, args)))
        return self._entries[key]


def with_lasting(kernel: Callable[..., Any], lasting: Iterable[Any]) -> Callable[..., Any]:
    """The same `apart` kernel, for calls that pass these very objects again. Those are looked at only once."""
    if _fingerprint is None or (direct := getattr(kernel, "direct", None)) is None:
        return kernel
    known = {id(each): each for each in lasting}  # the ids stay theirs as long as they are kept
    entries: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def call(*args: Any) -> Any:
        fresh = tuple([_contents(each) for each in args if id(each) not in known])
        key = _fingerprint(fresh), *[n in known and n for n in map(id, args)]
        if key not in entries:
            entries[key] = direct.entry_for(args)
        return entries[key](*args)

    return call


def _contents(value: Any) -> Any:
    """All that is in a named tuple, however deep, as one plain tuple. Anything else stays as it is."""
    if type(value) not in _READERS:
        if not isinstance(value, tuple):
            return value
        _READERS[type(value)] = attrgetter(*_paths(value))
    return _READERS[type(value)](value)


def _paths(named: Any) -> Iterator[str]:
    for name, member in zip(named._fields, named, strict=True):
        yield from (f"{name}.{path}" for path in _paths(member)) if hasattr(member, "_fields") else (name,)
