"""Writing pasted cells into a model's text, which need not be valid just then."""

import json
import re
import textwrap
from typing import NamedTuple

from hjbvi_core.errors import InputError
from hjbvi_core.formulas.parser import FUNCTIONS
from hjbvi_core.model.spreadsheet import Pasted, read_cells
from hjbvi_core.numerals import write_number

_HEADER = re.compile(r"^[ \t]*\[([^\W\d][^\[\]\n,]*)\][ \t]*(?:#.*)?$", re.MULTILINE)
_NUMBERS = re.compile(r"^[ \t]*(?:points|values)[ \t]*=", re.MULTILINE)
_MARKS = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'|[\[\]\n]""")


class Paste(NamedTuple):
    text: str
    table: str
    note: str


def paste_table(before: str, pasted: str, after: str) -> Paste:
    """With the cursor in a [tables.NAME] section, its numbers are replaced. Elsewhere, new tables join the end."""
    tables, text = read_cells(pasted), before + after
    header = next((h for h in reversed(list(_HEADER.finditer(text))) if h.start() <= len(before)), None)
    if header is None or not header[1].startswith("tables."):
        return _appended(text, tables)
    name = header[1].removeprefix("tables.")
    if len(tables) > 1:
        raise InputError(f"These are {len(tables)} curves, but {name} is one. Copy two columns, or paste elsewhere.")
    following = _HEADER.search(text, header.end())
    end = following.start() if following else len(text)
    rest = _without_numbers(text[header.end() : end]).lstrip("\n")
    changed = (
        f"{text[: header.end()]}\n{_numbers(tables[0])}{rest}" + "\n" * (bool(following) and not rest) + text[end:]
    )
    return Paste(changed, name, f"The table {name} now has the pasted numbers.")


def _appended(text: str, tables: list[Pasted]) -> Paste:
    uses, names = [], []
    for table in tables:
        names.append(name := _free_name(table.title, text))
        label = f"label = {json.dumps(' '.join(table.title.split())[:80], ensure_ascii=False)}\n" * bool(table.title)
        text = f"{text.rstrip()}\n\n[tables.{name}]\n{label}{_numbers(table)}"
        uses.append(f"{name}({', '.join(['elapsed', 'x'][: len(table.points)])})")
    return Paste(text, names[0], f"Added at the end. Use it in a formula, as in {' or '.join(uses[:3])}.")


def _free_name(title: str, text: str) -> str:
    word = re.search(r"[a-z][a-z0-9_]+", title.lower())
    stem = word[0][:20] if word and word[0] not in (*FUNCTIONS, "and", "or", "not", "pick", "elapsed") else "curve"
    declared = set(re.findall(r"^[ \t]*(\w+)[ \t]*=", text, re.MULTILINE)) | set(re.findall(r"\.(\w+)\]", text))
    return next(name for n in range(1, len(declared) + 2) if (name := stem + str(n) * (n > 1)) not in declared)


def _without_numbers(section: str) -> str:
    """Each entry runs to the end of the line on which its brackets close."""
    while start := _NUMBERS.search(section):
        depth, end = 0, len(section)
        for mark in _MARKS.finditer(section, start.end()):
            depth += {"[": 1, "]": -1}.get(mark[0], 0)
            if mark[0] == "\n" and depth <= 0:
                end = mark.end()
                break
        section = section[: start.start()] + section[end:]
    return section


def _numbers(table: Pasted) -> str:
    return f"points = {_list(table.points if table.points[1:] else table.points[0])}\nvalues = {_list(table.values)}\n"


def _list(entries: list[float] | list[list[float]]) -> str:
    parts = [_list(entry) if isinstance(entry, list) else write_number(entry) for entry in entries]
    if isinstance(entries[0], list):
        return "[\n" + "".join(f"  {part},\n" for part in parts) + "]"
    return "[" + "\n    ".join(textwrap.wrap(", ".join(parts), 100, break_on_hyphens=False)) + "]"
