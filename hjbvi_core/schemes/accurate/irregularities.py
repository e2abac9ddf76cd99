"""What falls between the nodes or the steps. Runs then converge unsteadily, and three may agree by chance."""

import numpy as np

from hjbvi_core.numerics.features import has_moving_switch
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.happenings import leaves_rough_kinks
from hjbvi_core.schemes.accurate.ladder import Ladder

LEAP = 0.9  # of a control's range, from one node to the next


def has_kinks_off_the_grid(ladder: Ladder, level: Level) -> bool:
    """Where a formula's switch moves; when a control or a decision jumps; and when a moving obstacle lets go."""
    model = ladder.problem.model
    controls_jump = ladder.search.effort > 0 or any(control.discrete for control in model.controls.values())
    is_decided = any(event.is_decided and event.dates is None for event in model.events.values())
    return (
        controls_jump
        or is_decided
        or leaves_rough_kinks(model)
        or any("t" in each.names for each in model.obstacles)
        or has_moving_switch(ladder.problem)
        or (bool(model.controls) and _is_bang_bang(ladder, level))
    )


def _is_bang_bang(ladder: Ladder, level: Level) -> bool:
    """Whether a control goes from one end of its range straight to the other, in view and at the horizon."""
    in_view, offered = level.controls[:, -1][level.within(ladder.problem.views)], ladder.search.coarse.values.T.tolist()
    return any(
        abs(np.diff(chosen, axis=level.dimension(n))).max(initial=0) > LEAP * (max(values) - min(values))
        for chosen, values in zip(in_view, offered, strict=True)
        for n in range(len(level.axes))
    )


def binds_late(ladder: Ladder, level: Level) -> bool:
    """Whether a fixed obstacle on a line first binds after half the time, and not from an end inwards.

    u then has a kink in time, between two steps, which has had too little time to fade.
    """
    model = ladder.problem.model
    is_fixed = model.obstacles and not (model.bounds_move or model.dated_events)
    if not is_fixed or model.is_stationary or len(level.axes) != 1:
        return False
    midway, last = level.stop[level.times.searchsorted(level.times[-1] / 2)], level.stop[-1]
    new = set(last.ravel().tolist()) - set(midway.ravel().tolist())
    return bool(new and new - set(last[..., [0, -1]].ravel().tolist()))
