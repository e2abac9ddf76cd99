"""A jump density, resolved into panels on which it is smooth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.roots import landmarks

SMALLEST_MARK = 1e-9
_HALF_LINE = np.logspace(-9, 9, 18 * 6 + 1)
MARK_SAMPLES = np.r_[-_HALF_LINE[::-1], _HALF_LINE]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_FROM_LOW = 1 + _NODES  # in half widths
_MAX_PANELS = 6000


@dataclass(frozen=True)
class Measure:
    """nu(de) = density(e) de. Six Gauss points between each two `edges` integrate it to about ten digits."""

    density: Expr
    parameters: Mapping[str, Any]
    edges: Floats

    def atoms(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Marks and masses, [panel, point], of the Gauss rule on each panel."""
        half = (high - low)[:, None] / 2
        marks = low[:, None] + half * _FROM_LOW
        density = np.empty_like(marks)
        density[:] = evaluate(self.density, {**self.parameters, "e": marks})
        if density.size and not 0 <= density.min() <= density.max() < np.inf:
            density[~np.isfinite(density) & (abs(marks) > 100)] = 0  # a tail such as exp(e) * exp(-e^2) overflows
            _refuse_invalid(density, marks)
        return marks, density * (half * _WEIGHTS)

    def cut_at(self, kinks: Floats) -> tuple[Floats, Floats, Floats]:
        """The edges with these among them, and the `atoms` between each two."""
        kinks = kinks[abs(kinks) > SMALLEST_MARK]
        edges = np.union1d(self.edges, kinks) if len(kinks) else self.edges
        return edges, *self.atoms(edges[:-1], edges[1:])

    def core(self, side: int, power: int) -> float:
        """The integral of |e|^power from 0 to the smallest mark on one side, continuing the density as a power law."""
        near, far = self._innermost[power][side > 0]
        if near == 0:
            return 0.0
        return near * near / (far - near) if far > 1.001 * near else np.inf

    def has_moment(self, power: int) -> bool:
        """Whether |e|^power is integrable near 0: with 0, the jumps are finitely many; with 1, of finite variation."""
        return max(self.core(-1, power), self.core(1, power)) < np.inf

    @cached_property
    def _innermost(self) -> list[list[list[float]]]:
        """[power, side, octave]: the integrals of |e|^power over the first two octaves from the smallest mark."""
        low, high = SMALLEST_MARK * np.array([[-2.0, -4.0, 1.0, 2.0], [-1.0, -2.0, 2.0, 4.0]])
        marks, masses = self.atoms(low, high)
        return np.array([(abs(marks) ** power * masses).sum(axis=1) for power in range(3)]).reshape(3, 2, 2).tolist()


def _refuse_invalid(density: Floats, marks: Floats) -> None:
    if not (valid := (density >= 0) & (density < np.inf)).all():
        worst = np.argmin(np.where(valid, np.inf, abs(np.log(abs(marks)))))
        raise InputError(
            f"The jump density is {density.flat[worst]:.3g} at e = {marks.flat[worst]:.3g}, but must be finite "
            "and not negative for every e but 0. Use where(condition, density, 0) to confine it."
        )


def resolve(density: Expr, parameters: Mapping[str, Any]) -> Measure:
    return _resolve(density, tuple((name, parameters[name]) for name in sorted(density.names - {"e"})))


@lru_cache(maxsize=64)
def _resolve(density: Expr, values: tuple[tuple[str, Any], ...]) -> Measure:
    parameters = dict(values)
    marks = landmarks([density], "e", parameters, MARK_SAMPLES)
    marks = marks[abs(marks) > 2 * SMALLEST_MARK]
    offsets = 4.0 ** -np.arange(1, 13)
    graded = np.outer(marks, np.r_[1, 1 - offsets, 1 + offsets])
    rough = Measure(density, parameters, np.union1d(MARK_SAMPLES, graded))
    if not rough.has_moment(2):
        raise InputError("The jump density grows like 1/|e|^3 or faster near 0, so the jumps have no finite variance.")
    return Measure(density, parameters, _bisect_until_smooth(rough))


def _bisect_until_smooth(measure: Measure) -> Floats:
    def activity(low: Floats, high: Floats) -> Floats:
        marks, masses = measure.atoms(low, high)
        return (np.minimum(1, marks**2) * masses).sum(axis=1)

    edges = measure.edges
    apart = edges[:-1] * edges[1:] > 0
    low, high = edges[:-1][apart], edges[1:][apart]
    total = activity(low, high).sum()
    for _ in range(30):
        middle = (low + high) / 2
        rough = abs(activity(low, middle) + activity(middle, high) - activity(low, high)) > 1e-11 * total
        if not rough.any() or len(edges) > _MAX_PANELS:
            break
        edges = np.union1d(edges, middle[rough])
        low, high = np.r_[low[rough], middle[rough]], np.r_[middle[rough], high[rough]]
    return edges
