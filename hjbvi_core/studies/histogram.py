"""A distribution in even bins, with the few numbers that describe it: what a plot needs, as plain JSON."""

from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.names import GREEK
from hjbvi_core.model.problem import Interval
from hjbvi_core.numerals import write_estimate
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.solution.distribution.finding import Progress, find_law
from hjbvi_core.solution.distribution.law import LEAST_ATOM, Law
from hjbvi_core.solution.solution import Solution

BINS = {1: 120, 2: 48}  # along each state, by their number
TAIL = 0.005  # of the mass, at each side, that may lie out of view
MOST_LINES = 6

Histogram = dict[str, Any]


def histogram_of(solution: Solution, t: float | None, progress: Progress = lambda share: None) -> Histogram:
    """`facts` and `warnings` in words; and `edges`, `densities` and `atoms`, unless there is a reason for `none`.

    The densities are [line, x, y], with a line for each of the `values` of one discrete state, if they are few.
    With no continuous state they are the masses, in one line along that state.
    """
    try:
        law = find_law(solution, t, progress)
    except SolveError as error:
        return {"none": "There is no distribution to show", "facts": [], "warnings": [str(error)]}
    words = {"facts": _facts(law), "warnings": [each for each in law.warnings if each not in solution.warnings]}
    if law.masses.sum() <= LEAST_ATOM:
        return {"none": "Every path has ended", **words}
    for state, place, mass in law.atoms if len(law.grid.axes) == 1 else ():
        if mass > law.masses.sum() - LEAST_ATOM:
            return {
                "none": f"Every path {'that goes on ' * (law.ended > LEAST_ATOM)}tends to {state} = {place:g}",
                **words,
            }
    name, values, masses = _by_discrete_value(law)
    if not law.grid.axes:
        return {**words, "state": name, "values": values, "edges": [], "densities": masses.tolist(), "atoms": []}
    edges = [np.linspace(*_span(law, n), BINS[len(law.grid.axes)] + 1) for n in range(len(law.grid.axes))]
    if len(edges) == 1:
        masses = masses * ~np.isin(law.grid.axes[0], [place for _, place, _ in law.atoms])
    for n, (nodes, own) in enumerate(zip(law.grid.axes, edges, strict=True)):
        shares = _shares(nodes, own)
        if ends_of(law.problem.model)[n, 0].kind == "periodic":  # the first node's cell lies on both sides
            shares[0] = np.average(shares[[0, -1]], 0, np.diff(nodes)[[0, -1]])
        masses = np.moveaxis(np.moveaxis(masses, 1 + n, -1) @ shares / (own[1] - own[0]), -1, 1 + n)
    drawn = {"edges": [own.tolist() for own in edges], "densities": masses.tolist(), "atoms": law.atoms}
    return {**words, "state": name, "values": values, "means": law.means, **drawn}


def _facts(law: Law) -> list[tuple[str, str]]:
    model, facts = law.problem.model, []
    if law.ended > LEAST_ATOM or model.obstacles or any(event.ends for event in model.events.values()):
        facts.append(("Stopped or left", _percent(law.ended, law.error_of(lambda each: each.ended))))
    for name in model.states or model.discrete:
        if not np.isnan(law.means[name]) and not getattr(model.all_states[name], "is_periodic", False):
            label = f"Mean of {GREEK.get(name, name)}" + " among the rest" * (law.ended > LEAST_ATOM)
            facts.append((label, write_estimate(law.means[name], _doubt(law, name))))
    for name, place, mass in law.atoms:
        error = law.error_of(lambda each, name=name, place=place: each.atom_at(name, place))  # type: ignore[misc]
        facts.append((f"Share at {name} = {place:g}", _percent(mass, error)))
    return facts


def _doubt(law: Law, name: str) -> float:
    """Four digits of the spread are enough to print."""
    places = law.grid.places[name]
    spread = float(law.masses.ravel() @ abs(places - law.means[name]))
    return max(law.mean_errors[name], 1e-4 * spread, 1e-6 * abs(law.problem.point[name]))


def _percent(share: float, error: float) -> str:
    return f"{write_estimate(100 * share, max(100 * error, 0.01))}%" if 1e-9 < share < 1 - 1e-9 else f"{share:.0%}"


def _by_discrete_value(law: Law) -> tuple[str | None, list[float], Floats]:
    """The discrete state to tell apart, if any, its values, and the masses for each."""
    layers, states = law.problem.layers, len(law.grid.axes)
    names = list(layers.values) if states else [max(layers.values, key=lambda name: len(layers.values[name]))]
    if not names or states > 1 or (states and len(layers.values[names[0]]) > MOST_LINES):
        return None, [], law.masses.sum(axis=0, keepdims=True)
    values = layers.values[names[0]]
    masses = np.array([law.masses[layers.columns[names[0]] == value].sum(axis=0) for value in values])
    return names[0], values.tolist(), masses


def _span(law: Law, n: int) -> Interval:
    """All but the tails, and a little more."""
    nodes, below = law.grid.axes[n], law.marginal(n).cumsum() / law.masses.sum()
    low, high = nodes[np.minimum(np.searchsorted(below, [TAIL, 1 - TAIL]), len(nodes) - 1)]
    margin = max(0.15 * (high - low), 0.01 * float(np.ptp(law.problem.views[n])))
    return max(low - margin, nodes[0]), min(high + margin, nodes[-1])


def _shares(nodes: Floats, edges: Floats) -> Floats:
    """[node, bin]: a node's mass lies evenly between the midpoints beside it."""
    walls = np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]
    return np.diff(np.clip((edges - walls[:-1, None]) / np.maximum(np.diff(walls), 1e-300)[:, None], 0, 1))
