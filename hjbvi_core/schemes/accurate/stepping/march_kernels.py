"""BDF2 on graded steps, or steps in two stages."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, copy, either, fill, up_to
from hjbvi_core.numerics.compiling.apart import apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.events.layout import NO_FAULT
from hjbvi_core.numerics.search.search_kernels import set_out
from hjbvi_core.schemes.accurate.layout import (
    AT_LOWER,
    FREE,
    PACE,
    STAGE,
    TIME,
    Bounds,
    Dates,
    Grid,
    Happenings,
    Landings,
    March,
    Players,
    Step,
    Table,
    Traits,
)
from hjbvi_core.schemes.accurate.program_kernels import apply
from hjbvi_core.schemes.accurate.stepping.audit_kernels import audit
from hjbvi_core.schemes.accurate.stepping.date_kernels import cross_date, take_free_events
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import BRIEF_ROUNDS, MOST_ROUNDS, USUAL_ROUNDS
from hjbvi_core.schemes.accurate.stepping.linear_kernels import linear_step, prepare_linear_steps
from hjbvi_core.schemes.accurate.stepping.newton_kernels import CONVERGED, UNCONVERGED, UNDEFINED, newton
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed, set_leaving, tie
from hjbvi_core.schemes.accurate.terms.event_kernels import keep_free_events, set_event_time, update_gains
from hjbvi_core.schemes.accurate.terms.local_kernels import differentiate_along_states
from hjbvi_core.schemes.accurate.terms.obstacle_kernels import close_gaps
from hjbvi_core.schemes.accurate.terms.overshoot_kernels import keep_sign, limit_base
from hjbvi_core.schemes.accurate.terms.smooth_fit_kernels import meet_obstacles, restore_fit
from hjbvi_core.schemes.accurate.terms.upwind_kernels import (
    has_upwinding,
    keep_slopes,
    remember,
    topped_up_share,
    upwinded_share,
)
from hjbvi_core.schemes.accurate.terms.weight_kernels import lay_out

PAUSE_WORK = 2e7  # after about this much, return to Python, which reports progress and may cancel
FASTEST = 100  # times its own size: how far a control with an infinite range may move the state in one step
LEAST_COST = 1e-9  # of the size of u, over the horizon
ROUGH_STEPS = 4  # after each restart; after these, a parabola in time foretells u better than a line does


@apart
def advance(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    dates: Dates,
    players: Players,
    step: Step,
    march: March,
    traits: Traits,
    done: int,
) -> int:
    """Take further steps after the first `done`. Returns how many are done, or minus the step that failed."""
    if done == 0:
        for player in (players.player, players.opponent, players.auditor, players.opposing_auditor):
            set_out(player)
        begin(grid, happenings, dates, step, march, traits)
    tally, cursor = grid.tally, happenings.events.cursor
    pause = tally.work + cursor.work + PAUSE_WORK
    upwinds = not traits.is_static or has_upwinding(grid, step.linearised)
    is_linear = not (upwinds or traits.has_obstacle or traits.keeps_extremes) and len(grid.strides) == 1
    is_linear = is_linear and prepare_linear_steps(step, longest_step(march.times))
    for n in range(done + 1, len(march.times)):
        if cursor.fault != NO_FAULT:
            return -n
        if march.ages[n] == 0:
            cross(grid, happenings, dates, step, march, traits, n)
            done = n
            continue
        set_time(grid, landings, step, traits, march.clock[n])
        if len(happenings.policy.taken):
            set_event_time(happenings.events, march.clock[n])
        if upwinds:
            take_off_upwinding(grid, step, march.times[n] - march.times[n - 1])
        if traits.has_cusp and march.ages[n] == 1:  # d2u is then without bound, and a whole step would feed on it
            clear(grid.table.old_d2u)
        if traits.keeps_slopes:
            keep_slopes(grid)
        tally.iterations = 0
        rounds = MOST_ROUNDS if march.ages[n] == 1 else BRIEF_ROUNDS if players.player.corners.size else USUAL_ROUNDS
        # BDF2 may extrapolate out of a driver's domain; backward Euler is then tried.
        extrapolates = march.ages[n] % 2 == 0 if traits.is_staged else march.ages[n] > traits.euler_steps
        for order in range(1 + extrapolates, 0, -1):
            dt, carried = predict(grid.table.u, step, march.times, n, order, traits.is_staged)
            grid.constants[PACE] = FASTEST / dt
            if is_linear:
                linear_step(grid, step, dt)
                outcome = CONVERGED
                break
            if order == 2 and march.ages[n] > ROUGH_STEPS and not traits.is_staged:
                bend_prediction(grid.table.u, step, march.times, n)
            if traits.keeps_extremes:
                limit_base(grid, step, dt, carried)
            if traits.keeps_sign:
                keep_sign(grid, step, dt)
            if traits.has_loose_end:
                set_leaving(grid.table, step, dt)
            outcome = newton(grid, landings, happenings, players.player, players.opponent, step, traits, dt, rounds)
            if outcome != UNDEFINED:
                break
        if outcome == UNDEFINED:
            return -n
        march.iterations[n] = tally.iterations
        tally.unconverged_steps += outcome == UNCONVERGED
        tally.c0 = max(tally.c0, tally.pressure)
        if march.audited[n]:
            audit(grid, landings, happenings, players, step, march, traits, dt)
        restore_fit(grid, happenings, step, traits, dt, False)
        finish(grid, step, traits)
        if march.slots[n] >= 0:
            march.residuals[march.slots[n]] = tally.residuals
            keep(grid.table, len(grid.axes[1]), step, march, march.slots[n], traits)
            if happenings.has_free:
                keep_free_events(happenings, march.taken[march.slots[n]], march.slack[march.slots[n]])
        done = n
        if tally.work + cursor.work > pause:
            break
    if tally.upwinded and done == len(march.times) - 1:
        tally.topped_up = topped_up_share(grid, step.linearised)
    tally.work, cursor.work = tally.work + cursor.work, 0.0
    return done


@inner
def longest_step(times: Floats) -> float:
    longest = 0.0
    for n in range(1, len(times)):
        longest = max(longest, times[n] - times[n - 1])
    return longest


@inner
def begin(grid: Grid, happenings: Happenings, dates: Dates, step: Step, march: March, traits: Traits) -> None:
    """Start from the payoff, averaged over the cells that hold a kink or a step of it."""
    bounds, u = step.bounds, step.history.last
    lay_out(grid)
    set_bounds(grid, bounds)
    if traits.is_static:  # at u = 0, the source is free of rounding
        apply(grid, grid.programs.linearised, step.linearised.array)
    copy(bounds.payoff, u)
    tie(grid.twins, u, bounds)
    cross(grid, happenings, dates, step, march, traits, 0)
    for i in range(len(u)):
        if march.smoothing[i] != 0 and not is_prescribed(bounds, i):
            done = up_to(u[i] - bounds.payoff[i], march.smoothing[i])  # by an obstacle or an event
            grid.table.u[i] = u[i] = min(max(u[i] + march.smoothing[i] - done, bounds.lower[i]), bounds.upper[i])
    tie(grid.twins, u, bounds)


@inner
def cross(grid: Grid, happenings: Happenings, dates: Dates, step: Step, march: March, traits: Traits, n: int) -> None:
    """Start a segment: u meets the obstacles and any date's events on the switch, and the obstacles a hair on."""
    u, kinks, slot, date = step.history.last, step.system.spare, march.slots[n], march.dates[n]
    march.residuals[slot] = grid.tally.residuals
    fill(kinks, 0.0)
    grid.constants[TIME] = march.times[n - 1] if n else traits.hair
    set_bounds(grid, step.bounds)
    if date >= 0:
        set_event_time(happenings.events, dates.times[date])
        cross_date(happenings, dates, date, step.bounds, u, march.stop[slot], kinks)
        keep_instant(grid.table, happenings, u, march, slot)
    elif traits.has_obstacle:
        meet_obstacles(grid, step.bounds, u, kinks)
    grid.constants[TIME] = march.times[max(n - 1, 0)] + traits.hair
    set_bounds(grid, step.bounds)
    if traits.has_obstacle:
        meet_obstacles(grid, step.bounds, u, kinks)
    if happenings.has_free:
        set_event_time(happenings.events, grid.constants[TIME])
        take_free_events(happenings, step.bounds, u)
    if date < 0:
        copy(u, march.values[slot])
    for i in range(len(u)):
        kink = 0.0 if is_prescribed(step.bounds, i) else kinks[i]
        grid.table.u[i] = step.history.before[i] = u[i] = u[i] + kink
    tie(grid.twins, u, step.bounds)
    tie(grid.twins, grid.table.u, step.bounds)


@inner
def keep_instant(table: Table, happenings: Happenings, u: Floats, march: March, slot: int) -> None:
    copy(u, march.values[slot])
    if happenings.has_free:
        copy(u, table.u)
        update_gains(table, happenings, False, False)
        keep_free_events(happenings, march.taken[slot], march.slack[slot])


@inlined
def set_time(grid: Grid, landings: Landings, step: Step, traits: Traits, t: float) -> None:
    """Bring up to date all that depends on time but not on u."""
    grid.constants[TIME] = t
    if traits.bounds_move:
        set_bounds(grid, step.bounds)
    if grid.programs.fixed.address:
        apply(grid, grid.programs.fixed, grid.table.fixed)
        grid.tally.work += grid.programs.fixed.cost * len(grid.table.u)
    if traits.jumps_move:
        landings.freshness.is_aimed = False


@inner
def set_bounds(grid: Grid, bounds: Bounds) -> None:
    apply(grid, grid.programs.bounds, bounds.array)
    copy(bounds.outside, grid.table.outside)
    grid.tally.work += grid.programs.bounds.cost * len(bounds.outside)


@inner
def take_off_upwinding(grid: Grid, step: Step, length: float) -> None:
    """Set the old differences for a step of this length, and tally the damping that stays."""
    differentiate_along_states(grid.table, grid.strides)
    remember(grid, step.linearised, length, step.history.smeared)
    grid.tally.upwinded = max(grid.tally.upwinded, upwinded_share(step.linearised))


@inlined
def predict(u: Floats, step: Step, times: Floats, n: int, order: int, is_staged: bool) -> tuple[float, float]:
    """Set the base of step n and the first iterate. Returns the effective dt, and the base's factor on the last change.

    With w the ratio of this step to the last, base = last + w^2 / (1 + 2w) (last - before), and dt shrinks by
    (1 + w) / (1 + 2w). Backward Euler is w = 0. A first stage is that, and a second has the same dt as the first, with
    base = before + w (last - before).
    """
    history, dt = step.history, times[n] - times[n - 1]
    w = dt / (times[n - 1] - times[n - 2]) if order == 2 else 0.0
    is_second_stage = is_staged and order == 2
    carried = (1 - STAGE) / STAGE - 1 if is_second_stage else w * w / (1 + 2 * w)
    for i in range(len(u)):
        last = history.last[i]
        trend = last - history.before[i]
        history.base[i] = last + carried * trend
        u[i] = step.bounds.prescribed[i] if is_prescribed(step.bounds, i) else last + w * trend
    return (times[n - 1] - times[n - 2] if is_second_stage else dt * (1 + w) / (1 + 2 * w)), carried


@inlined
def bend_prediction(u: Floats, step: Step, times: Floats, n: int) -> None:
    """Move the first iterate from the line through the last two values of u to the parabola through the last three."""
    history, last_step, step_before = step.history, times[n - 1] - times[n - 2], times[n - 2] - times[n - 3]
    reach = (times[n] - times[n - 1]) * (times[n] - times[n - 2]) / (last_step + step_before)
    on_last, on_before = reach / last_step, reach / step_before
    for i in range(len(u)):
        bend = on_last * (history.last[i] - history.before[i]) - on_before * (history.before[i] - history.earlier[i])
        u[i] += either(is_prescribed(step.bounds, i), 0.0, bend)


@inlined
def finish(grid: Grid, step: Step, traits: Traits) -> None:
    """Settle u on the obstacles, and shift the history."""
    if traits.has_obstacle:
        close_gaps(grid.table.u, step)
    tie(grid.twins, grid.table.u, step.bounds)
    copy(step.history.before, step.history.earlier)
    copy(step.history.last, step.history.before)
    copy(grid.table.u, step.history.last)


@inlined
def keep(table: Table, stride: int, step: Step, march: March, slot: int, traits: Traits) -> None:
    """Keep u and the policy. Where u fades to nothing from above, only rounding touches the obstacle: no stop."""
    u, stop, least_cost = table.u, march.stop[slot], LEAST_COST * traits.scale / march.times[-1]
    copy(u, march.values[slot])
    for control in range(len(table.controls)):
        copy(table.controls[control], march.controls[control, slot])
    if not traits.has_obstacle:
        return
    at_zero = 0
    for i in range(len(u)):
        stop[i] = step.active[i]
        at_zero += (u[i] == 0) & (stop[i] != FREE)
    for i in range(len(u) if at_zero else 0):
        has_faded = u[i] == 0 and not min(u[max(i - stride, 0)], u[min(i + stride, len(u) - 1)]) < 0
        if has_faded and is_idle(step, i, least_cost):
            stop[i] = FREE


@inlined
def is_idle(step: Step, i: int, least_cost: float) -> bool:
    """Whether a node stops for nothing, although going on would cost nothing either."""
    obstacle = step.bounds.lower[i] if step.active[i] == AT_LOWER else step.bounds.upper[i]
    return obstacle == 0 and step.active[i] * step.linearised.source[i] > -least_cost
