"""Tables of numbers as functions of one or two arguments: piecewise polynomials that are flat beyond their ends.

In a formula a table is only a name, so its numbers are run-time data. NumPy finds a `Lookup` under that name. A
compiled formula finds the place among its constants where the table's numbers start.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number

DEGREES = {"step": 0, "linear": 1, "cubic": 3}
BITS = 15  # of a point's index: a compiled formula bisects this many times
ROUNDING = 1e-12  # of an argument: so little short of a point counts as on it
UNREMARKABLE = (
    1e-3  # of a table's span: a point that is this near to the line through its neighbours may be passed over
)


class Use(NamedTuple):
    """A table in a formula, differentiated so many times in each of its arguments."""

    table: str
    degree: int
    orders: tuple[int, ...]
    arguments: tuple[Expr, ...]

    @classmethod
    def of(cls, node: Expr) -> Use:
        table, degree, *rest = node.args
        count = len(rest) // 2
        return cls(table.leaf, int(degree.leaf), tuple(int(order.leaf) for order in rest[:count]), tuple(rest[count:]))

    @property
    def tree(self) -> Expr:
        if max(self.orders) > self.degree:
            return ZERO
        return call("table", name(self.table), self.degree, *self.orders, *self.arguments)

    def slope(self, n: int) -> Expr:
        return self._replace(orders=tuple(order + (m == n) for m, order in enumerate(self.orders))).tree


def uses_in(formulas: Iterable[Expr]) -> list[Use]:
    parts = dict.fromkeys(part for formula in formulas for part in formula.parts)
    return [Use.of(part) for part in parts if part.op == "table"]


@dataclass(frozen=True, eq=False)
class Lookup:
    """`values` has an axis for each list of `points`."""

    points: tuple[Floats, ...]
    values: Floats
    degree: int

    @cached_property
    def pieces(self) -> Floats:
        """[point, ..., power, ...]: the polynomial that holds from each point on, in the distance from that point."""
        values, first, last = self.values, self.points[0], self.points[-1]
        along_first = _pieces(first, values, self._slopes(0), self.degree)
        if len(self.points) == 1:
            return along_first
        slopes = _pieces(first, self._slopes(1), np.zeros_like(values), self.degree)
        return _pieces(last, along_first.swapaxes(0, 1), slopes.swapaxes(0, 1), self.degree).swapaxes(0, 1)

    def at(self, orders: Sequence[float], arguments: Sequence[Any]) -> Any:
        cells, distances, total = [], [], 0.0
        for points, x in zip(self.points, arguments, strict=True):
            cells.append(np.maximum(np.searchsorted(points, x + ROUNDING * np.abs(x), "right") - 1, 0))
            distances.append(np.clip(x, points[0], points[-1]) - points[cells[-1]])
        for powers in itertools.product(*(range(int(order), self.degree + 1) for order in orders)):
            term = self.pieces[(*cells, *powers)]
            for distance, power, order in zip(distances, powers, map(int, orders), strict=True):
                term = term * math.perm(power, order) * distance ** (power - order)
            total = total + term
        for points, x, distance, times in zip(self.points, arguments, distances, orders, strict=True):
            total = total * (x >= points[0] if times else 1) + 0 * distance  # NaN stays NaN
        return total

    def knots(self, n: int, most: int) -> tuple[Floats, bool]:
        """The points of one argument at which the table bends or steps, and whether those are all that matter.

        If there are more than `most`, the ones that stand out furthest are taken (Douglas and Peucker's method).
        """
        x, lines = self.points[n], np.moveaxis(self.values, n, 0).reshape(len(self.points[n]), -1)
        rises = np.diff(lines, axis=0, prepend=lines[:1])
        if self.degree == 0:
            sizes = abs(rises).max(axis=1)
            steps = np.flatnonzero(sizes)
            return x[np.sort(steps[np.argsort(-sizes[steps])[:most]])], len(steps) <= most
        if len(x) <= most:
            return x, True
        kept, span = [0, len(x) - 1], np.ptp(lines)
        while True:
            cell = np.minimum(np.searchsorted(kept, np.arange(len(x)), "right"), len(kept) - 1)
            low, high = np.array(kept)[cell - 1], np.array(kept)[cell]
            chords = lines[low] + (lines[high] - lines[low]) * ((x - x[low]) / (x[high] - x[low]))[:, None]
            misses = abs(lines - chords).max(axis=1)
            if (is_met := bool(misses.max() <= UNREMARKABLE * span)) or len(kept) >= most:
                return x[kept], is_met
            kept = sorted([*kept, int(misses.argmax())])

    def _slopes(self, n: int) -> Floats:
        """At the points: those of Fritsch and Butland's cubic, which overshoots nowhere."""
        if self.degree < 3 or len(self.points[n]) < 2:
            return np.zeros_like(self.values)
        from scipy.interpolate import PchipInterpolator  # slow to import

        return PchipInterpolator(self.points[n], self.values, axis=n)(self.points[n], 1)


def _pieces(points: Floats, values: Floats, slopes: Floats, degree: int) -> Floats:
    """Along the first axis, with the powers along a new last one. The last piece is flat."""
    pieces = np.zeros((*values.shape, degree + 1))
    pieces[..., 0] = values
    h = np.diff(points).reshape(-1, *[1] * (values.ndim - 1))
    chord, left, right = np.diff(values, axis=0) / h, slopes[:-1], slopes[1:]
    if degree == 1:
        pieces[:-1, ..., 1] = chord
    elif degree == 3:
        pieces[:-1, ..., 1] = left
        pieces[:-1, ..., 2] = (3 * chord - 2 * left - right) / h
        pieces[:-1, ..., 3] = (left + right - 2 * chord) / h**2
    return pieces


def pack(constants: Iterable[float | Lookup]) -> Floats:
    """The constants of a compiled formula. Each table's counts, points and pieces follow after them all."""
    head, tail = list(constants), []
    if Lookup not in map(type, head):
        return np.array(head, float)
    start = len(head)
    for n, each in enumerate(head):
        if isinstance(each, Lookup):
            tail.append(np.concatenate(([*map(len, each.points)], *each.points, each.pieces.ravel())))
            head[n], start = start, start + len(tail[-1])
    return np.concatenate((np.array(head, float), *tail))


def spelt_out(formula: Expr) -> Expr:
    """The formula with `Lookup.at` written in arithmetic and entry(n), which is the nth of the packed constants."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        rebuilt = call(node.op, *args) if args else node
        return _read(Use.of(rebuilt)) if node.op == "table" else rebuilt

    return formula.fold(visit) if any(part.op == "table" for part in formula.parts) else formula


def _read(use: Use) -> Expr:
    start, piece, distances, factor = name(use.table) + len(use.arguments), ZERO, [], number(1)
    for n, (x, order) in enumerate(zip(use.arguments, use.orders, strict=True)):
        count = call("entry", name(use.table) + n)
        first, last, cell = call("entry", start), call("entry", start + count - 1), ZERO
        forgiven = x + call("abs", x) * ROUNDING
        for bit in reversed(range(BITS)):
            further = call("min", cell + 2**bit, count - 1)
            cell = call("where", call("<=", call("entry", start + further), forgiven), further, cell)
        distances.append(call("min", call("max", x, first), last) - call("entry", start + cell))
        factor *= call("==", x, x) / call("==", x, x) * (call(">=", x, first) if order else 1)  # NaN stays NaN
        start, piece = start + count, piece * count + cell

    def polynomial(n: int, index: Expr) -> Expr:
        """By Horner's rule, in the arguments from the nth on."""
        if n == len(distances):
            return call("entry", start + index)
        total = ZERO
        for power in reversed(range(use.orders[n], use.degree + 1)):
            coefficient = polynomial(n + 1, index * (use.degree + 1) + power) * math.perm(power, use.orders[n])
            total = total * distances[n] + coefficient
        return total

    return polynomial(0, piece) * factor
