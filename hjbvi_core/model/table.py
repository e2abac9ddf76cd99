"""Typed access to one TOML table of a model file. Every complaint carries its dotted key."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from hjbvi_core.errors import ModelError, quoted, suggestion
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import Expr, call, name, number
from hjbvi_core.formulas.lookup import Use
from hjbvi_core.formulas.names import canonical
from hjbvi_core.formulas.parser import MAX_DEPTH, parse
from hjbvi_core.formulas.printer import to_text
from hjbvi_core.model.spec import is_infinite

MAX_EXPANDED_SIZE = 5000
MAX_LIST = 100
CONSTANTS = {"pi": math.pi, "inf": math.inf}
MAX_LABEL, MAX_DESCRIPTION = 500, 10_000


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Attach a key to errors that lack one."""
    try:
        yield
    except ModelError as error:
        raise ModelError(error.cause, error.field or key) from None


@dataclass
class Vocabulary:
    """The names a file declares, and the formulas read so far."""

    declared: set[str] = field(default_factory=set)
    definitions: dict[str, Expr] = field(default_factory=dict)
    tables: dict[str, tuple[int, int]] = field(default_factory=dict)  # each one's degree and number of arguments
    slopes: dict[str, str] = field(default_factory=dict)  # our own name for each such as u_x, unless it is declared
    horizon: Expr | None = None  # once it is known, `elapsed` is written out
    written: dict[str, Expr] = field(default_factory=dict)

    @property
    def is_timeless(self) -> bool:
        return self.horizon is not None and is_infinite(self.horizon)

    @property
    def own_names(self) -> set[str]:
        return self.declared - {"t"}

    def read(self, given: Any, key: str, allowed: Collection[str]) -> Expr:
        """A number or formula, with definitions expanded, that uses only the allowed names."""
        with blaming(key):
            tree = self.written[key] = _tree(given, ["pick", *self.tables])
            constants = {word: number(value) for word, value in CONSTANTS.items() if word not in self.declared}
            expanded = self._applied(tree).substitute({**constants, **self.definitions})
            if "t" in allowed and "elapsed" not in self.declared:
                allowed = [*allowed, "elapsed"]
            if expanded.depth > 2 * MAX_DEPTH:
                raise ModelError(f"with its definitions it is over {2 * MAX_DEPTH} operations deep; simplify it.")
            if expanded.size > MAX_EXPANDED_SIZE:
                raise ModelError(f"with its definitions it has over {MAX_EXPANDED_SIZE} terms; simplify it.")
            _check_constants(expanded)
            if self.is_timeless and (timed := sorted(expanded.names & ({"t", "elapsed"} - self.own_names))):
                raise ModelError(f"with no horizon nothing depends on time; remove {timed[0]}, or give a horizon.")
            if strangers := sorted(expanded.names.difference(allowed, self.tables)):
                raise ModelError(self._complaint(strangers[0], tree, allowed))
            if self.horizon is None or "elapsed" in self.declared:
                return expanded
            return expanded.substitute({"elapsed": call("-", self.horizon, name("t"))})

    def _applied(self, tree: Expr) -> Expr:
        """With a meaning for each call of a table or of pick."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            for arg in args[node.op == "apply" :]:
                self._check_is_called(arg)
            if node.op != "apply":
                return call(node.op, *args) if args else node
            word, arguments = args[0].leaf, args[1:]
            if word not in self.tables:
                if len(arguments) < 2:
                    raise ModelError("pick takes a number and what to pick from, as in pick(regime, 0.1, 0.3).")
                return _picked(arguments[0], arguments[1:], 1)
            degree, count = self.tables[word]
            if len(arguments) != count:
                raise ModelError(f"the table {word} takes {count} argument(s), not {len(arguments)}.")
            return Use(word, degree, (0,) * count, tuple(arguments)).tree

        self._check_is_called(tree)
        return tree.fold(visit) if not tree.names.isdisjoint(["pick", *self.tables]) else tree

    def _check_is_called(self, part: Expr) -> None:
        if part.op == "name" and part.leaf in self.tables:
            raise ModelError(f"{part.leaf} is a table; use it as a function, as in {part.leaf}(elapsed).")

    def _complaint(self, word: str, tree: Expr, allowed: Collection[str]) -> str:
        if word == "e" and word not in self.declared:
            return "e is the mark of a jump, known in [jumps] and beside a density; type exp(x) for Euler's number."
        if word == "elapsed" and word not in self.declared:
            return "elapsed cannot be used here, as t cannot."
        if word not in self.declared and len(word) > 1 and {canonical(letter) for letter in word} <= self.declared:
            return f"{word} is not defined; for a product, type {'*'.join(word)}."
        if word not in self.declared:
            return f"{word} is not defined{suggestion(word, [*allowed, *self.definitions])}"
        route = "" if word in tree.names else " (it comes in through a definition)"
        choices = ", ".join(allowed) or "numbers only"
        return f"{word} cannot be used here{route}; this formula may use {choices}."


def _picked(index: Expr, options: list[Expr], first: int) -> Expr:
    """The option with that number, or else undefined. Halving keeps a long list shallow."""
    if len(options) == 1:
        return call("where", call("==", index, first), options[0], math.nan)
    half = len(options) // 2
    below, above = _picked(index, options[:half], first), _picked(index, options[half:], first + half)
    return call("where", call("<", index, first + half), below, above)


def _check_constants(formula: Expr) -> None:
    """A power of plain numbers that overflows is a slip, which no parameter can mend."""
    for part in formula.parts:
        if part.op == "^" and not part.names and math.isinf(evaluate(part, {})):
            raise ModelError(f"{quoted(to_text(part))} is too large; numbers go up to 1e308.")


def _tree(given: Any, functions: list[str]) -> Expr:
    if isinstance(given, str):
        return parse(given, functions)
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e308:
        raise ModelError(f"expected a finite number or a formula in quotes, not {quoted(given)}.")
    return number(given)


class Table:
    def __init__(self, entries: Any, path: str, vocabulary: Vocabulary, keys: Collection[str] | None) -> None:
        if not isinstance(entries, dict):
            raise ModelError(f"expected a table of keys and values, not {quoted(entries)}.", path)
        self.entries: dict[str, Any] = entries
        self.path = path
        self.vocabulary = vocabulary
        for key in entries:
            if keys is not None and key not in keys:
                raise self.error(key, f"this key is not known here{suggestion(key, keys)}")

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def key(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def error(self, key: str, cause: str) -> ModelError:
        return ModelError(cause, self.key(key))

    def get(self, key: str, default: Any = None) -> Any:
        if key not in self.entries and default is None:
            raise self.error(key, f"this key is missing; add {key} = ... to the file.")
        return self.entries.get(key, default)

    def table(self, key: str, keys: Collection[str] | None = None) -> Table:
        """A sub-table, empty if absent, that may hold only `keys`."""
        return Table(self.get(key, {}), self.key(key), self.vocabulary, keys)

    def text(self, key: str, default: str, choices: Collection[str] = ()) -> str:
        given = self.get(key, default)
        if not isinstance(given, str):
            raise self.error(key, f"expected text in quotes, not {quoted(given)}.")
        if len(given) > (most := MAX_DESCRIPTION if key == "description" else MAX_LABEL):
            raise self.error(key, f"this text is longer than {most} characters; shorten it.")
        if choices and given not in choices:
            raise self.error(key, f"{quoted(given)} is not known{suggestion(given, choices)}")
        return given

    def flag(self, key: str, default: bool = False) -> bool:
        if not isinstance(given := self.entries.get(key, default), bool):
            raise self.error(key, f"expected true or false, without quotes, not {quoted(given)}.")
        return given

    def items(
        self, key: str, default: Any = None, count: int | None = None, meaning: str = "", most: int = MAX_LIST
    ) -> list[Any]:
        """A list; a lone entry stands for a list of one."""
        given = self.get(key, default)
        entries = given if isinstance(given, list) else [given]
        if count is not None and len(entries) != count:
            raise self.error(key, f"expected a list of {count} ({meaning}), but it has {len(entries)}.")
        if len(entries) > most:
            raise self.error(key, f"a list may have at most {most} entries; shorten it.")
        return entries

    def formula(self, key: str, allowed: Collection[str], default: Any = None) -> Expr:
        return self.vocabulary.read(self.get(key, default), self.key(key), allowed)

    def optional(self, key: str, allowed: Collection[str]) -> Expr | None:
        return self.formula(key, allowed) if key in self else None

    def formulas(self, key: str, entries: list[Any], allowed: Collection[str]) -> tuple[Expr, ...]:
        read = self.vocabulary.read
        return tuple(read(entry, f"{self.key(key)}[{n}]", allowed) for n, entry in enumerate(entries))

    def interval(self, key: str, allowed: Collection[str]) -> tuple[Expr, ...]:
        return self.formulas(key, self.items(key, count=2, meaning="lowest, highest"), allowed)

    def limit(self, given: Any, key: str, allowed: Collection[str]) -> Expr:
        """A formula that may be infinite, as "inf" or as TOML's own inf. It is then a plain number."""
        is_bare = isinstance(given, float) and math.isinf(given) and "inf" not in self.vocabulary.declared
        formula = self.vocabulary.read(str(given) if is_bare else given, self.key(key), allowed)
        return number(value) if not formula.names and math.isinf(value := evaluate(formula, {})) else formula

    def limits(self, key: str, allowed: Collection[str]) -> tuple[Expr, ...]:
        """An interval whose ends may be infinite."""
        ends = self.items(key, count=2, meaning="lowest, highest")
        low, high = (self.limit(end, f"{key}[{n}]", allowed) for n, end in enumerate(ends))
        if low.leaf == math.inf or high.leaf == -math.inf:
            raise self.error(key, 'a range runs upwards: only its first end may be "-inf", and only its last "inf".')
        return low, high
