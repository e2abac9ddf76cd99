"""Quadrature over an event's mark: three Gauss points of its density on each panel."""

import math
from functools import cached_property
from itertools import pairwise

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.roots import kinks
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Event
from hjbvi_core.numerics.controls import coarse_controls
from hjbvi_core.numerics.events.layout import Panels
from hjbvi_core.numerics.events.samples import situations, with_choices
from hjbvi_core.numerics.measure import MARK_SAMPLES, resolve
from hjbvi_core.numerics.quadrature import effort_below, inner_levels
from hjbvi_core.numerics.quadrature_kernels import cut_panels, gauss_rules

TOTAL_ROUNDING = 1e-5  # a density that integrates to 1 within this is taken to mean it
NEGLIGIBLE = 1e-13  # of the mean effect: the tails that are left out
HEAVY = 1e-4  # of the mean effect: if marks beyond 1e8 carry more, it is taken to be infinite
PARTS = 128  # of a panel, in its table of quantiles
MOST_KINKS = 200
SAMPLES = 12


class Marks:
    """Makes rules for one event of one problem. Panels are short where much mass lies and the outcome varies."""

    def __init__(self, problem: Problem, event: Event) -> None:
        assert event.density is not None
        self.problem, self.event = problem, event
        try:
            self.measure = resolve(event.density, problem.constants)
            self.kinks = kinks((*event.formulas, event.density), "e", problem.constants, MARK_SAMPLES, MOST_KINKS)
            edges, marks, masses = self.measure.cut_at(self.kinks)
        except InputError as error:
            raise InputError(f"For the event {event.name}: {error}") from None
        self._fill_core(edges[:-1], edges[1:], masses)
        self.total = float(masses.sum())
        if not abs(self.total - 1) <= TOTAL_ROUNDING:
            remedy = f"Divide it by {self.total:.7g}" if 0 < self.total < np.inf else "Correct it"
            raise InputError(
                f"The density of the event {event.name} integrates to {self.total:.6g}, but must be a probability, "
                f"which integrates to 1. {remedy}; how often the event comes is its `rate`."
            )
        self._places, self._below = marks.ravel(), masses.cumsum() / self.total
        masses = masses.sum(axis=1)
        quartiles = np.interp([0.25, 0.5, 0.75], np.append(0, masses.cumsum()), edges)
        effects = self._effects(edges, *quartiles)
        first, last = self._support(edges, masses, effects)
        self.edges = edges[first : last + 1]
        self.effort = effort_below(masses[first:last], effects[:, first : last + 1])

    def panels(self, count: float, with_quantiles: bool) -> tuple[Panels, Floats]:
        """About this many, and more at kinks. Their `Events.quantiles` too, if wanted."""
        first, last = float(self.edges[0]), float(self.edges[-1])
        breaks = [first, *(kink for kink in self.kinks.tolist() if first < kink < last), last]
        levels = np.interp(breaks, self.edges, self.effort).tolist()
        counts = [math.ceil(count * (high - low) / (levels[-1] or 1) - 1e-6) for low, high in pairwise(levels)]
        ends = np.array(sorted({*breaks, *np.interp(inner_levels(levels, counts), self.effort, self.edges).tolist()}))
        (low, high), starts = cut_panels(ends, self.edges, True)
        marks, masses = self.measure.atoms(low, high)
        self._fill_core(low, high, masses)
        nodes, weights = gauss_rules(marks.ravel(), masses.ravel(), starts * marks.shape[1])
        used = np.maximum.reduce(weights).nonzero()[0]
        panels = Panels.zeros(len(used))
        panels.edges[:] = ends[used], ends[used + 1]
        panels.e[:], panels.weight[:] = nodes[:, used], weights[:, used] / weights.sum()
        return panels, self._quantiles(panels) if with_quantiles else np.zeros((len(used), 2, PARTS + 1))

    def drawn(self, shares: Floats) -> Floats:
        """The marks below which these shares of the mass lie."""
        return np.interp(shares, *self._inverse)

    def samples(self, shares: Floats) -> Floats:
        """The same, roughly, which costs far less."""
        return self._places[np.searchsorted(self._below, shares)]

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        panels, quantiles = self.panels(40, True)
        masses = panels.weight.sum(axis=0)[:, None]
        return (np.cumsum(masses, axis=0) + masses * (quantiles[:, 1] - 1)).ravel(), quantiles[:, 0].ravel()

    def _quantiles(self, panels: Panels) -> Floats:
        low, high = np.interp(panels.edges, self.edges, self.effort)
        marks = np.interp(np.linspace(low, high, PARTS + 1, axis=1), self.effort, self.edges)
        marks = np.clip(marks, *panels.edges[..., None])
        masses = self.measure.atoms(marks[:, :-1].ravel(), marks[:, 1:].ravel())[1].sum(axis=1).reshape(-1, PARTS)
        below = np.pad(np.cumsum(masses + 1e-300, axis=1), ((0, 0), (1, 0)))
        return np.stack((marks, below / below[:, -1:]), axis=1)

    def _fill_core(self, low: Floats, high: Floats, masses: Floats) -> None:
        """The cell across 0 gets the mass that the density has there as a power law."""
        half = masses.shape[1] // 2
        for cell in (low * high < 0).nonzero()[0]:
            masses[cell, :half], masses[cell, half:] = (self.measure.core(side, 0) / half for side in (-1, 1))

    def _effects(self, marks: Floats, low: float, median: float, high: float) -> Floats:
        """[sample, mark]: the mark itself, each move and the reward, in units of their usual sizes."""
        problem, event = self.problem, self.event
        base = situations(problem, event, coarse_controls(problem), SAMPLES, in_view=True)
        samples = {name: values[:, None] for name, values in base.items()} | {
            "e": np.append(marks, (low, median, high))
        }
        samples, is_offered = with_choices(problem, event, samples)
        effects = [(marks[None] - median) / (high - low + 1e-300)]
        for formula in (event.reward, *event.to.values()):
            if "e" in formula.names:
                values = np.where(is_offered, problem.evaluate(formula, samples), np.nan) + np.zeros((SAMPLES, 1))
                usual = np.nan_to_num(abs(values[:, -3:])).max() or 1.0
                with np.errstate(over="ignore", invalid="ignore"):
                    effects.append(np.nan_to_num(values[:, :-3] / usual, posinf=1e300, neginf=-1e300))
        return np.concatenate(effects)

    def _support(self, edges: Floats, masses: Floats, effects: Floats) -> tuple[int, int]:
        """The first and last edge of the marks that matter."""
        sizes = 1 + abs(effects[1:]).max(axis=0, initial=0)
        with np.errstate(over="ignore"):
            weights = masses * np.minimum(sizes[:-1], sizes[1:])
            mean = weights.sum()
        if not weights[abs(edges[1:]) > 1e8].sum() <= HEAVY * mean < 1e100:
            raise InputError(
                f"The move or the reward of the event {self.event.name} has no finite mean under its density. "
                "Thin the density's tails, or cap the formula."
            )
        matters = np.flatnonzero(weights > NEGLIGIBLE * mean)
        return matters[0], matters[-1] + 1
