"""A control that leaps at one time all over the view. u_tt then jumps, and diffusion does not spread that out.

The error goes like jump dt^2, with a factor that depends on where in its step the leap falls. So extrapolation does
not remove it, and three runs may agree by chance.
"""

import math
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.ladder import Ladder
from hjbvi_core.schemes.accurate.run import Run

LEAP, AT_ONCE = 0.2, 0.8  # of a control's range, from one slice to the next; and of the nodes in view
SETTLING = 4  # slices of a segment, in which the controls may still follow the payoff's ties
SAMPLES, MOST_LAYERS = 12, 32  # the first of the nodes in view, along each state
MARGIN = 0.2  # on jump dt^2: it covers the error after extrapolation, wherever the leap falls


def errors_of_switches(ladder: Ladder, run: Run) -> Floats:
    """What those up to each slice leave, in the layer that is worst off."""
    model, level, count = ladder.problem.model, run.level, len(run.level.times)
    if model.is_stationary or not model.controls:
        return np.zeros(count)
    is_settled = np.ones(count, bool)
    for start in level.starts.tolist():
        is_settled[start : start + SETTLING] = False
    leaps = _leaps(ladder, level) & is_settled[:, None]
    if not leaps.any():
        return np.zeros(count)
    jumps = _jumps(level.times, _sampled(ladder, level, level.values), leaps, is_settled)
    steps = np.diff(level.times, prepend=0.0) * min((count - len(level.starts)) / len(run.iterations), 1.0)
    return MARGIN * (jumps * steps[:, None] ** 2).cumsum(axis=0).max(axis=1)


def _sampled(ladder: Ladder, level: Level, array: Floats) -> Floats:
    """[slice, layer, node], at some nodes in view, and in some of many layers."""
    _, *spans = level.within(ladder.problem.views)
    nodes: Any = (..., *(slice(span.start, span.stop, (span.stop - span.start) // SAMPLES + 1) for span in spans))
    layers = array.reshape(len(array), level.layers, *map(len, level.axes))[:, :: math.ceil(level.layers / MOST_LAYERS)]
    return layers[nodes].reshape(*layers.shape[:2], -1)


def _leaps(ladder: Ladder, level: Level) -> Flags:
    """[slice, layer]: whether a bounded control has just done so."""
    sampled = [_sampled(ladder, level, each) for each in level.controls]
    leaps, offered = np.zeros(sampled[0].shape[:2], bool), ladder.search.coarse.values.T.tolist()
    for control, chosen, values in zip(ladder.problem.model.controls.values(), sampled, offered, strict=True):
        if not control.usual:
            least = 0.0 if control.discrete else LEAP * (max(values) - min(values))
            leaps[1:] |= (abs(chosen[1:] - chosen[:-1]) > least).sum(axis=2) > AT_ONCE * chosen.shape[2]
    return leaps


def _jumps(times: Floats, u: Floats, leaps: Flags, is_settled: Flags) -> Floats:
    """Of u_tt, at each leap and on average over the nodes.

    One shows in three changes of the second difference. The change before those shows what u would have done anyway.
    """
    t, changes, jumps = times[:, None, None], np.zeros(u.shape), np.zeros(leaps.shape)
    slopes = np.diff(u, axis=0) / np.diff(t, axis=0)
    changes[3:] = np.diff(2 * np.diff(slopes, axis=0) / (t[2:] - t[:-2]), axis=0)
    changes[~is_settled] = 0.0
    for leap, layer in zip(*leaps.nonzero(), strict=True):
        beyond_usual = changes[leap : leap + 3, layer] - changes[leap - 1, layer]
        jumps[leap, layer] = abs(beyond_usual[is_settled[leap : leap + 3]].sum(axis=0)).mean()
    return jumps
