"""A table of results, written as text, CSV, Markdown or LaTeX."""

import csv
import io
import re
from dataclasses import dataclass

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": "$<$", ">": "$>$", "|": "$|$", "…": r"\dots{}", "–": "--", "[": "{[}", "]": "{]}"},
}


@dataclass(frozen=True)
class Number:
    """Shown in `style`, and written to CSV in full."""

    value: float
    style: str

    def __str__(self) -> str:
        return format(self.value, self.style)


Cell = str | Number


def number(value: float | None, style: str) -> Cell:
    return "" if value is None else Number(value, style)


@dataclass(frozen=True)
class Sheet:
    """`notes` qualify the numbers, and go wherever they do."""

    caption: str
    heads: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    notes: tuple[str, ...] = ()

    def to_text(self) -> str:
        lines = [self.heads, *(tuple(map(str, row)) for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        body = ["  ".join(map(str.rjust, line, widths)).rstrip() for line in lines]
        return "\n".join([self.caption, *body, *self.notes]) + "\n"

    def to_csv(self) -> str:
        """The notes fill a last column, so that the file stays a plain table."""
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        writer.writerow([*map(_inert, self.heads), "Notes"])
        for n, row in enumerate(self.rows):
            cells = [cell.value if isinstance(cell, Number) else _inert(cell) for cell in row]
            writer.writerow([*cells, "" if n else _inert(" ".join([self.caption, *self.notes]))])
        return buffer.getvalue()

    def to_markdown(self) -> str:
        def escape(cell: Cell) -> str:
            return re.sub(r"([\\`*_\[\]<>|$#!&])", r"\\\1", " ".join(str(cell).split()))

        lines = [map(escape, self.heads), ["---:"] * len(self.heads), *(map(escape, row) for row in self.rows)]
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return "\n\n".join([escape(self.caption), table, *map(escape, self.notes)]) + "\n"

    def to_latex(self) -> str:
        """Needs the booktabs package."""
        head, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.heads, *self.rows))
        caption = _latex(" ".join([self.caption, *self.notes]))
        opening = [r"\begin{table}", r"\centering", rf"\begin{{tabular}}{{{'r' * len(self.heads)}}}", r"\toprule"]
        closing = [r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}"]
        return "\n".join([*opening, head, r"\midrule", *rows, *closing]) + "\n"


WRITERS = {"csv": Sheet.to_csv, "md": Sheet.to_markdown, "tex": Sheet.to_latex}


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _latex(cell: Cell) -> str:
    if isinstance(cell, str):
        return "".join(_LATEX.get(char, char) for char in " ".join(cell.split()))
    digits, _, power = str(cell).partition("e")
    return rf"${digits}\times10^{{{int(power)}}}$" if power else f"${digits}$"
