"""Where formulas in one variable have kinks, steps or peaks, found from their structure.

A *switch* is a formula whose sign decides a branch, as x - K does in pos(x - K).
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.derivative import derivative, is_affine
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import COMPARISONS, ZERO, Expr
from hjbvi_core.formulas.lookup import uses_in

MAX_ROOTS = 24
_PARTS = np.linspace(0, 1, 129)
_PASSES = 8  # each keeps one of the parts, so together they reach rounding
_HALVINGS = 50

Values = Mapping[str, Any]  # numbers and tables


def kinks(
    formulas: Iterable[Expr], variable: str, values: Values, samples: Floats, most: int = MAX_ROOTS, knots: int = 0
) -> Floats:
    """Points among the samples' span at which a formula changes branch. The search ends once it has `most`.

    Each table adds as many of its own points, or as many as `knots` says.
    """
    return _features(tuple(formulas), variable, values, samples, most, knots or most, with_sums=False)


def landmarks(
    formulas: Iterable[Expr], variable: str, values: Values, samples: Floats, most: int = MAX_ROOTS
) -> Floats:
    """The kinks, and the zeros of every sum: a narrow peak such as exp(-(e - m)^2/s) sits at one of those."""
    return _features(tuple(formulas), variable, values, samples, most, most, with_sums=True)


def _features(
    formulas: tuple[Expr, ...],
    variable: str,
    values: Values,
    samples: Floats,
    most: int,
    most_knots: int,
    with_sums: bool,
) -> Floats:
    found = _roots(_switches(formulas, variable, frozenset(values), with_sums), variable, values, samples, most)
    for table, n, argument in table_arguments(formulas, variable, frozenset(values)):
        knots = values[table].knots(n, most_knots)[0]
        found = np.union1d(found, _crossings(argument, knots, variable, values, np.union1d(samples, found)))
    return found


@lru_cache(maxsize=1024)
def table_arguments(formulas: tuple[Expr, ...], variable: str, known: frozenset[str]) -> tuple[Any, ...]:
    """Those in the variable alone, each as its table, its position and its formula."""
    every = ((use.table, n, each) for use in uses_in(formulas) for n, each in enumerate(use.arguments))
    return tuple(dict.fromkeys(entry for entry in every if entry[2].names - known == {variable}))


def _crossings(formula: Expr, levels: Floats, variable: str, values: Values, samples: Floats) -> Floats:
    """Where the formula passes each of the rising levels, inside the samples' span."""
    if is_affine(formula, [variable]):
        slope = float(evaluate(derivative(formula, variable), values))
        found = (levels - evaluate(formula, {**values, variable: 0.0})) / slope if slope else levels[:0]
        return found[(found > samples[0]) & (found < samples[-1])]
    heights = evaluate(formula, {**values, variable: samples})
    samples, passed = samples[~np.isnan(heights)], np.searchsorted(levels, heights[~np.isnan(heights)], "right")
    counts = abs(np.diff(passed))
    cells = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
    targets, rises = levels[np.minimum(passed[1:], passed[:-1])[cells] + within], np.diff(passed)[cells] > 0
    low, high = samples[cells], samples[cells + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_past = (evaluate(formula, {**values, variable: middle}) >= targets) == rises
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    return high


def branch_switch(part: Expr) -> Expr | None:
    if part.op in ("abs", "sign", "pos", "neg"):
        return part.args[0]
    return part.args[0] - part.args[1] if part.op in ("min", "max", *COMPARISONS) else None


@lru_cache(maxsize=1024)
def _switches(
    formulas: tuple[Expr, ...], variable: str, known: frozenset[str], with_sums: bool
) -> tuple[tuple[Expr, bool], ...]:
    """Those in the variable alone, inner ones first, each with whether it is affine."""
    parts = (part for formula in formulas for part in formula.parts)
    found = dict.fromkeys(part if with_sums and part.op in ("+", "-") else branch_switch(part) for part in parts)
    return tuple((s, is_affine(s, [variable])) for s in found if s is not None and s.names - known == {variable})


def _roots(switches: Iterable[tuple[Expr, bool]], variable: str, values: Values, samples: Floats, most: int) -> Floats:
    found: list[float] = []
    for switch, is_straight in switches:
        if len(found) >= most:
            break
        if is_straight:
            found += _affine_root(switch, variable, values, samples)
        elif _is_broken_line(switch, variable):
            found += _broken_roots(switch, variable, values, sorted({samples[0], *found, samples[-1]}))
        else:
            # Inner switches come first, so the centre of |e - m| < tiny is a sample by the time it is needed.
            found += _curved_roots(switch, variable, values, np.union1d(samples, found) if found else samples, most)
    return np.array(sorted({float(f"{root:.14g}") for root in found}))


def _affine_root(switch: Expr, variable: str, values: Values, samples: Floats) -> list[float]:
    slope = float(evaluate(derivative(switch, variable), values))
    root = -float(evaluate(switch, {**values, variable: 0.0})) / slope + 0.0 if slope else np.nan
    return [root] if samples[0] < root < samples[-1] else []


@lru_cache(maxsize=1024)
def _is_broken_line(switch: Expr, variable: str) -> bool:
    """Continuous, and straight between the roots of its own switches."""

    def keeps_straight(part: Expr) -> bool:
        varies = [variable in arg.names for arg in part.args]
        scales = (part.op == "*" and not all(varies)) or (part.op == "/" and not varies[1])
        return not any(varies) or scales or part.op in ("+", "-", "negate", "min", "max", "abs", "pos", "neg")

    return all(map(keeps_straight, switch.parts))


def _broken_roots(switch: Expr, variable: str, values: Values, corners: list[float]) -> list[float]:
    heights, roots = evaluate(switch, {**values, variable: np.array(corners)}).tolist(), []
    for pair in pairwise(zip(heights, corners, strict=True)):
        (near, at), (far, other) = sorted(pair, key=lambda each: abs(each[0]))  # the nearer one rounds less
        if near * far < 0:
            root = at + (other - at) * (near / (near - far))
            roots.append(0.0 if abs(root) < 1e-14 * abs(at) else root)
    return roots


def _curved_roots(switch: Expr, variable: str, values: Values, samples: Floats, most: int) -> list[float]:
    """These are slow to find, and most depend on no parameter that changes from one solve to the next."""
    own = tuple((word, values[word]) for word in sorted(switch.names - {variable}))
    are_numbers = all(isinstance(value, float) for _, value in own)
    return (_remembered_roots if are_numbers else _searched_roots)(switch, variable, own, samples.tobytes(), most)


def _searched_roots(switch: Expr, variable: str, own: tuple[Any, ...], places: bytes, most: int) -> list[float]:
    """A switch may dip through zero between two samples, as (t - m)^2 < tiny does. So its turning points are tried."""
    values, samples = dict(own), np.frombuffer(places)

    def along(formula: Expr) -> Callable[[Floats], Floats]:
        return lambda x: evaluate(formula, {**values, variable: x}) + np.zeros_like(x)

    turns = _sign_changes(along(derivative(switch, variable)), samples, 2 * most)
    return _sign_changes(along(switch), np.union1d(samples, turns) if turns.size else samples, most).tolist()


_remembered_roots = lru_cache(maxsize=128)(_searched_roots)


def _sign_changes(at: Callable[[Floats], Floats], samples: Floats, most: int) -> Floats:
    """Where the sign first changes in each cell that has a change, to rounding."""
    signs = np.sign(at(samples))
    decided = np.abs(signs) == 1
    x, signs = samples[decided], signs[decided]
    cells = np.flatnonzero(signs[:-1] != signs[1:])[:most]
    if not cells.size:
        return np.zeros(0)
    low, high, sign, each = x[cells], x[cells + 1], signs[cells, None], np.arange(len(cells))
    is_zero = (low < 0) & (high > 0) & (at(np.zeros(1)) == 0)
    for _ in range(_PASSES):
        x = low[:, None] + (high - low)[:, None] * _PARTS
        changed = np.sign(at(x)) != sign
        changed[:, 0], changed[:, -1] = False, True
        first = changed.argmax(axis=1)
        low, high = x[each, first - 1], x[each, first]
    return np.where(is_zero, 0.0, high)


def affine_landmarks(formulas: Iterable[Expr], variable: str, unknown: frozenset[str]) -> list[Expr]:
    """As `landmarks`, but as formulas in the other names: the roots of those that are affine, the kinks first."""
    parts = list(dict.fromkeys(part for formula in formulas for part in formula.parts))
    switches = dict.fromkeys((*map(branch_switch, parts), *(part for part in parts if part.op in ("+", "-"))))
    usable = (s for s in switches if s and variable in s.names and s.names.isdisjoint(unknown))
    straight = [switch for switch in usable if is_affine(switch, [variable])]
    return list(dict.fromkeys(-s.substitute({variable: ZERO}) / derivative(s, variable) for s in straight))
