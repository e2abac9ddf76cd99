"""Formulas as trees. Equal trees are one object, so they compare, hash and share work at no cost."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
STEPS = ("sign", *COMPARISONS)  # the operations whose results jump


class Expr:
    """A number (op "number"), a name (op "name"), or an operator or function applied to `args`.

    Python's operators build new trees and drop zeros and ones on the way, which keeps derivatives small.
    """

    def __init__(self, op: str, args: tuple[Expr, ...], leaf: Any) -> None:
        self.op = op
        self.args = args
        self.leaf = leaf
        own = frozenset([leaf] if op == "name" else [])
        self.names: frozenset[str] = own.union(*(arg.names for arg in args))
        self.size: int = 1 + sum(arg.size for arg in args)
        self.depth: int = 1 + max((arg.depth for arg in args), default=0)

    @cached_property
    def parts(self) -> tuple[Expr, ...]:
        """Every distinct subtree, arguments before their use, ending with the tree itself."""
        done: dict[Expr, None] = {}
        stack = [self]
        while stack:
            waiting = [arg for arg in stack[-1].args if arg not in done]
            if waiting:
                stack.extend(reversed(waiting))
            else:
                done[stack.pop()] = None
        return tuple(done)

    def fold(self, visit: Callable[[Expr, list[T]], T]) -> T:
        """Combine the tree from its leaves up: `visit` gets a node and the results of its arguments."""
        results: dict[Expr, T] = {}
        for part in self.parts:
            results[part] = visit(part, [results[arg] for arg in part.args])
        return results[self]

    def substitute(self, replacements: Mapping[str, Expr]) -> Expr:
        def replace(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "name":
                return replacements.get(node.leaf, node)
            return call(node.op, *args) if args else node

        return self if self.names.isdisjoint(replacements) else self.fold(replace)

    def __reduce__(self) -> tuple[Any, ...]:
        return _intern, (self.op, self.args, self.leaf)

    def __repr__(self) -> str:
        return f"{self.op}{self.args}" if self.args else str(self.leaf)

    def __add__(self, other: Expr | float) -> Expr:
        other = _tree(other)
        return other if self is ZERO else self if other is ZERO else call("+", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        other = _tree(other)
        return -other if self is ZERO else self if other is ZERO else call("-", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        other = _tree(other)
        if ZERO in (self, other):
            return ZERO
        return other if self is ONE else self if other is ONE else call("*", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        other = _tree(other)
        return self if self is ZERO or other is ONE else call("/", self, other)

    def __neg__(self) -> Expr:
        return self if self is ZERO else call("negate", self)


_TREES: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()
_LOCK = Lock()


def _intern(op: str, args: tuple[Expr, ...], leaf: Any) -> Expr:
    key = op, tuple(map(id, args)), leaf
    with _LOCK:
        return _TREES.get(key) or _TREES.setdefault(key, Expr(op, args, leaf))


def _tree(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


def number(value: float) -> Expr:
    return _intern("number", (), float(value))


def name(word: str) -> Expr:
    return _intern("name", (), word)


def call(op: str, *args: Expr | float) -> Expr:
    return _intern(op, tuple(map(_tree, args)), None)


def is_small_power(part: Expr) -> bool:
    """Whether this is a power that compiled code works out as a product."""
    return part.op == "^" and part.args[1].leaf in (1.0, 2.0, 3.0, 4.0)


ZERO, ONE = number(0), number(1)
