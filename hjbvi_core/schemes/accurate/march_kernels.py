"""BDF2 on graded steps."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.accurate.difference_kernels import differentiate, lay_out, remember
from hjbvi_core.schemes.accurate.edge_kernels import restore_smooth_fit
from hjbvi_core.schemes.accurate.layout_kernels import (
    AIMED,
    BOUNDS,
    C0,
    CONTROL,
    LINEARISED,
    TIME,
    UNCONVERGED_STEPS,
    UPWIND,
    Grid,
    Landings,
    March,
    Player,
    Traits,
    U,
)
from hjbvi_core.schemes.accurate.newton_kernels import UNCONVERGED, UNDEFINED, newton
from hjbvi_core.schemes.kernel import inner, kernel, run

PAUSE_WORK = 2e7  # after about this much, return to Python, which reports progress and may cancel


@kernel
def advance(
    grid: Grid, landings: Landings, player: Player, opponent: Player, march: March, traits: Traits, done: int
) -> int:
    """Take further steps after the first `done`. Returns how many are done, or minus the step that failed."""
    if done == 0:
        begin(grid, march, traits)
    pause, upwinds = grid.work[0] + PAUSE_WORK, not traits.is_static
    for i in range(grid.table.shape[1]):
        upwinds |= march.rows[UPWIND, i] + march.rows[UPWIND + 1, i] > 0
    for step in range(done + 1, len(march.times)):
        grid.constants[TIME] = march.times[step]
        if traits.bounds_move:
            set_bounds(grid, march)
        if traits.jumps_move:
            landings.current[AIMED] = 0
        if upwinds:
            differentiate(grid)
            remember(grid)
        # Two backward Euler steps damp the payoff's kinks; and BDF2 may extrapolate out of a driver's domain.
        for order in range(2 if step > 2 else 1, 0, -1):
            dt = predict(grid, march, step, order)
            outcome = newton(grid, landings, player, opponent, march, traits, step, dt)
            if outcome != UNDEFINED:
                break
        if outcome == UNDEFINED:
            return -step
        march.tally[UNCONVERGED_STEPS] += outcome == UNCONVERGED
        if len(grid.y) == 1:
            restore_smooth_fit(grid, march, dt)
        finish(grid, march, step)
        if grid.work[0] > pause:
            return step
    return len(march.times) - 1


@inner
def set_bounds(grid: Grid, march: March) -> None:
    run(
        grid.programs[BOUNDS],
        1,
        grid.table.shape[1],
        grid.constants,
        grid.constants,
        grid.table,
        grid.table,
        march.bounds,
    )


@inner
def begin(grid: Grid, march: March, traits: Traits) -> None:
    table = grid.table
    lay_out(grid)
    set_bounds(grid, march)
    if traits.is_static:  # at u = 0, the source is free of rounding
        run(grid.programs[LINEARISED], 1, table.shape[1], grid.constants, grid.constants, table, table, march.rows)
    for i in range(table.shape[1]):
        table[U, i] = march.history[0, i] = march.history[1, i] = march.kept[0, 0, i] = march.bounds[3, i]


@inner
def predict(grid: Grid, march: March, step: int, order: int) -> float:
    """Set the base of the step and the first iterate, and return the effective dt.

    With w the ratio of this step to the last, base = u + w^2 / (1 + 2w) (u - u_before), and dt shrinks by
    (1 + w) / (1 + 2w). Backward Euler is w = 0.
    """
    times, history, v = march.times, march.history, grid.table[U]
    dt = times[step] - times[step - 1]
    w = dt / (times[step - 1] - times[step - 2]) if order == 2 else 0.0
    for i in range(len(v)):
        trend = history[0, i] - history[1, i]
        history[2, i], v[i] = history[0, i] + w * w / (1 + 2 * w) * trend, history[0, i] + w * trend
        if not np.isnan(march.bounds[2, i]):
            v[i] = march.bounds[2, i]
    return dt * (1 + w) / (1 + 2 * w)


@inner
def finish(grid: Grid, march: March, step: int) -> None:
    """Shift the history, and keep the slice if it has a slot. The penalty's last, tiny gap is closed."""
    v, slot = grid.table[U], march.slots[step]
    for i in range(len(v)):
        if np.isnan(march.bounds[2, i]):
            lower, upper = march.bounds[0, i], march.bounds[1, i]
            v[i] = lower if march.active[i] > 0 else upper if march.active[i] < 0 else min(max(v[i], lower), upper)
        march.history[1, i], march.history[0, i] = march.history[0, i], v[i]
    march.tally[C0] = max(march.tally[C0], march.tally[C0 + 1])
    for i in range(len(v) if slot >= 0 else 0):
        march.kept[0, slot, i] = v[i]
        march.stop[slot, i] = march.active[i] if is_at_stake(v, i, len(grid.y)) else 0
        for control in range(len(march.kept) - 1):
            march.kept[1 + control, slot, i] = grid.table[CONTROL + control, i]


@inner
def is_at_stake(u: Floats, i: int, ny: int) -> bool:
    """Not where u fades to nothing from above, as far out of the money: only rounding touches the obstacle there."""
    before, after = u[max(i - ny, 0)], u[min(i + ny, len(u) - 1)]
    return u[i] != 0 or (min(before, after) < 0)
