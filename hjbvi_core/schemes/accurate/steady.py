"""The start of a run with no horizon."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.level import Level, lattice
from hjbvi_core.numerics.search.layout import Player
from hjbvi_core.schemes.accurate.layout import Grid, Happenings, Step

NEAR = 2e-3  # of a region's width: the first step of a search from a coarser run's controls


def covers(guess: Level, axes: tuple[Floats, ...]) -> bool:
    return all(x[0] >= old[0] and x[-1] <= old[-1] for x, old in zip(axes, guess.axes, strict=True))


def start_from(
    guess: Level, axes: tuple[Floats, ...], grid: Grid, step: Step, happenings: Happenings, players: tuple[Player, ...]
) -> None:
    """Take u and the policy from another run. A free boundary would else move only one cell in an iteration."""
    nodes = lattice(guess.times[-1:], np.arange(guess.layers), axes)
    grid.table.u[:] = guess.sample(guess.values, nodes, 4 if covers(guess, axes) else 2)
    if guess.stop.any():
        step.active[:] = np.trunc(guess.sample(guess.stop, nodes, 2) * (1 + 1e-9)).clip(-1, 1)
    if guess.taken is not None:
        happenings.policy.taken[:] = guess.sample(guess.taken, nodes, 1)
    for n, control in enumerate(guess.controls):
        grid.table.controls[n] = guess.sample(control, nodes, 1)
    for player in (each for each in players if len(each.free)):
        for n in player.free:
            player.peaks[:, n] = np.clip(grid.table.controls[n], player.lowest[:, n, None], player.highest[:, n, None])
        player.steps[:] = NEAR
