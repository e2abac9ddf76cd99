"""BDF2 on graded steps."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner, kernel, run
from hjbvi_core.schemes.accurate.layout import (
    AIMED,
    BEYOND,
    BOUNDS,
    C0,
    CONTROL,
    EXIT,
    FIXED,
    FIXED_PARTS,
    HELD,
    LINEARISED,
    LOWER,
    ON_EXIT,
    OUTSIDE_VALUE,
    PAYOFF,
    SMEARED,
    STEP_C0,
    TIME,
    UNCONVERGED_STEPS,
    UPPER,
    UPWIND,
    UPWINDED,
    Grid,
    Landings,
    March,
    Players,
    Traits,
    U,
)
from hjbvi_core.schemes.accurate.stepping.audit_kernels import audit
from hjbvi_core.schemes.accurate.stepping.newton_kernels import UNCONVERGED, UNDEFINED, newton
from hjbvi_core.schemes.accurate.terms.local_kernels import differentiate, lay_out, remember
from hjbvi_core.schemes.accurate.terms.overshoot_kernels import limit_base
from hjbvi_core.schemes.accurate.terms.smooth_fit_kernels import meet_obstacles, restore_smooth_fit

PAUSE_WORK = 2e7  # after about this much, return to Python, which reports progress and may cancel
EULER_STEPS = 2  # after each restart; they damp the kinks


@kernel
def advance(grid: Grid, landings: Landings, players: Players, march: March, traits: Traits, done: int) -> int:
    """Take further steps after the first `done`. Returns how many are done, or minus the step that failed."""
    if done == 0:
        begin(grid, march, traits)
    pause, upwinds = grid.work[0] + PAUSE_WORK, not traits.is_static or upwinded_share(march) > 0
    for step in range(done + 1, len(march.times)):
        if march.ages[step] == 0:
            cross(grid, march, traits, step)
            continue
        grid.constants[TIME] = march.clock[step]
        if traits.bounds_move:
            set_bounds(grid, march)
        if grid.programs[FIXED_PARTS]:
            set_fixed_parts(grid)
        if traits.jumps_move:
            landings.current[AIMED] = 0
        if upwinds:
            differentiate(grid)
            length = march.times[step] - march.times[step - 1]
            march.tally[SMEARED] += length * remember(grid, march.rows) / grid.table.shape[1]
            march.tally[UPWINDED] = max(march.tally[UPWINDED], upwinded_share(march))
        # BDF2 may extrapolate out of a driver's domain; backward Euler is then tried.
        for order in range(2 if march.ages[step] > EULER_STEPS else 1, 0, -1):
            dt = predict(grid, march, step, order)
            if traits.keeps_extremes:
                limit_base(grid, march, dt)
            if traits.has_loose_end:
                set_exits(grid, march, dt)
            outcome = newton(grid, landings, players, march, traits, step, dt)
            if outcome != UNDEFINED:
                break
        if outcome == UNDEFINED:
            return -step
        march.tally[UNCONVERGED_STEPS] += outcome == UNCONVERGED
        if march.audited[step]:
            audit(grid, landings, players, march, traits, dt)
        if len(grid.y) == 1:
            restore_smooth_fit(grid, march, dt)
        finish(grid, march, step)
        if grid.work[0] > pause:
            return step
    return len(march.times) - 1


@inner
def set_bounds(grid: Grid, march: March) -> None:
    table = grid.table
    run(grid.programs[BOUNDS], 1, table.shape[1], grid.constants, grid.constants, table, table, march.bounds)
    for i in range(table.shape[1]):
        table[BEYOND, i] = march.bounds[OUTSIDE_VALUE, i]
    grid.work[0] += grid.costs[BOUNDS] * table.shape[1]


@inner
def set_fixed_parts(grid: Grid) -> None:
    table = grid.table
    run(grid.programs[FIXED_PARTS], 1, table.shape[1], grid.constants, grid.constants, table, table, table[FIXED:])
    grid.work[0] += grid.costs[FIXED_PARTS] * table.shape[1]


@inner
def begin(grid: Grid, march: March, traits: Traits) -> None:
    table = grid.table
    lay_out(grid)
    set_bounds(grid, march)
    if traits.is_static:  # at u = 0, the source is free of rounding
        run(grid.programs[LINEARISED], 1, table.shape[1], grid.constants, grid.constants, table, table, march.rows)
    for i in range(table.shape[1]):
        march.history[0, i] = march.bounds[PAYOFF, i]
    cross(grid, march, traits, 0)
    for i in range(table.shape[1]):
        if march.smoothing[i] != 0 and np.isnan(march.bounds[HELD, i]):
            smoothed = march.history[0, i] + march.smoothing[i]
            table[U, i] = march.history[0, i] = min(max(smoothed, march.bounds[LOWER, i]), march.bounds[UPPER, i])


@inner
def cross(grid: Grid, march: March, traits: Traits, step: int) -> None:
    """Start a segment: u meets the obstacles as they are on the switch itself, and a hair after it."""
    u, kinks, slot = march.history[0], march.system[0], march.slots[step]
    kinks[:] = 0.0
    for delay in (0.0 if step else traits.hair, traits.hair):
        grid.constants[TIME] = march.times[max(step - 1, 0)] + delay
        set_bounds(grid, march)
        meet_obstacles(grid, march.bounds, u, kinks)
    for i in range(len(u)):
        march.kept[0, slot, i] = u[i]
        grid.table[U, i] = march.history[1, i] = u[i] = u[i] + kinks[i]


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
        if not np.isnan(march.bounds[HELD, i]):
            v[i] = march.bounds[HELD, i]
    return dt * (1 + w) / (1 + 2 * w)


@inner
def set_exits(grid: Grid, march: March, dt: float) -> None:
    """With this for its Hamiltonian, a node ends the step at the value on exit."""
    for i in range(grid.table.shape[1]):
        grid.table[EXIT, i] = (march.bounds[ON_EXIT, i] - march.history[2, i]) / dt


@inner
def upwinded_share(march: March) -> float:
    count, along_x, along_y = 0, march.rows[UPWIND], march.rows[UPWIND + 1]
    for i in range(len(along_x)):
        count += along_x[i] + along_y[i] > 0
    return count / len(along_x)


@inner
def finish(grid: Grid, march: March, step: int) -> None:
    """Shift the history, and keep the slice if it has a slot. The penalty's last, tiny gap is closed."""
    v, slot = grid.table[U], march.slots[step]
    for i in range(len(v)):
        if np.isnan(march.bounds[HELD, i]):
            lower, upper = march.bounds[LOWER, i], march.bounds[UPPER, i]
            v[i] = lower if march.active[i] > 0 else upper if march.active[i] < 0 else min(max(v[i], lower), upper)
        march.history[1, i], march.history[0, i] = march.history[0, i], v[i]
    march.tally[C0] = max(march.tally[C0], march.tally[STEP_C0])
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
