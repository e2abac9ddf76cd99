"""The conditions under which the scheme is monotone, measured on the actual weights.

1 - dt (sum k + C_k sum b + rates) - 2 d theta >= 0       each node keeps a non-negative weight on itself
theta >= |diffusion . f_z| dt / h                         and on its neighbours
1 - dt sup f_u > 0                                        Newton's matrix stays an M-matrix
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.model.derived import in_slopes
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import SLOPES
from hjbvi_core.numerals import round_down, round_up
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.quadrature import Rule
from hjbvi_core.numerics.samples import sample_variables

MOST_LAYERS = 12


@dataclass(frozen=True)
class Rates:
    """Suprema over nodes and controls, each per unit of time."""

    states: int
    jumps: float  # sum k + C_k sum b
    gradient: float  # |diffusion . f_z| / h
    growth: float  # f_u
    notes: tuple[str, ...] = ()
    events: float = 0.0  # the sum of their rates

    def join(self, other: "Rates") -> "Rates":
        return Rates(
            self.states,
            max(self.jumps, other.jumps),
            max(self.gradient, other.gradient),
            max(self.growth, other.growth),
            tuple(dict.fromkeys(self.notes + other.notes)),
            max(self.events, other.events),
        )

    def with_room(self) -> "Rates":
        """For a u that has yet to grow."""
        return replace(self, gradient=1.5 * self.gradient)

    def longest_step(self, theta: float | None) -> float:
        """The longest safe dt with this theta, or with the best theta if none is given. 0 if there is none."""
        if theta is None:
            limits = [(1.0, self.jumps + self.events + 2.2 * self.states * self.gradient)]  # room to round theta up
        else:
            limits = [(1 - 2 * self.states * theta, self.jumps + self.events), (theta, self.gradient)]
        limits.append((0.5, self.growth))
        if any(room < 0 for room, _ in limits):
            return 0.0
        return min((room / rate for room, rate in limits if rate > 0), default=math.inf)

    def breaches(self, dt: float, h: float, theta: float) -> list[str]:
        """A warning for each broken condition, naming settings that satisfy them all."""
        own_weight = 1 - dt * (self.jumps + self.events) - 2 * self.states * theta
        broken = []
        if own_weight < -1e-12:
            weights = "jump weights and events' rates" if self.events else "jump weights"
            broken.append(f"1 - dt ({weights}) - {2 * self.states} theta is {own_weight:.2g}, below 0")
        if theta < dt * self.gradient * (1 - 1e-12):
            broken.append(f"theta = {theta:g} is below the {dt * self.gradient:.3g} that the driver's slope in z needs")
        if dt * self.growth >= 1:
            broken.append(f"dt times the driver's slope in u is {dt * self.growth:.2g}, not below 1")
        if not broken:
            return []
        causes = "; and ".join(broken)
        return [f"The scheme is not monotone, so the result may be wrong: {causes}. {self._advice(dt, h, theta)}"]

    def _advice(self, dt: float, h: float, theta: float) -> str:
        if dt <= self.longest_step(None):
            return f"theta = {round_up(dt * self.gradient):g} is safe."
        if (step := self.longest_step(theta)) > 0:
            return f"dt-ratio = {round_down(step / h):g} is safe."
        ratio = round_down(self.longest_step(None) / h)
        return f"dt-ratio = {ratio:g} with theta = {round_up(ratio * h * self.gradient):g} is safe."


def measure(problem: Problem, axes: tuple[Floats, ...], controls: ControlSet, rule: Rule, t: float, u: Floats) -> Rates:
    """The rates near one time slice of u, in some of its layers."""
    if not problem.layers.values:
        return _in_layer(problem, axes, controls, rule, t, u)
    layers = np.atleast_1d(problem.layers.index(problem.layers.spread(MOST_LAYERS))).tolist()
    return reduce(Rates.join, (_in_layer(problem.within(n), axes, controls, rule, t, u[n, ...]) for n in layers))


def event_rate(problem: Problem, controls: ControlSet, axes: tuple[Floats, ...]) -> float:
    """The largest sum of the events' rates in some samples. The run itself then measures it at every node and step."""
    if not problem.model.rate_events:
        return 0.0
    variables = sample_variables(problem, controls, tuple(np.linspace(axis[0], axis[-1], 9) for axis in axes))
    total: Any = 0.0
    for event in problem.model.rate_events:
        is_known = event.where.names.isdisjoint((*event.choices, *"e" * bool(event.density)))
        is_offered = problem.evaluate(event.where, variables) if is_known else True
        total = total + np.where(is_offered, problem.evaluate(event.rate or ZERO, variables), 0.0)
    return float(np.max(total, where=np.isfinite(total), initial=0))


def _in_layer(
    problem: Problem, axes: tuple[Floats, ...], controls: ControlSet, rule: Rule, t: float, u: Floats
) -> Rates:
    """At u's own slopes and jump terms, and at their extremes."""
    equation, states = problem.model.equation, len(axes)
    picks = np.ix_(*(np.unique(np.linspace(0, len(a) - 1, 200 if states == 1 else 15).astype(int)) for a in axes))
    places = [np.broadcast_to(axis[pick], u[picks].shape).ravel() for axis, pick in zip(axes, picks, strict=True)]
    variables: dict[str, Any] = {"t": t, "u": u[picks].ravel(), **dict(zip(problem.model.states, places, strict=True))}
    variables.update(zip(controls.names, controls.spread(24).T[..., None], strict=True))
    spread, jump_weight = _jump_weight(problem, rule, variables, float(np.ptp(u)))
    slopes = [np.gradient(u, axis, axis=n) for n, axis in enumerate(axes)] if equation.uses_gradient else []
    probes = [(s[picks].ravel(), abs(s).max(), -abs(s).max()) for s in slopes]
    cases = list(itertools.product((0.0, spread, -spread) if spread else (0.0,), *probes))
    variables.update(zip(("k", *SLOPES), map(_stacked, zip(*cases, strict=True)), strict=False))
    driver = in_slopes(equation.driver, equation)

    def slope(variable: str) -> Floats:
        values = np.asarray(problem.evaluate(derivative(driver, variable), variables))
        return np.r_[0, values[np.isfinite(values)]]

    in_k = slope("k")
    notes = []
    if in_k.min() < 0:
        notes.append("The driver falls as k rises, so no setting makes the scheme monotone; the result may be wrong.")
    own_values = problem.evaluate(
        driver, {**variables, "k": 0.0, **{p: s[0] for p, s in zip(SLOPES, probes, strict=False)}}
    )
    undefined = np.atleast_2d(np.isnan(own_values))
    if problem.model.admissible_varies and equation.admissible:
        undefined = undefined & (problem.evaluate(equation.admissible, variables) != 0)
    if (undefined.any(axis=0) & ~undefined.all(axis=0)).any():
        notes.append("The driver is undefined for some controls in some states; those controls were left out there.")
    return Rates(
        states,
        jumps=float(rule.weights.sum() + in_k.max() * jump_weight),
        gradient=max(
            (float(abs(slope(p)).max() / (a[1] - a[0])) for p, a in zip(SLOPES, axes, strict=False)), default=0.0
        ),
        growth=float(slope("u").max()),
        notes=tuple(notes),
    )


def _stacked(cases: tuple[Any, ...]) -> Floats:
    """Cases along a new first axis, ahead of [control, node]."""
    return np.array(np.broadcast_arrays(*cases)).reshape(len(cases), 1, -1)


def _jump_weight(problem: Problem, rule: Rule, variables: dict[str, Any], span: float) -> tuple[float, float]:
    """A bound on |k|, and sum b times the transform's Lipschitz constant."""
    jumps = problem.model.jumps
    if jumps is None or "k" not in problem.model.equation.driver.names or not len(rule):
        return 0.0, 0.0
    weights = problem.evaluate(jumps.weight, {**variables, "e": rule.marks[:, None, None]})
    total = float(np.nanmax((abs(weights) * rule.weights[:, None, None]).sum(axis=0)))
    differences = {"d": np.linspace(-1, 1, 40) * (span or 1e-9)}
    steepest = float(np.max(abs(problem.tabulate(derivative(jumps.transform, "d"), differences, "transform's slope"))))
    return total * steepest * span, total * steepest
