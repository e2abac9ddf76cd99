"""Names for the numbers that kernels share.

A `Block` is one array of rows, as a compiled formula reads and writes them, whose rows go by name:

    class Linearised(Block):
        source = rows()       # [node]
        upwind = rows(2)      # [state, node]
        rates = rows(ANY)     # [neighbour, node]

    linearised = Linearised.zeros(nodes, 8)
    linearised.upwind[state, i]

The same names work in Python and in kernels, where a view costs an addition. A block of `symbols` holds formulas in
place of rows, so the compiler and the kernels take the layout from one declaration.

A `Record` is a few named numbers that a kernel may change.
"""

import math
from dataclasses import dataclass
from inspect import get_annotations
from operator import itemgetter
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from hjbvi_core.formulas.expression import ZERO, name

ANY = -1  # as many rows as `zeros` is told; the same for each such field of a block

B = TypeVar("B", bound="Block")


@dataclass
class Field:
    """It starts after `start` rows and `open_before` fields of ANY rows."""

    shape: tuple[int, ...]
    kind: "type[Block] | None" = None  # if it is a block itself
    start: int = 0
    open_before: int = 0

    def __post_init__(self) -> None:
        self.is_open = self.shape == (ANY,)

    def __get__(self, block: "Block", owner: "type[Block]") -> Any:
        array = block.array
        if not (self.shape or self.open_before):
            return array[self.start]
        count = (len(array) - owner.height) // owner.open_fields if owner.open_fields else 0
        first = self.start + self.open_before * count
        if not self.shape:
            return array[first]
        if self.is_open:
            return array[first : first + count]
        own = array[first : first + math.prod(self.shape)]
        return self.kind(own) if self.kind else own.reshape(*self.shape, *array.shape[1:])

    def __set__(self, block: "Block", value: Any) -> None:
        if self.shape or self.open_before:
            raise AttributeError("Assign to the entries of this field.")
        block.array[self.start] = value


def rows(*shape: int) -> Any:
    """A field of this shape at each node."""
    return Field(shape)


def part(kind: type[B]) -> B:
    """A field that is a block itself, with no open field."""
    return Field((kind.height,), kind)  # type: ignore[return-value]


class _OneArray(NamedTuple):  # Numba tells named tuples apart at C's speed, and other objects at Python's
    array: Any


class Block(_OneArray):
    """`array` is [row, node]."""

    layout: ClassVar[dict[str, Field]] = {}
    height: ClassVar[int] = 0  # without the open fields
    open_fields: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        if [each.__name__ for each in Block.__subclasses__()].count(cls.__name__) > 1:
            raise TypeError(f"Numba knows a block by its name, and {cls.__name__} is taken.")
        cls.layout = {key: field for key, field in vars(cls).items() if isinstance(field, Field)}
        for field in cls.layout.values():
            field.start, field.open_before = cls.height, cls.open_fields
            cls.height += 0 if field.is_open else math.prod(field.shape)
            cls.open_fields += field.is_open

    @classmethod
    def zeros(cls, nodes: int, count: int = 0) -> Self:
        """With `count` rows in each open field."""
        return cls(np.zeros((cls.height + cls.open_fields * count, nodes)))

    @classmethod
    def formulas(cls, count: int = 0) -> Self:
        """For a program's results: a formula for each row, at first zero."""
        return cls(np.full(cls.height + cls.open_fields * count, ZERO))

    @classmethod
    def symbols(cls, count: int = 0) -> Self:
        """For a program's arguments: a name for each row, which no model can use."""
        return cls(np.array([name(f"#row{n}") for n in range(cls.height + cls.open_fields * count)]))


class Record:
    """Declare its fields as annotations: float, int, bool, or another record."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        kinds = {key: getattr(kind, "dtype", kind) for key, kind in get_annotations(cls).items()}
        cls.dtype = np.dtype((Entry, list(kinds.items())), align=True)
        for key in kinds:
            setattr(Entry, key, property(itemgetter(key)))

    @classmethod
    def zeros(cls) -> Self:
        return np.zeros(1, cls.dtype)[0]


class Entry(np.void):  # type: ignore[misc]
    """As np.record, whose attributes are slow. Each `Record` adds a property for each of its fields."""

    __setattr__ = np.void.__setitem__
