"""Quadrature over the jump marks, with positive weights: three Gauss points of the jump measure itself a panel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hjbvi_core.arrays import Flags, Floats, Integers
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.roots import kinks
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Jumps
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.measure import MARK_SAMPLES, SMALLEST_MARK, resolve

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
        edges = np.union1d(self.measure.edges, self.kinks[abs(self.kinks) > SMALLEST_MARK])
        masses = self.measure.atoms(edges[:-1], edges[1:])[1].sum(axis=1) * (edges[:-1] * edges[1:] > 0)
        throws = _throws(problem, jumps, controls, edges)
        first, last = _support(edges, masses, abs(throws).max(axis=(0, 1)), problem.horizon)
        self.edges, throws = edges[first : last + 1], throws[..., first : last + 1]
        if not np.isfinite(throws).all():
            raise InputError(
                "A jump's size is undefined or infinite where the density is positive. Correct jumps.size."
            )
        self.reach: Floats = abs(throws).max(axis=1)  # [state, edge], as a share of the state's range
        travel = abs(np.diff(np.arcsinh(throws))).max(axis=(0, 1))
        # A kink in u costs mass * travel^2 on a panel; equal shares of its cube root minimise the sum.
        self.effort: Floats = np.r_[0, np.cumsum(np.cbrt(masses[first:last] * travel**2))]

    @cached_property
    def rough(self) -> Rule:
        """All the jumps on a few marks, for judging how the state moves."""
        return self.whole(np.full(len(self.reach), 0.01), 4)

    def whole(self, shares: Floats, panels: float) -> Rule:
        """The large jumps and the small ones, which are those within the given share of each state's range."""
        radius = self.radius(shares)
        if radius <= SMALLEST_MARK:
            return self.large(radius, panels)
        ends = np.union1d(self._large_panels(radius, panels), self._breaks(SMALLEST_MARK, radius))
        return self._merged(*self._gauss(ends, radius))

    def radius(self, shares: Floats) -> float:
        """The mark below which no jump exceeds the given share of each state's range."""
        excess = (self.reach / shares[:, None]).max(axis=0)
        radii = [float(abs(self.edges).max())]
        for side in (self.edges > 0, self.edges < 0):
            order = np.argsort(abs(self.edges[side]))
            marks, sizes = abs(self.edges[side])[order], excess[side][order]
            if (beyond := np.flatnonzero(sizes > 1)).size:
                n = beyond[0]
                radii.append(float(np.interp(1, sizes[n - 1 : n + 1], marks[n - 1 : n + 1])) if n else 0.0)
        return min(radii)

    def large(self, radius: float, panels: float) -> Rule:
        """For |e| > radius, on about this many panels, split at the kinks of size, weight and density."""
        if radius <= SMALLEST_MARK and not self.measure.has_moment(0):
            raise InputError(
                "Infinitely many jumps need sizes that vanish at e = 0. Correct jumps.size or the density."
            )
        return self._merged(*self._gauss(self._large_panels(max(radius, SMALLEST_MARK), panels), 0.0))

    def _large_panels(self, radius: float, panels: float) -> Floats:
        ends = self._breaks(radius, np.inf)
        effort = np.interp(ends, self.edges, self.effort)
        shares = np.diff(effort) * _is_panel(ends)
        counts = np.ceil(panels * shares / (shares.sum() or 1) - 1e-6).astype(int)
        levels = inner_levels(effort, counts)
        ends = np.union1d(ends, np.interp(levels, self.effort, self.edges))
        return np.union1d(ends, cuts) if (cuts := self._tail_cuts(ends)) else ends

    def _tail_cuts(self, ends: Floats) -> list[float]:
        """Polynomials in e say little across a heavy tail, so its panel is cut again at ever smaller shares."""
        cuts = []
        for outer, inner in (ends[:2], ends[:-3:-1]) if len(ends) > 1 else ():
            if outer * inner > 0 and abs(outer) > LONG_TAIL * abs(inner):
                far, near = np.interp([outer, inner], self.edges, self.effort)
                cuts += np.interp(far + (near - far) * TAIL_SHARES, self.effort, self.edges).tolist() * int(far != near)
        return cuts

    def small(self, radius: float) -> Rule:
        """For |e| < radius. If these jumps are infinitely many, the integrand must vanish like e^2."""
        if radius <= SMALLEST_MARK:
            return NO_JUMPS
        return self._merged(*self._gauss(self._breaks(SMALLEST_MARK, radius), np.inf))

    def _breaks(self, inner: float, outer: float) -> Floats:
        """The ends of the stretches of inner < |e| < outer on which the formulas are smooth, on either side of 0."""
        ends = np.array([-outer, -inner, *self.kinks.tolist(), inner, outer, self.edges[0], self.edges[-1]])
        is_wanted = (abs(ends) >= inner) & (abs(ends) <= outer)
        return np.unique(ends[is_wanted & (ends >= self.edges[0]) & (ends <= self.edges[-1])])

    def _gauss(self, ends: Floats, radius: float) -> tuple[Floats, Floats]:
        """The Gauss rule of nu between each two ends. Within the radius, if its mass is infinite, that of e^2 nu."""
        keep, power = _is_panel(ends), 0 if self.measure.has_moment(0) or not radius else 2
        if not keep.any():
            return NO_JUMPS.marks, NO_JUMPS.weights
        edges = np.union1d(ends, self.edges[(self.edges > ends[0]) & (self.edges < ends[-1])])
        panel = np.searchsorted(ends, edges[:-1], side="right") - 1
        used = keep[panel]
        marks, masses = self.measure.atoms(edges[:-1][used], edges[1:][used])
        masses *= np.where(abs(marks) < radius, marks**power, 1.0)
        for side in (-1, 1):
            if side * SMALLEST_MARK in ends:
                masses.flat[np.argmin(abs(marks - side * SMALLEST_MARK))] += self.measure.core(side, power)
        nodes, weights = gauss_rules(marks.ravel(), masses.ravel(), np.repeat(panel[used], marks.shape[1]))
        return nodes, weights / np.where(abs(nodes) < radius, nodes**power, 1.0)

    def _merged(self, marks: Floats, weights: Floats) -> Rule:
        """One mark for all those that size and weight cannot tell apart, such as e and -e under abs."""
        seen = np.array([np.zeros_like(marks), *(self.problem.evaluate(part, {"e": marks}) for part in self._features)])
        mantissas, exponents = np.frexp(seen)
        groups: dict[tuple[float, ...], list[float]] = {}
        keys = map(tuple, np.ldexp(mantissas.round(8), exponents).T.tolist())
        for key, mark, weight in zip(keys, marks.tolist(), weights.tolist(), strict=True):
            groups.setdefault(key, [mark, 0.0])[1] += weight
        return Rule(*np.array([groups[key] for key in sorted(groups)]).reshape(-1, 2).T.copy())


def inner_levels(levels: Floats, counts: Integers) -> list[float]:
    """Those that cut each stretch between two levels into its count of equal parts."""
    stretches = zip(levels.tolist(), levels[1:].tolist(), counts.tolist(), strict=False)
    return [low + (high - low) * n / count for low, high, count in stretches for n in range(1, count)]


def _is_panel(ends: Floats) -> Flags:
    """All the stretches but the one across 0."""
    return ends[:-1] * ends[1:] > 0


def gauss_rules(marks: Floats, masses: Floats, panel: Integers) -> tuple[Floats, Floats]:
    """Three-point Gauss rules of a discrete measure, one for each panel (Stieltjes, then Golub and Welsch)."""
    held = masses > 1e-200
    if not held.any():
        return NO_JUMPS.marks, NO_JUMPS.weights
    marks, masses, panel = marks[held], masses[held], panel[held]
    total = np.bincount(panel, masses)
    share = masses / total[panel]
    mean = np.bincount(panel, share * marks)
    centred = marks - mean[panel]
    jacobi = np.zeros((len(total), 3, 3))
    previous, current, norm = np.zeros_like(marks), np.ones_like(marks), np.zeros_like(total)
    for n in range(3):
        jacobi[:, n, n] = np.bincount(panel, share * centred * current**2)
        if n < 2:
            following = (centred - jacobi[panel, n, n]) * current - norm[panel] * previous
            norm = jacobi[:, n + 1, n] = np.sqrt(np.bincount(panel, share * following**2))
            previous, current = current, following / np.maximum(norm, 1e-30)[panel]
    nodes, vectors = np.linalg.eigh(jacobi)
    weights = total[:, None] * vectors[:, 0] ** 2
    return (mean[:, None] + nodes)[weights > 1e-200], weights[weights > 1e-200]


def _throws(problem: Problem, jumps: Jumps, controls: ControlSet, marks: Floats) -> Floats:
    """size / range at [state, sample of time, place and control, mark]."""
    axes = {"t": np.array([problem.horizon / 2, problem.horizon])}
    for name, (low, high) in zip(problem.model.states, problem.views, strict=True):
        axes[name] = np.linspace(low, high, 5)
    used = frozenset().union(*(size.names for size in jumps.size))
    axes |= {name: np.unique(values) for name, values in problem.layers.spread(5, used).items()}
    axes = {name: values for name, values in axes.items() if name in used}
    rows = controls.spread(5) if used & set(controls.names) else controls.values[:1]
    *places, row = (a.reshape(-1, 1) for a in np.meshgrid(*axes.values(), np.arange(len(rows))))
    variables = {**dict(zip(axes, places, strict=True)), **dict(zip(controls.names, rows.T[:, row], strict=True))}
    throws = np.empty((len(jumps.size), len(row), len(marks)))
    for n, (low, high) in enumerate(problem.views):
        throws[n] = problem.evaluate(jumps.size[n], {**variables, "e": marks})
        throws[n] /= high - low
    return throws


def _support(edges: Floats, masses: Floats, reach: Floats, horizon: float) -> tuple[int, int]:
    """The first and last edge of the marks that matter."""
    with np.errstate(all="ignore"):
        far = np.fmax(reach[:-1], reach[1:])
        effect = np.where(masses > 0, masses * np.minimum(far, far**2), 0)
        negligible = 1e-12 * np.nansum(effect)
    if np.isinf(negligible) or np.nansum(effect[abs(edges[1:]) > 1e8]) > 1e10 * negligible:
        raise InputError("The jump sizes have no finite mean under this density. Thin its tails, or cap jumps.size.")
    matters = np.flatnonzero((masses * horizon > 1e-13) | (effect > negligible))
    centre = int(np.searchsorted(edges, 0))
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
