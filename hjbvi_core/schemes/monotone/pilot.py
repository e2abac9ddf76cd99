"""What coarse runs find out where the file leaves things open: the sizes of controls, and where to cut."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.model.problem import Interval
from hjbvi_core.model.spec import is_infinite
from hjbvi_core.numerals import round_down, round_up
from hjbvi_core.numerics.controls import applied
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.monotone.domain import cut_ends, widened
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.schemes.monotone.running import run_safely
from hjbvi_core.schemes.monotone.stepping import Progress

CELLS, WIDENINGS = {0: 20, 1: 60, 2: 20}, {1: 5, 2: 1}  # by the number of states
MOVES, STRIDE = 7, 30.0  # of a window's end, each by this factor
EARLIEST = 0.05  # of the horizon: nearer to the payoff, a control may well be infinite
ROOM = 2.5  # a window reaches this factor beyond the sizes in use
WIDEST = 1e3  # the ratio of a window's ends
MOST_STEPS = 5000  # of a run on a wider range
FELT = 3e-3  # of the size of u in view


def piloted(mesh: Mesh, points: list[dict[str, float]], progress: Progress) -> tuple[Mesh, list[str]]:
    """With its windows and its cuts chosen, which `domain` then stretches; and a warning if a cut is still felt."""
    mesh = _around_points(mesh, points)
    spans = mesh.problem.ranges or ((0.0, mesh.problem.horizon),)
    h = (spans[0][1] - spans[0][0]) / CELLS[len(mesh.ranges)]
    narrow = _with_windows(replace(mesh, h=h, domain=1.0, control_step=None, dt_ratio=None, theta=None), progress)
    coarse, doubts = _wide_enough(narrow, mesh, points[0], progress)
    coarse = coarse if coarse is narrow else _with_windows(coarse, progress)
    return replace(mesh, problem=coarse.problem, windows=coarse.windows), doubts


def _with_windows(mesh: Mesh, progress: Progress) -> Mesh:
    """Each control with an infinite range gets a window around the sizes that are used."""
    names = list(mesh.listed)
    for _ in range(MOVES if names else 0):
        level = _run(mesh, progress)
        used = {name: _sizes(mesh, level, name, EARLIEST) for name in names}
        grown = {name: _grown(mesh.window(name), used[name]) for name in names}
        if all(grown[name] == mesh.window(name) for name in names):
            return replace(mesh, windows={name: _around(mesh.window(name), used[name]) for name in names})
        mesh = replace(mesh, windows=grown)
    return mesh


def outgrown_windows(mesh: Mesh, level: Level) -> list[str]:
    return [
        f"The best {name} is the largest that was tried, {mesh.window(name)[1]:g} in size, at some states in view, so "
        "the result may be wrong, and the value infinite. Bound it, or give it a cost that grows faster than its gain."
        for name in mesh.listed
        if _sizes(mesh, level, name, 1.0).max() > 0.999 * mesh.window(name)[1]
    ]


def _around_points(mesh: Mesh, points: list[dict[str, float]]) -> Mesh:
    """Widened until these are well inside."""
    problem, names = mesh.problem, list(mesh.problem.model.states)
    for n, side in cut_ends(problem.model):
        places = [point[names[n]] for point in points]
        outermost, outward = max(places) if side else min(places), 2 * side - 1
        while outward * (problem.ranges[n][side] - outermost) < 0.1 * (problem.ranges[n][1] - problem.ranges[n][0]):
            problem = widened(problem, [(n, side)])
    return replace(mesh, problem=problem)


def _wide_enough(mesh: Mesh, final: Mesh, point: dict[str, float], progress: Progress) -> tuple[Mesh, list[str]]:
    """Widened while that changes the value, and `final` can afford it. With a warning if it still does."""
    if not (ends := cut_ends(mesh.problem.model)):
        return mesh, []
    where, level = mesh.problem.as_points({"t": mesh.problem.horizon, **point}), _run(mesh, progress)
    value = level.sample(level.values, where, 2)[0]
    least = 0.1 * abs(_in_view(mesh, level, level.values[-1])).mean()
    meshes, changes = [mesh], [math.inf]
    while len(changes) <= 1 + WIDENINGS[len(mesh.ranges)] and not replace(final, problem=mesh.problem).cost().excess:
        wider = replace(mesh, problem=widened(mesh.problem, ends))
        try:
            level = _run(wider, progress, may_fail=True)
        except (SolveError, InputError):
            break
        before, value = value, level.sample(level.values, where, 2)[0]
        if abs(value - before) <= FELT * max(abs(value), least):
            return mesh, []
        if abs(value - before) > changes[-1]:
            break
        meshes.append(mesh)
        changes.append(abs(value - before))
        mesh = wider
    effect = f"changes the value by about {changes[-1]:.2g}" if changes[1:] else "has an unknown effect"
    return meshes[-1], [
        f"Cutting the range twice as far out {effect}, so the result may be wrong, and the value even infinite. "
        "Raise domain, or use the accurate scheme."
    ]


def _run(mesh: Mesh, progress: Progress, may_fail: bool = False) -> Level:
    steps_left = itertools.count(MOST_STEPS, -1)

    def report(share: float) -> None:
        progress(0.0)
        if may_fail and next(steps_left) < 0:
            raise SolveError("This takes too long for a first look.")

    return run_safely(mesh, report)[1].level


def _in_view(mesh: Mesh, level: Level, data: Floats) -> Floats:
    """The ends are left out, where a cut may call for anything."""
    inside = [
        np.arange(max(int(x.searchsorted(low)) - 1, 1), min(int(x.searchsorted(high)) + 1, len(x) - 1))
        for x, (low, high) in zip(level.axes, mesh.problem.views, strict=True)
    ]
    index: Any = (..., *np.ix_(*inside))
    return data[index]


def _sizes(mesh: Mesh, level: Level, name: str, earliest: float) -> Floats:
    """How far a control is from its bound, or from 0, where one goes on, from this share of the horizon on."""
    problem = replace(mesh.problem, model=mesh.problem.model.origin or mesh.problem.model)
    control, times = problem.model.controls[name], level.times.reshape(-1, *[1] * (level.values.ndim - 1))
    known = {"t": times, **problem.mesh(level.axes)}
    bound = next((problem.evaluate(end, known) for end in control.values if not is_infinite(end)), 0.0)
    sizes = abs(applied(problem, level).controls[list(problem.model.controls).index(name)] - bound)
    return _in_view(mesh, level, (sizes * (level.stop == 0))[level.times >= earliest * level.times[-1]]).ravel()


def _grown(window: Interval, sizes: Floats) -> Interval:
    """Up if its top is in use, and down if hardly more than its bottom is."""
    low, high = window
    if sizes.max() > 0.999 * high:
        return low, high * STRIDE
    return (low / STRIDE, high) if sizes.max() < STRIDE * low / 3 else window


def _around(window: Interval, sizes: Floats) -> Interval:
    high, least = ROOM * max(sizes.max(), window[0]), sizes.min()
    return round_down(least / ROOM if least > 1.001 * window[0] else high / WIDEST), round_up(high)
