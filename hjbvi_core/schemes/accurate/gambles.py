"""A player who may take any risk turns u into its concave envelope at once; or the min player, into its convex one.

Each implicit step leaves about a hundredth of that leap, as the controls' pace is bounded. BDF2 would carry what is
left too far, on every grid alike, and the player would keep the gain.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.derived import controls_of_noise
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.level import Level

STEPS_TO_LEAP = 4  # by the backward Euler method
BENT = 1e-3  # of the slopes beside a node: a smaller change between them is no reason to gamble
ROUNDING = 1e-9  # of u


def is_gambled(model: Model, level: Level) -> bool:
    """Whether u bends the way that such a player likes, at the start of some segment."""
    for n, x in enumerate(() if model.is_stationary else level.axes):
        for player in {control.player for control in controls_of_noise(model, n) if control.usual}:
            starts = level.values[level.starts].swapaxes(-1, level.dimension(n))
            if _bends_upwards(x, starts if player == "max" else -starts):
                return True
    return False


def _bends_upwards(x: Floats, u: Floats) -> bool:
    slopes, noise = np.diff(u) / np.diff(x), ROUNDING * abs(u[..., 1:]) / np.diff(x)
    least = BENT * abs(slopes) + noise
    return bool((np.diff(slopes) > least[..., 1:] + least[..., :-1]).any())
