"""The start of a run with no horizon."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.layout import Grid, Happenings, Step


def covers(guess: Level, axes: tuple[Floats, ...]) -> bool:
    return all(x[0] >= old[0] and x[-1] <= old[-1] for x, old in zip(axes, guess.axes, strict=True))


def start_from(guess: Level, axes: tuple[Floats, ...], grid: Grid, step: Step, happenings: Happenings) -> None:
    """Take u and the policy from another run. A free boundary would else move only one cell in an iteration."""
    grid.table.u[:] = guess.last_on(guess.values, axes, 4 if covers(guess, axes) else 2)
    if np.count_nonzero(guess.stop):
        # Only amid nodes that all stop, as the store truncates. Extrapolated, a decision could change its sign.
        within = tuple(np.minimum(np.maximum(x, old[0]), old[-1]) for x, old in zip(axes, guess.axes, strict=True))
        step.active[:] = guess.last_on(guess.stop, within, 2) * (1 + 1e-9)
    if guess.taken is not None:
        happenings.policy.taken[:] = guess.last_on(guess.taken, axes, 1)
    if len(guess.controls):
        grid.table.controls[:] = guess.last_on(guess.controls, axes, 1).reshape(len(guess.controls), -1)
