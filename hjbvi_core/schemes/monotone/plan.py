"""From a problem and settings to a grid, a time step, a control set and a jump quadrature."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Bounds, Problem
from hjbvi_core.numerals import round_up
from hjbvi_core.numerics.controls import ControlSet, control_set
from hjbvi_core.numerics.ends import End, Ends
from hjbvi_core.numerics.events.engine import Engine
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature, Rule
from hjbvi_core.numerics.samples import sample_coefficients
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.conditions import Rates, event_rate, measure
from hjbvi_core.schemes.monotone.cost import Cost
from hjbvi_core.schemes.monotone.mesh import Mesh


@dataclass(frozen=True)
class Plan:
    mesh: Mesh
    axes: tuple[Floats, ...]
    controls: ControlSet
    large_jumps: Rule
    small_jumps: Rule
    rates: Rates
    cost: Cost
    ends: Ends
    engine: Engine | None  # if there are events
    stencil_time: float

    @classmethod
    def of(cls, problem: Problem, options: Monotone) -> Plan:
        return cls.on(Mesh.of(problem, options))

    @classmethod
    def on(cls, mesh: Mesh, known: Rates | None = None) -> Plan:
        """`known` holds rates seen in an earlier run, which automatic settings then respect too."""
        mesh.admit()
        problem, counts = mesh.problem, mesh.counts
        controls = control_set(problem, counts, mesh.listed)
        axes = tuple(
            low + (high - low) * np.arange(n) / (n - 1) for (low, high), n in zip(mesh.ranges, mesh.shape, strict=True)
        )
        quadrature = Quadrature(problem, problem.model.jumps, controls) if problem.model.jumps else None
        large, small = _jump_rules(mesh, axes, quadrature)
        start = problem.tabulate(problem.model.equation.initial, problem.mesh(axes), "initial value")
        rates = measure(problem, axes, controls, large, problem.horizon, start)
        rates = replace(rates, events=event_rate(problem, controls, axes))
        rates = replace(rates.join(known) if known else rates, notes=())
        longest = rates.longest_step(mesh.theta) or rates.longest_step(None)
        cost = mesh.admit(len(large), len(controls) / math.prod(counts), longest)
        engine = Engine(problem) if problem.model.events else None
        ends = Ends(replace(problem, ranges=mesh.ranges), controls, quadrature, engine.marks if engine else None)
        ends.refuse_broken_constraints()
        k = _stencil_time(problem, controls, axes) if len(axes) > 1 else 0.0
        return cls(mesh, axes, controls, large, small, rates, cost, ends, engine, k)

    def within(self, layer: int) -> Plan:
        """For one layer's operator."""
        mesh = replace(self.mesh, problem=self.problem.within(layer))
        return replace(self, mesh=mesh, cost=replace(self.cost, layers=1))

    @property
    def problem(self) -> Problem:
        return self.mesh.problem

    @cached_property
    def loose(self) -> frozenset[End]:
        """The prescribed ends whose value holds only beyond them, and at which the equation itself does."""
        return self.ends.pushed_in(always=True)

    def bounds(self, t: float) -> Bounds:
        """Those of `Problem.bounds`. Whoever would lose by leaving stops just before, so an end's value is clipped."""
        bounds = self.problem.bounds(self.axes, t, self.loose)
        if self.mesh.penalty:
            bounds.prescribed[:] = np.minimum(np.maximum(bounds.prescribed, bounds.lower), bounds.upper)
        return bounds

    @cached_property
    def dt(self) -> float:
        return self.problem.horizon / self.cost.steps

    @cached_property
    def theta(self) -> float:
        return round_up(self.dt * self.rates.gradient) if self.mesh.theta is None else self.mesh.theta

    @property
    def options(self) -> Monotone:
        """The settings in force, which give this same plan again."""
        mesh = self.mesh
        return Monotone(
            h=mesh.h,
            dt_ratio=mesh.dt_ratio or self.dt / mesh.h,
            theta=self.theta,
            penalty=mesh.penalty,
            control_step=mesh.control_step,
            domain=mesh.domain,
            aspect=mesh.aspect if len(self.axes) > 1 else None,
        )


def _jump_rules(mesh: Mesh, axes: tuple[Floats, ...], quadrature: Quadrature | None) -> tuple[Rule, Rule]:
    """Small jumps are those that span at most two cells anywhere in view: |e| < h in the paper's example."""
    problem = mesh.problem
    if quadrature is None:
        return NO_JUMPS, NO_JUMPS
    shares = [2 * (axis[1] - axis[0]) / (high - low) for axis, (low, high) in zip(axes, problem.views, strict=True)]
    radius = quadrature.radius(np.array(shares))
    return quadrature.large(radius, mesh.panels), quadrature.small(radius)


def _stencil_time(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...]) -> float:
    """k of the two-state operator, which is h in the paper.

    That takes a length for a time, so it is kept only while it makes sense in the model's units: a diffusion leg
    spans at most sqrt(cells) cells and a drift leg eight, and k is not far from horizon / cells.
    """
    variance, speed = (np.max(abs(table), axis=1) + 1e-300 for table in sample_coefficients(problem, controls))
    h = np.array([axis[1] - axis[0] for axis in axes])
    width = np.diff(problem.views).ravel()
    with np.errstate(over="ignore"):
        longest = min((h * width / variance).min(), (8 * h / speed).min())
    brief = problem.horizon * h[0] / width[0]
    if min(longest / 100, brief) <= h[0] <= min(longest, 100 * brief):
        return float(h[0])
    return float(min(longest, np.sqrt(longest * brief), 4 * brief))
