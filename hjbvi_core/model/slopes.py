"""Searching a formula for slopes that no bound holds."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.problem import Interval, Problem, describe

Samples = dict[str, Floats]


def steepest(
    problem: Problem, formula: Expr, samples: Samples, variable: str, span: Interval, sign: int
) -> tuple[float, str, tuple[Samples, Interval]]:
    """The largest of sign * chord over the span and the samples; where it is; and that sample and stretch."""
    grid = np.linspace(*span, 33)
    values = problem.evaluate(formula, {**samples, variable: grid[:, None]}) + np.zeros((len(grid), len(samples["t"])))
    rises = sign * np.diff(values, axis=0)
    counts = np.isfinite(rises) & (rises > 1e-11 * abs(values[1:]))
    cell, n = np.unravel_index(np.argmax(np.where(counts, rises, 0)), rises.shape)
    place = {name: row[n] for name, row in samples.items() if name in formula.names} | {variable: grid[cell]}
    chord = float(rises[cell, n] / (grid[1] - grid[0])) if counts[cell, n] else 0.0
    return (
        chord,
        describe(place),
        ({name: row[n : n + 1] for name, row in samples.items()}, (grid[cell], grid[cell + 1])),
    )


def unbounded(
    problem: Problem, formula: Expr, samples: Samples, variable: str, span: Interval, signs: tuple[int, ...] = (1, -1)
) -> str | None:
    """A place where the slope keeps growing: as one zooms in on a cusp or a step, or as the span widens."""
    if variable not in formula.names:
        return None
    reach = max(map(abs, span))
    for sign in signs:
        first, at, (sample, stretch) = steepest(problem, formula, samples, variable, span, sign)
        chords = [first]
        for _ in range(4 if first else 0):
            chord, at, (sample, stretch) = steepest(problem, formula, sample, variable, stretch, sign)
            chords.append(chord)
        if first and chords[-1] > 5 * chords[-3] > 0:
            return at
        wide, wider = ((-times * reach * (span[0] < 0), times * reach * (span[1] > 0)) for times in (10, 300))
        near, far = (steepest(problem, formula, samples, variable, s, sign) for s in (wide, wider))
        if far[0] > 3 * max(near[0], first) > 0:
            return near[1]
    return None
