"""The values from which a run starts.

A kink between two nodes, or a step anywhere, costs an error that depends on where in its cell it falls, so that
extrapolation cannot remove it. The payoff's mean over each such node's own cell has no such error.
"""

from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.expression import STEPS, Expr
from hjbvi_core.formulas.roots import branch_switch
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Model

_HALF_CELL = (np.arange(12) + 0.5) / 12  # where each half of a node's cell is sampled


def smoothing(problem: Problem, axes: tuple[Floats, ...]) -> Floats | None:
    """For each node, the payoff's mean over its cell less the payoff itself, where a switch cuts that cell."""
    payoff = problem.model.equation.initial
    switches = _rough_switches(payoff, frozenset(problem.model.states), frozenset(problem.model.discrete))
    if not switches or problem.calendar.acts_on_payoff:  # then what the date leaves is averaged
        return None
    faces = tuple(np.concatenate((axis[:1], (axis[1:] + axis[:-1]) / 2, axis[-1:])) for axis in axes)
    is_cut = np.zeros(problem.shape(axes), bool)
    for switch in switches:
        is_cut |= _changes_sign(
            problem.evaluate(switch, problem.mesh(faces)) + np.zeros(problem.shape(faces)), len(axes)
        )
    nodes = np.nonzero(is_cut)
    centres, samples, weights = {}, {}, np.ones([len(nodes[0])] + [1] * len(axes))
    for name, column in problem.layers.columns.items():
        centres[name], samples[name] = column[nodes[0]], column[nodes[0]].reshape(weights.shape)
    for n, (name, axis, face, i) in enumerate(zip(problem.model.states, axes, faces, nodes[-len(axes) :], strict=True)):
        shape = [len(i)] + [2 * len(_HALF_CELL) if m == n else 1 for m in range(len(axes))]
        halves = np.column_stack((face[i], face[i + 1])) - axis[i, None]
        centres[name] = axis[i]
        samples[name] = (axis[i, None, None] + halves[..., None] * _HALF_CELL).reshape(shape)
        weights = weights * np.repeat(abs(halves), len(_HALF_CELL), axis=1).reshape(shape)
    over_cell = tuple(range(1, len(axes) + 1))
    means = (problem.evaluate(payoff, samples) * weights).sum(axis=over_cell) / weights.sum(axis=over_cell)
    change = np.zeros(is_cut.shape)
    change[nodes] = means - problem.evaluate(payoff, centres)
    return np.where(np.isfinite(change), change, 0.0).ravel()


@lru_cache(maxsize=256)
def has_steps(model: Model) -> bool:
    """Whether the payoff, an obstacle, an end's value or a dated event may jump, along a state or in time."""
    variables, formulas = {"t", *model.states}, (model.equation.initial, *model.obstacles, *model.boundary_values)
    formulas += tuple(formula for event in model.dated_events for formula in event.formulas)
    return any(part.op in STEPS and part.names & variables for formula in formulas for part in formula.parts)


def _changes_sign(at_corners: Floats, states: int) -> Flags:
    """For each cell, whether its corners have both signs."""
    lowest = highest = at_corners
    for _ in range(states):
        lowest = np.minimum(lowest[..., 1:], lowest[..., :-1]).swapaxes(-1, -states)
        highest = np.maximum(highest[..., 1:], highest[..., :-1]).swapaxes(-1, -states)
    return (lowest < 0) & (highest > 0)


@lru_cache(maxsize=256)
def _rough_switches(payoff: Expr, states: frozenset[str], discrete: frozenset[str]) -> tuple[Expr, ...]:
    """All but the kinks in one state alone, which are nodes."""
    switches = ((part, s) for part in payoff.parts if (s := branch_switch(part)) and s.names & states)
    rough = (s for part, s in switches if part.op in STEPS or len(s.names & (states | discrete)) > 1)
    return tuple(dict.fromkeys(rough))
