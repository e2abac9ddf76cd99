"""Quadrature over the jump marks, with positive weights: three Gauss points of the jump measure itself a panel."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.roots import kinks
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Jumps
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.measure import MARK_SAMPLES, SMALLEST_MARK, resolve
from hjbvi_core.numerics.quadrature_kernels import cut_panels, gauss_rules, largest_small_mark

LONG_TAIL = 100  # a last panel whose ends differ by more than this factor; an exponential tail's never do
TAIL_SHARES = 6.0 ** -np.arange(1, 5)


@dataclass(frozen=True)
class Rule:
    """The integral of f against the jump measure is about sum(weights * f(marks))."""

    marks: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.marks)


NO_JUMPS = Rule(np.zeros(0), np.zeros(0))


class Quadrature:
    """Makes rules for one problem, from how far each mark throws the state."""

    def __init__(self, problem: Problem, jumps: Jumps, controls: ControlSet) -> None:
        self.problem = problem
        self.formulas = (*jumps.size, jumps.weight)
        self._features = [part for formula in self.formulas for part in _mark_features(formula, problem)]
        self.measure = resolve(jumps.density, problem.constants)
        self.kinks = kinks((*self.formulas, jumps.density), "e", problem.constants, MARK_SAMPLES)
        edges, _, masses = self.measure.cut_at(self.kinks)
        masses = masses.sum(axis=1) * (edges[:-1] * edges[1:] > 0)
        throws = _throws(problem, jumps, controls, edges)
        reach = np.maximum.reduce(abs(throws), 1)
        first, last = _support(edges, masses, np.maximum.reduce(reach), problem.horizon)
        self.edges = edges[first : last + 1]
        self.reach: Floats = reach[:, first : last + 1]  # [state, edge], as a share of the state's range
        if not np.isfinite(self.reach).all():
            raise InputError(
                "A jump's size is undefined or infinite where the density is positive. Correct jumps.size."
            )
        self.effort = effort_below(masses[first:last], throws.reshape(-1, len(edges))[:, first : last + 1])

    @cached_property
    def rough(self) -> Rule:
        """All the jumps on a few marks, for judging how the state moves."""
        return self.whole(np.full(len(self.reach), 0.01), 4)

    def whole(self, shares: Floats, panels: float) -> Rule:
        """The large jumps and the small ones, which are those within the given share of each state's range."""
        radius = self.radius(shares)
        if radius <= SMALLEST_MARK:
            return self.large(radius, panels)
        return self._rule(sorted({*self._large_panels(radius, panels), *self._breaks(SMALLEST_MARK, radius)}), radius)

    def radius(self, shares: Floats) -> float:
        """The mark below which no jump exceeds the given share of each state's range."""
        return largest_small_mark(self.edges, np.maximum.reduce(self.reach / shares[:, None]))

    def large(self, radius: float, panels: float) -> Rule:
        """For |e| > radius, on about this many panels, split at the kinks of size, weight and density."""
        if radius <= SMALLEST_MARK and not self.measure.has_moment(0):
            raise InputError(
                "Infinitely many jumps need sizes that vanish at e = 0. Correct jumps.size or the density."
            )
        return self._rule(self._large_panels(max(radius, SMALLEST_MARK), panels), 0.0)

    def _large_panels(self, radius: float, panels: float) -> list[float]:
        ends = self._breaks(radius, np.inf)
        levels = np.interp(ends, self.edges, self.effort).tolist()
        shares = [(levels[n + 1] - levels[n]) * (ends[n] * ends[n + 1] > 0) for n in range(len(ends) - 1)]
        counts = [math.ceil(panels * share / (sum(shares) or 1) - 1e-6) for share in shares]
        ends = sorted({*ends, *np.interp(inner_levels(levels, counts), self.effort, self.edges).tolist()})
        return sorted({*ends, *self._tail_cuts(ends)})

    def _tail_cuts(self, ends: list[float]) -> list[float]:
        """Polynomials in e say little across a heavy tail, so its panel is cut again at ever smaller shares."""
        cuts = []
        for outer, inner in (ends[:2], ends[:-3:-1]) if len(ends) > 1 else ():
            if outer * inner > 0 and abs(outer) > LONG_TAIL * abs(inner):
                far, near = np.interp([outer, inner], self.edges, self.effort)
                cuts += np.interp(far + (near - far) * TAIL_SHARES, self.effort, self.edges).tolist() * int(far != near)
        return cuts

    def small(self, radius: float) -> Rule:
        """For |e| < radius. If these jumps are infinitely many, the integrand must vanish like e^2."""
        return NO_JUMPS if radius <= SMALLEST_MARK else self._rule(self._breaks(SMALLEST_MARK, radius), np.inf)

    def _breaks(self, inner: float, outer: float) -> list[float]:
        """The ends of the stretches of inner < |e| < outer on which the formulas are smooth, on either side of 0."""
        first, last = float(self.edges[0]), float(self.edges[-1])
        ends = {-outer, -inner, *self.kinks.tolist(), inner, outer, first, last}
        return sorted(end for end in ends if inner <= abs(end) <= outer and first <= end <= last)

    def _rule(self, ends: list[float], radius: float) -> Rule:
        """The Gauss rule of nu between each two ends. Within the radius, if its mass is infinite, that of e^2 nu."""
        cells, starts = cut_panels(np.array(ends, float), self.edges, False)
        if not cells.size:
            return NO_JUMPS
        marks, masses = self.measure.atoms(*cells)
        is_squared = radius > 0 and not self.measure.has_moment(0)
        if is_squared:
            masses *= np.where(abs(marks) < radius, marks * marks, 1.0)
        for side in (-1, 1):
            if side * SMALLEST_MARK in ends:
                masses.flat[abs(marks - side * SMALLEST_MARK).argmin()] += self.measure.core(side, 2 * is_squared)
        nodes, weights = gauss_rules(marks.ravel(), masses.ravel(), starts * marks.shape[1])
        nodes, weights = nodes.T[weights.T > 0], weights.T[weights.T > 0]
        if is_squared:
            weights /= np.where(abs(nodes) < radius, nodes * nodes, 1.0)
        return self._merged(nodes, weights) if len(nodes) else NO_JUMPS

    def _merged(self, marks: Floats, weights: Floats) -> Rule:
        """One mark for all those that size and weight cannot tell apart, such as e and -e under abs."""
        seen = [self.problem.evaluate(part, {"e": marks}) for part in self._features] or [0 * marks]
        if (seen[0][1:] > seen[0][:-1]).all():
            return Rule(marks, weights)
        mantissas, exponents = np.frexp(seen)
        keys = np.ldexp(mantissas.round(8), exponents)
        order, is_new = np.lexsort(keys[::-1]), np.ones(len(marks), bool)
        is_new[1:] = np.logical_or.reduce(keys[:, order[1:]] != keys[:, order[:-1]])
        return Rule(marks[order[is_new]], np.add.reduceat(weights[order], is_new.nonzero()[0]))


def effort_below(masses: Floats, effects: Floats) -> Floats:
    """At each edge, from the cells' masses and effects[sample, edge]. Panels should take equal shares of it.

    A kink in u costs mass * travel^2 on a panel; equal shares of its cube root minimise the sum.
    """
    effects, effort = np.arcsinh(effects), np.zeros(len(masses) + 1)
    travel = np.maximum.reduce(abs(effects[:, 1:] - effects[:, :-1]))
    effort[1:] = np.cbrt(masses * travel**2).cumsum()
    return effort


def inner_levels(levels: list[float], counts: list[int]) -> list[float]:
    """Those that cut each stretch between two levels into its count of equal parts."""
    stretches = zip(levels, levels[1:], counts, strict=False)
    return [low + (high - low) * n / count for low, high, count in stretches for n in range(1, count)]


def _throws(problem: Problem, jumps: Jumps, controls: ControlSet, marks: Floats) -> Floats:
    """size / range at [state, sample of time, place and control, mark]."""
    axes = {"t": [problem.horizon / 2, problem.horizon]}
    for name, (low, high) in zip(problem.model.states, problem.views, strict=True):
        axes[name] = [low + (high - low) * n / 4 for n in range(5)]
    used = frozenset().union(*(size.names for size in jumps.size))
    axes |= {name: sorted(set(values.tolist())) for name, values in problem.layers.spread(5, used).items()}
    axes = {name: values for name, values in axes.items() if name in used}
    rows = controls.spread(5) if used & set(controls.names) else controls.values[:1]
    samples = np.array([(*place, *row) for place in product(*axes.values()) for row in rows.tolist()])
    variables = dict(zip((*axes, *controls.names), samples.T[..., None], strict=True))
    throws = np.empty((len(jumps.size), len(samples), len(marks)))
    for n, (low, high) in enumerate(problem.views):
        throws[n] = problem.evaluate(jumps.size[n], {**variables, "e": marks})
        throws[n] /= high - low
    return throws


def _support(edges: Floats, masses: Floats, reach: Floats, horizon: float) -> tuple[int, int]:
    """The first and last edge of the marks that matter."""
    with np.errstate(all="ignore"):
        far = np.fmax(reach[:-1], reach[1:])
        effect = np.fmax(masses * np.minimum(far, far**2), 0)  # what is undefined counts as 0
        negligible = 1e-12 * effect.sum()
    if math.isinf(negligible) or effect[abs(edges[1:]) > 1e8].sum() > 1e10 * negligible:
        raise InputError("The jump sizes have no finite mean under this density. Thin its tails, or cap jumps.size.")
    matters = ((masses * horizon > 1e-13) | (effect > negligible)).nonzero()[0]
    centre = int(edges.searchsorted(0))
    first, last = (matters[0], matters[-1] + 1) if matters.size else (centre - 1, centre)
    # Marks between 0 and the support are kept, so that the radius of the small jumps can be found there.
    return min(first, centre), max(last, centre - 1)


def _mark_features(formula: Expr, problem: Problem) -> list[Expr]:
    """The largest subformulas in e and the parameters alone: all that the formula knows of a mark."""

    def pure(part: Expr) -> bool:
        return part.names.difference(problem.constants) == {"e"}

    if pure(formula):
        return [formula]
    return [arg for part in formula.parts if not pure(part) for arg in part.args if pure(arg)]
