"""The parts of a model file that list numbers: discrete states and tables."""

from typing import Any

from hjbvi_core.errors import quoted
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.lookup import DEGREES
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.spec import DiscreteState, Options, TableOfNumbers
from hjbvi_core.model.table import MAX_LABEL, Table

MAX_VALUES = 10_000  # of a discrete state or a choice, and combinations of all the discrete states
MAX_NUMBERS = 30_000  # in all tables

_TABLE_KEYS = ("label", "points", "values", "between")


def read_values(table: Table, allowed: list[str]) -> Options:
    """The key `values`: a list, or the whole numbers from one formula to another."""
    if isinstance(table.get("values"), dict):
        ends = table.table("values", ("from", "to"))
        return Options("whole", (ends.formula("from", allowed), ends.formula("to", allowed)))
    if not (entries := table.items("values", most=MAX_VALUES)):
        raise table.error("values", "list at least one value.")
    return Options("values", table.formulas("values", entries, allowed))


def read_discrete(section: Table, key: str, parameters: list[str]) -> DiscreteState:
    for other in ("range", "boundary", "view", "exact", "focus"):
        if other in section.table(key):
            raise section.table(key).error(other, f"a state with values has no {other}; remove one of the two keys.")
    table = section.table(key, ("label", "values", "labels", "at"))
    options, labels = read_values(table, parameters), table.items("labels", [], most=MAX_VALUES)
    if not all(isinstance(label, str) and 0 < len(label) <= MAX_LABEL for label in labels):
        raise table.error("labels", f"expected texts in quotes, each of 1 to {MAX_LABEL} characters.")
    if len(set(labels)) < len(labels):
        raise table.error("labels", "two values have the same label; change one.")
    if labels and options.kind == "values" and len(labels) != len(options.values):
        raise table.error("labels", f"expected one for each of the {len(options.values)} values, not {len(labels)}.")
    at = options.values[labels.index(table.get("at"))] if _starts_at_a_label(table, options, labels) else None
    return DiscreteState(
        canonical(key), table.text("label", ""), options, tuple(labels), at or table.optional("at", parameters)
    )


def _starts_at_a_label(table: Table, options: Options, labels: list[str]) -> bool:
    return options.kind == "values" and table.entries.get("at") in labels


def declare_tables(section: Table) -> None:
    """Make each table known as a function, before any formula is read."""
    for key in section:
        table = section.table(key, _TABLE_KEYS)
        degree = DEGREES[table.text("between", "linear", DEGREES)]
        section.vocabulary.tables[canonical(key)] = degree, len(_lists_of_points(table))


def _lists_of_points(table: Table) -> list[list[Any]]:
    points = table.items("points", most=MAX_NUMBERS)
    lists = points if any(isinstance(entry, list) for entry in points) else [points]
    if len(lists) > 2 or not all(isinstance(each, list) and each for each in lists):
        raise table.error("points", "expected a list of rising numbers, or two such lists for a surface.")
    return lists


def read_table(section: Table, key: str, parameters: list[str]) -> TableOfNumbers:
    table = section.table(key, _TABLE_KEYS)
    points = _lists_of_points(table)
    meaning = "one for each point" if len(points) == 1 else "a row for each point of the first list"
    values = table.items("values", count=len(points[0]), meaning=meaning, most=MAX_NUMBERS)
    for n, row in enumerate(values if len(points) == 2 else ()):
        if not isinstance(row, list) or len(row) != len(points[1]):
            raise table.error("values", f"row {n + 1} must list {len(points[1])} values, one for each second point.")
    return TableOfNumbers(
        name=canonical(key),
        label=table.text("label", ""),
        points=tuple(_numbers(table, "points", each, parameters) for each in points),
        values=_numbers(table, "values", values if len(points) == 1 else [v for r in values for v in r], parameters),
        degree=section.vocabulary.tables[canonical(key)][0],
    )


def _numbers(table: Table, key: str, entries: list[Any], parameters: list[str]) -> tuple[float | Expr, ...]:
    """Plain numbers stay numbers, as thousands of trees would be slow to make."""

    def read(n: int, entry: Any) -> float | Expr:
        if type(entry) in (int, float) and abs(entry) < 1e308:
            return float(entry)
        formula = table.vocabulary.read(entry, f"{table.key(key)}[{n}]", parameters)
        if not formula.names.isdisjoint(table.vocabulary.tables):
            raise table.error(key, f"{quoted(entry)} uses a table; an entry may use parameters only.")
        return formula

    return tuple(read(n, entry) for n, entry in enumerate(entries))
