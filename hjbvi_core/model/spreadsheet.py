"""Cells copied from a spreadsheet, as curves or a surface."""

import csv
import re
from typing import NamedTuple

from hjbvi_core.errors import InputError, quoted
from hjbvi_core.numerals import read_number

_DIGITS = re.compile(r"[+\-−]?[\d.,]*\d[\d.,]*(?:[eE][+-]?\d+)?%?", re.ASCII)
_GROUPED = r"[+\-−]?[1-9]\d{{0,2}}(?:[{}]\d{{3}})+%?"  # as thousands are

Cells = list[list[str]]


class Pasted(NamedTuple):
    title: str
    points: list[list[float]]  # one list for a curve, and two for a surface
    values: list[float] | list[list[float]]


def read_cells(text: str) -> list[Pasted]:
    """A surface has numbers along its first row, after a corner that is none. Otherwise each later column is a curve.

    Two long rows are read as two columns. The points are sorted.
    """
    separator = next((mark for mark in "\t;" if mark in text), ",")
    rows = _rectangle(text, separator)
    if len(rows) == 2 and len(rows[0]) > 2 and _is_number(rows[0][0]) == _is_number(rows[1][0]):
        rows = [list(column) for column in zip(*rows, strict=True)]
    has_head = not all(map(_is_number, rows[0]))
    head, body = rows[0] if has_head else [""] * len(rows[0]), rows[has_head:]
    if not body:
        raise InputError("There are no numbers under the header. Copy them too.")
    is_surface = has_head and len(head) > 2 and all(map(_is_number, head[1:]))
    mark = _decimal_mark([*body, head[1:] * is_surface], separator)
    numbers = sorted([_number(cell, mark) for cell in row] for row in body)
    points = [row[0] for row in numbers]
    if not is_surface:
        return [Pasted(head[n], [points], [row[n] for row in numbers]) for n in range(1, len(head))]
    seconds = sorted((_number(cell, mark), n) for n, cell in enumerate(head) if n)
    return [Pasted(head[0], [points, [point for point, _ in seconds]], [[r[n] for _, n in seconds] for r in numbers])]


def _rectangle(text: str, separator: str) -> Cells:
    """Without empty rows and columns."""
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(text.splitlines(), delimiter=separator)]
    except csv.Error as error:
        raise InputError(f"These cells cannot be read: {error}. Copy them again.") from None
    rows = [row for row in rows if any(row)]
    width = max(map(len, rows), default=0)
    columns = [column for column in zip(*(row + [""] * (width - len(row)) for row in rows), strict=True) if any(column)]
    if len(columns) < 2:
        raise InputError("A table needs a column of points and a column of values. Copy both.")
    return [list(row) for row in zip(*columns, strict=True)]


def _bare(cell: str) -> str:
    """Spaces and apostrophes may group digits."""
    return re.sub(r"[\s'’]", "", cell)


def _is_number(cell: str) -> bool:
    return bool(_DIGITS.fullmatch(_bare(cell)))


def _decimal_mark(rows: Cells, separator: str) -> str:
    """The last mark in any number that cannot be a group of thousands."""
    cells = [_bare(cell) for row in rows for cell in row if _is_number(cell) and re.search("[.,]", cell)]
    marks = {re.findall("[.,]", c)[-1] for c in cells if not any(re.fullmatch(_GROUPED.format(m), c) for m in ".,")}
    if len(marks) > 1:
        raise InputError("Some numbers have a decimal point and others a decimal comma. Give them all the same.")
    doubtful = next((cell for cell in cells if "," in cell), None)
    if not marks and doubtful and separator == "\t":
        raise InputError(
            f"{doubtful} can be read in two ways. Format the cells with other than three decimals, or none."
        )
    return marks.pop() if marks else "," if doubtful and separator == ";" else "."


def _number(cell: str, mark: str) -> float:
    if not cell:
        raise InputError("A cell is empty. Fill it in, or leave out its row.")
    whole, _, rest = _bare(cell).partition(mark)
    other = ",."[mark == ","]
    if (
        not _is_number(cell)
        or re.search("[.,]", rest)
        or (other in whole and not re.fullmatch(_GROUPED.format(other), whole))
    ):
        raise InputError(f"{quoted(cell)} is not a number. Give dates as years from today, and leave out units.")
    return read_number(whole.replace(other, "") + f".{rest}" * bool(rest), "A cell")
