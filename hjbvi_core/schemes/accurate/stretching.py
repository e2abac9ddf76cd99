"""Where the nodes go: close together at the kinks and the points of interest, in units of how far the state moves.

With l(x) the distance that the state travels by the horizon, y = integral of dx / l counts such distances. Nodes
have the density g(y - y_focus) / l(x), with g(y) = 1 / (sqrt(core^2 + y^2) (1 + (y / 3)^2)), plus an even share
across the view. For a lognormal state that is a logarithmic grid, whatever the horizon and the units.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.roots import kinks
from hjbvi_core.schemes.accurate.stretching_kernels import cumulative_density, nodes_at, probe_points
from hjbvi_core.schemes.controls import ControlSet
from hjbvi_core.schemes.quadrature import Rule

CORE = 0.5
MAX_KINKS = 12
FREQUENT = 12  # with this many jumps expected, hardly a path has none


@dataclass(frozen=True)
class Stretch:
    """One state's family of nested grids."""

    x: Floats
    share: Floats  # of the nodes that lie below x
    pins: Floats  # the ends and the kinks, which are always nodes
    cells: Integers  # between each two pins, on the coarsest grid
    clearance: tuple[float, float]  # from the points of interest to each end, in units of l
    courant: float  # how far drift outweighs diffusion at the kinks

    def axis(self, refinement: int) -> Floats:
        return nodes_at(self.x, self.share, self.pins, self.cells * refinement)


def stretch(
    problem: Problem, n: int, points: list[dict[str, float]], controls: ControlSet, jumps: Rule, cells: int
) -> Stretch:
    state, view = list(problem.model.states.values())[n], problem.views[n]
    pins = _pins(problem, n)
    interest = np.array(sorted({point[state.name] for point in points}))
    x = probe_points(np.concatenate((pins, interest[:: len(interest) // 8 + 1], view)), view[1] - view[0])
    spread, smoothing, travel = _motion(problem, n, x, points[0], controls, jumps)
    at_pins = np.searchsorted(x, pins[1:-1])
    cores = np.full(len(at_pins) + len(interest), CORE)
    variance, drift = smoothing[at_pins], travel[at_pins] + 1e-300
    if problem.model.equation.obstacle or problem.model.equation.upper_obstacle:
        # Against a drift, u leaves an obstacle's kink within a layer of width variance / (2 drift).
        layer = 0.25 * variance / (drift * np.sqrt(spread[at_pins] + drift**2) + 1e-300)
        cores[: len(at_pins)] = np.where(variance > 0, np.clip(layer, 1e-6, CORE), CORE)
    weights = np.concatenate((np.ones(len(at_pins)), np.full(len(interest), 1 / len(interest))))
    share, y = cumulative_density(x, spread, travel, np.concatenate((pins[1:-1], interest)), cores, weights, *view)
    at_points = np.interp(interest, x, y)
    return Stretch(
        x=x,
        share=share,
        pins=pins,
        cells=np.maximum(1, np.rint(np.diff(np.interp(pins, x, share)) * cells)).astype(np.int64),
        clearance=(float(at_points[0] - y[0]), float(y[-1] - at_points[-1])),
        courant=float((drift / np.sqrt(variance + 1e-4 * drift**2 + 1e-300)).max(initial=0)),
    )


def _pins(problem: Problem, n: int) -> Floats:
    """The ends, the file's `focus`, and if it has none, the kinks of the payoff and the obstacles in this state."""
    model, (low, high) = problem.model, problem.ranges[n]
    state, equation = list(model.states.values())[n], model.equation
    found = sorted(map(problem.number, state.focus))
    if not found:
        formulas = filter(None, (equation.initial, equation.obstacle, equation.upper_obstacle))
        samples = np.union1d(np.linspace(low, high, 65), np.linspace(*problem.views[n], 257))
        found = list(kinks(formulas, state.name, {**problem.parameters, "t": 0.0}, samples))
    pins, least = [low], 1e-9 * (problem.views[n][1] - problem.views[n][0])
    for place in found[:MAX_KINKS]:
        if pins[-1] + least < place < high - least:
            pins.append(place)
    return np.array([*pins, high])


def _motion(
    problem: Problem, n: int, x: Floats, point: dict[str, float], controls: ControlSet, jumps: Rule
) -> list[Floats]:
    """The variance, its part that smooths u, and the drift's travel, by the horizon and under the liveliest control."""
    model, horizon = problem.model, problem.horizon
    variables: dict[str, Any] = {**point, "t": horizon * np.array([0.1, 1])[:, None, None]}
    variables.update(zip(controls.names, controls.spread(6).T[..., None], strict=True))
    for m, (name, (low, high)) in enumerate(zip(model.states, problem.views, strict=True)):
        # The other state may be idle just at the point, as a variance of zero is, so look beside it as well.
        variables[name] = x if m == n else point[name] + np.array([0, 0.1 * (high - low)])[:, None, None, None]
    variance, drift = (
        problem.evaluate(model.equation.variance(n), variables),
        problem.evaluate(model.equation.drift[n], variables),
    )
    smoothing = variance
    if model.jumps and len(jumps):
        weights, count = jumps.weights.reshape(-1, 1, 1, 1, 1), jumps.weights.sum() * horizon
        sizes = problem.evaluate(model.jumps.size[n], {**variables, "e": jumps.marks.reshape(weights.shape)})
        # Rare jumps do not smooth u: a kink survives between them, and travels with the compensator.
        from_jumps, is_frequent = (weights * sizes**2).sum(axis=0), count > FREQUENT
        variance, smoothing = variance + from_jumps * min(1.0, count) ** 2, smoothing + from_jumps * is_frequent
        drift = drift - (weights * sizes).sum(axis=0) * (not is_frequent)
    return [_largest(table, len(x)) * horizon for table in (variance, smoothing, abs(drift))]


def _largest(table: Any, count: int) -> Floats:
    """The maximum over all axes but the last, with undefined values as zero."""
    table = np.asarray(table)
    most = np.fmax.reduce(table.reshape(-1, table.shape[-1]), axis=0) if table.ndim > 1 else table
    return np.where(np.isfinite(most), most, 0.0) + np.zeros(count)
