"""The stationary equation, H(u) + the penalties = 0, by policy iteration.

Each correction w solves (1 / dt - A) w = H(u), as one iteration of an implicit step from u would. The pseudo-time dt
grows until this is Newton's method, and shrinks again where that fails. So of several solutions, the one is found to
which a long horizon would lead.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, copy, fill
from hjbvi_core.numerics.compiling.apart import apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.events.layout import NO_FAULT
from hjbvi_core.numerics.search.search_kernels import set_out, start_near
from hjbvi_core.schemes.accurate.layout import (
    PACE,
    SMOOTHING,
    TIME,
    Course,
    Grid,
    Happenings,
    Landings,
    Limiter,
    March,
    Memory,
    Players,
    Step,
    Traits,
)
from hjbvi_core.schemes.accurate.stepping.anderson_kernels import accelerate
from hjbvi_core.schemes.accurate.stepping.audit_kernels import audit
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import MOST_ROUNDS, USUAL_ROUNDS
from hjbvi_core.schemes.accurate.stepping.march_kernels import (
    LEAST_COST,
    PAUSE_WORK,
    finish,
    is_idle,
    keep,
    set_bounds,
    set_time,
)
from hjbvi_core.schemes.accurate.stepping.newton_kernels import (
    INEXACT,
    LINKED,
    ROUNDING_OF_CORRECTION,
    assemble,
    assemble_with_events,
    linearise,
)
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed, set_leaving, tie
from hjbvi_core.schemes.accurate.terms.event_kernels import keep_free_events
from hjbvi_core.schemes.accurate.terms.link_kernels import solve_with_links
from hjbvi_core.schemes.accurate.terms.local_kernels import differentiate
from hjbvi_core.schemes.accurate.terms.smooth_fit_kernels import restore_fit
from hjbvi_core.schemes.accurate.terms.steady_upwind_kernels import remember_steadily
from hjbvi_core.schemes.accurate.terms.system_kernels import solve_system
from hjbvi_core.schemes.accurate.terms.upwind_kernels import keep_slopes, remember, topped_up_share, upwinded_share
from hjbvi_core.schemes.accurate.terms.weight_kernels import lay_out

GOING_ON, STEADY, UNDEFINED, RESTLESS = range(4)  # the outcomes
FIRST_DT, GUESSED_DT, LONGEST_DT = 3.0, 1e3, 1e6  # times the time scale; the second from a coarser run's solution
GROWTH, SHRINKING = 8, 256  # of dt
CAUTIOUS_DT, CAUTIOUS_GROWTH = 1e-4, 1.2
MOST_ITERATIONS, MOST_RETREATS, MOST_DITHERS = 600, 12, 12
MOST_IDLE = 30  # iterations that do not halve the correction
FIRST_PACE, LAST_PACE, QUICKENING = 1.0, 1e12, 30  # over the time scale; it rises once corrections are below SETTLING
SETTLING = 0.03
SLOW = 0.45  # a ratio of corrections from which on earlier iterates are used
RELAXATION = 2 / 3  # with this weight, taking off the upwinding converges at the rate 1/3 on every wave
RATCHET, RATCHET_FROM = 3, 1e-3  # stalls, and a correction over the size of u: then the limiter's weights only fall
LET_GO = 100  # tolerances
PATIENCE, FREEZING = 60, 0.7  # after so many stalls the limiter is taken to cycle, and its weight fades at this rate
NEARLY = 1e-4  # of the size of u: while corrections are larger, it does not
LURCH, HASTY = 1.5, 1e3  # a factor on the rate of leaving a node; and the least rate that counts, over the time scale
LEAST_RATIO = 0.01
SLOWEST = 0.999  # a ratio of corrections that is nearer to 1 is taken as this
ACCELERATED = 0.8, 0.97  # the least that it is taken as in a slow iteration, where it says little; second with jumps
ROUGHLY = 0.02  # how far a linear solve lowers the residual in such an iteration
REPLY_SHARE = 0.1  # of the max player's last change: how far the min player's reply converges
HUGE = 1e100


@apart
def settle_down(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    players: Players,
    step: Step,
    march: March,
    traits: Traits,
    course: Course,
    memory: Memory,
    room: Floats,
) -> None:
    """Iterate until the course has an outcome, or it is time to pause."""
    tally, cursor, time_scale = grid.tally, happenings.events.cursor, march.times[-1]
    if course.count == 0:
        begin(grid, landings, step, traits, time_scale, course.is_guessed)
        clear(memory.limiter.array)
        fill(memory.haste, 0.0)
        for player in (players.player, players.opponent, players.auditor, players.opposing_auditor):
            set_out(player)
            if course.is_guessed:
                start_near(player, grid.table.controls, 0, len(grid.table.u))
        course.dt = time_scale * (CAUTIOUS_DT if course.is_cautious else GUESSED_DT if course.is_guessed else FIRST_DT)
        course.weight, course.pace = 1.0, (FIRST_PACE if course.is_braked else LAST_PACE) / time_scale
        course.change = course.before = course.earlier = np.inf
    pause = tally.work + cursor.work + PAUSE_WORK
    while course.outcome == GOING_ON and tally.work + cursor.work < pause and cursor.fault == NO_FAULT:
        if has_plain_rates(course, len(landings.cells) > 0):
            take_off_upwinding(grid, step, memory.limiter, traits, course, time_scale)
        is_defined, is_solved = iterate(grid, landings, happenings, players, step, traits, course)
        if not is_defined:
            retreat(grid, step, course)
            continue
        left = judge(course, traits, is_solved, time_scale, len(landings.cells) > 0)
        policy, course.policy = course.policy, checksum(step, happenings, LEAST_COST * traits.scale / time_scale)
        course.is_lurching = traits.keeps_pace and has_lurched(step, memory.haste, time_scale) and course.count > 1
        is_moving = policy != course.policy or course.is_lurching
        course.dithers += left <= traits.tolerance and is_moving
        if left <= traits.tolerance and (not is_moving or course.dithers > MOST_DITHERS):
            tally.residuals = 2 * left * (1 if course.stalls or traits.is_game else shrinkage(course))
            conclude(grid, landings, happenings, players, step, march, traits, course.dt)
            course.outcome = STEADY
        elif course.count >= MOST_ITERATIONS or is_cycling(course, len(landings.cells) > 0):
            course.outcome = RESTLESS
        elif course.stalls and not is_moving and not traits.is_game and is_damped(grid, step):
            course.remembered = accelerate(grid.table, memory, room, course.remembered, course.count, traits.scale)
            tie(grid.twins, grid.table.u, step.bounds)
        else:
            course.remembered = 0
    march.iterations[-1] = course.count
    tally.work, cursor.work = tally.work + cursor.work, 0.0


@inner
def begin(grid: Grid, landings: Landings, step: Step, traits: Traits, time_scale: float, is_guessed: bool) -> None:
    u, bounds = grid.table.u, step.bounds
    lay_out(grid)
    grid.constants[TIME] = time_scale
    set_bounds(grid, bounds)
    set_time(grid, landings, step, traits, time_scale)
    for i in range(len(u)):
        guess = min(max(u[i] if is_guessed else bounds.payoff[i], bounds.lower[i]), bounds.upper[i])
        u[i] = step.history.last[i] = bounds.prescribed[i] if is_prescribed(bounds, i) else guess
    tie(grid.twins, u, bounds)


@inlined
def has_plain_rates(course: Course, has_jumps: bool) -> bool:
    """Whether the last iteration's rates show which way is upwind. Every other one takes the jumps as a drift too,
    which may point the other way: the equation would then change back and forth, and never be solved.
    """
    return not has_jumps or course.count == 0 or course.count % 2 == 1


@inner
def take_off_upwinding(
    grid: Grid, step: Step, limiter: Limiter, traits: Traits, course: Course, time_scale: float
) -> None:
    """Move the old differences by the course's weight of the way to the iterate's, and note the damping that stays."""
    table, before, weight = grid.table, step.history, course.weight
    copy(table.old_d2u[0], before.before)
    copy(table.old_d2u[1], before.base)
    differentiate(table, grid.strides)
    fill(before.smeared, 0.0)
    if traits.keeps_slopes:  # only minmod keeps u concave, without which such a control runs away
        remember(grid, step.linearised, time_scale, before.smeared)
    else:
        may_rise = turn_ratchet(course, traits, len(grid.strides))
        remember_steadily(grid, step.linearised, limiter, traits.is_steered, may_rise, time_scale, before.smeared)
    for i in range(len(table.u)):
        table.old_d2u[0, i] = weight * table.old_d2u[0, i] + (1 - weight) * before.before[i]
        table.old_d2u[1, i] = weight * table.old_d2u[1, i] + (1 - weight) * before.base[i]
    if traits.keeps_slopes:
        keep_slopes(grid)


@inlined
def turn_ratchet(course: Course, traits: Traits, states: int) -> bool:
    """Says whether the limiter's weights may rise.

    With two states, a long struggle far out leaves them too low in view. So they are let go once, near its end.
    """
    is_late = course.stalls >= PATIENCE // 3
    course.is_ratcheted |= is_late or (course.stalls >= RATCHET and course.change < RATCHET_FROM * traits.scale)
    is_let_go = states > 1 and is_late and not course.has_risen and course.change < LET_GO * traits.tolerance
    course.has_risen |= is_let_go
    return is_let_go or not course.is_ratcheted


@inner
def iterate(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    players: Players,
    step: Step,
    traits: Traits,
    course: Course,
) -> tuple[bool, bool]:
    """One correction. Says whether H is defined at the iterate, and whether the linear system was solved."""
    u, dt, hold, is_linked = grid.table.u, course.dt, course.hold, len(happenings.policy.taken) > 0
    is_guessed = course.is_guessed
    copy(u, step.history.base)
    if traits.has_loose_end:
        set_leaving(grid.table, step, dt)
    grid.constants[SMOOTHING] = course.count % 2
    grid.constants[PACE] = course.pace
    scans = course.count == 0 or course.is_lurching or course.change > (1 if is_guessed else 0.01) * traits.scale
    rounds = MOST_ROUNDS if course.count == 0 and not is_guessed else USUAL_ROUNDS
    change = max(course.change, course.before) if len(landings.cells) or traits.keeps_pace else course.change
    change = max(change, 2 * traits.policy_tolerance * course.is_lurching)
    linearise(grid, landings, happenings, players.player, players.opponent, step, traits, change, hold, scans, rounds)
    if is_linked:
        residual = assemble_with_events(grid, happenings, step, traits, dt, hold)
    else:
        residual = assemble(grid, step, traits, dt, hold)
    if np.isnan(residual):
        return False, False
    if is_linked:
        first = 0.0
        for i in range(len(u)):
            first = max(first, abs(step.system.rhs[i]) * happenings.links.room.scaling[i])
        left = solve_with_links(grid, happenings.links, step, dt, 0.0, LINKED if len(grid.strides) < 2 else INEXACT)
        is_solved = left <= max(0.1 * first, 0.1 * traits.tolerance)
    else:
        is_solved = solve_system(grid, step, dt, 0.0, ROUGHLY if course.stalls else INEXACT)
    copy(u, step.history.last)
    course.earlier, course.before, course.change = course.before, course.change, correct(grid, step, traits.scale)
    course.count += 1
    grid.tally.iterations += 1
    return course.change < HUGE, is_solved


@inlined
def correct(grid: Grid, step: Step, scale: float) -> float:
    """Add the correction. Returns its size, which counts less where u is larger than in view."""
    u, correction, largest = grid.table.u, step.system.correction, 0.0
    for i in range(len(u)):
        size = (abs(correction[i]) - ROUNDING_OF_CORRECTION * abs(u[i])) / (1 + abs(u[i]) / scale)
        u[i] += correction[i]
        largest = max(largest, size) if abs(u[i]) < HUGE else np.inf
    tie(grid.twins, u, step.bounds)
    return largest


@inner
def is_damped(grid: Grid, step: Step) -> bool:
    """Whether the driver nowhere makes u grow. If it does, only the plain iteration shows that u is infinite."""
    jumps, smoothing = grid.table.jumps, grid.constants[SMOOTHING]
    for i in range(len(grid.table.u)):
        if step.linearised.in_u[i] + (1 - 1e-12) * jumps.rate[i] - smoothing * jumps.frequent_rate[i] > 0:
            return False
    return True


@inlined
def shrinkage(course: Course) -> float:
    """Of the next correction against the last, where they have fallen steadily."""
    return min(max(2 * course.change / (course.before + 1e-300), LEAST_RATIO), 1.0)


@inner
def is_cycling(course: Course, has_jumps: bool) -> bool:
    """Whether a cautious start would do better. With jumps, progress may simply be slow."""
    if course.change < course.least / 2 or not course.stalls:
        course.least, course.progressed = course.change, course.count
    return course.count - course.progressed > MOST_IDLE and not (course.is_cautious or has_jumps)


@inner
def has_lurched(step: Step, haste: Floats, time_scale: float) -> bool:
    """A control that is far too large flattens u, and is itself far too large again. It takes several iterations
    to come back, in which u hardly moves; and from the very limit of its pace, a scan.
    """
    rates, count = step.linearised.rates, 0
    for i in range(len(haste)):
        before, haste[i] = haste[i], 0.0
        for neighbour in range(len(rates)):
            haste[i] += abs(rates[neighbour, i])
        count += max(before, haste[i]) > LURCH * min(before, haste[i]) + HASTY / time_scale
        count += haste[i] * time_scale > LAST_PACE / 10
    return count > 0


@inner
def checksum(step: Step, happenings: Happenings, least_cost: float) -> int:
    """A threshold may still move when u hardly does, since u is smooth across it.

    Where u fades to nothing there is no threshold, and nodes may touch the obstacle and leave it for ever.
    """
    total, taken = 0, happenings.policy.taken
    for i in range(len(step.active)):
        stop = 0 if is_idle(step, i, least_cost) else int(step.active[i])
        total += (i + 1) * (stop + (3 * int(taken[i]) if len(taken) else 0))
    return total


@inner
def retreat(grid: Grid, step: Step, course: Course) -> None:
    """To the last iterate at which H was defined, and with a shorter dt."""
    course.retreats += 1
    if course.count == 0 or course.retreats > MOST_RETREATS:
        course.outcome = UNDEFINED
        return
    copy(step.history.last, grid.table.u)
    course.dt, course.calm, course.weight = course.dt / SHRINKING, 0, 1.0
    course.change = course.before = course.earlier = np.inf


@inner
def judge(course: Course, traits: Traits, is_solved: bool, time_scale: float, alternates: bool) -> float:
    """Set dt, the weight and whose turn it is. Returns how far u may still move; infinite if that is unknown.

    With jumps, two kinds of iteration take turns, so they are judged in pairs.
    """
    change, was_held, is_newton = course.change, course.hold, course.dt >= LONGEST_DT * time_scale
    ratio = change / (course.earlier if alternates else course.before) if change > 0 else 0.0
    is_free = course.pace * time_scale >= 0.99 * LAST_PACE
    if change < SETTLING * traits.scale:
        course.pace = min(course.pace * QUICKENING * max(course.pace * time_scale, 1.0), LAST_PACE / time_scale)
    course.stalls += ratio > SLOW and is_newton and is_free
    course.weight = RELAXATION * FREEZING ** max(course.stalls - PATIENCE, 0) if course.count > 1 else 1.0
    course.weight = max(course.weight, RELAXATION * (change > NEARLY * traits.scale))
    course.calm = course.calm + 1 if is_solved else 0
    is_marching = course.is_cautious and course.dt < FIRST_DT * time_scale
    growth = CAUTIOUS_GROWTH if is_marching else GROWTH if course.dt < GUESSED_DT * time_scale else LONGEST_DT
    course.dt = (
        min(course.dt * growth, LONGEST_DT * time_scale)
        if is_solved
        else min(course.dt / GROWTH, GUESSED_DT * time_scale)
    )
    if traits.is_game and not is_marching:
        course.bar = course.bar if was_held else max(REPLY_SHARE * change, traits.tolerance)
        course.hold = change > course.bar
    if was_held or not (is_newton and is_free) or course.calm < 2 + alternates:
        return np.inf
    ratio = 0.5 if traits.is_game else min(max(ratio, ACCELERATED[int(alternates)] * (course.stalls > 0)), SLOWEST)
    return (change + course.before if alternates or course.stalls else change) * max(ratio / (1 - ratio), 1.0)


@inner
def conclude(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    players: Players,
    step: Step,
    march: March,
    traits: Traits,
    dt: float,
) -> None:
    """Audit the policy, restore smooth fit, and keep the result in both slices."""
    grid.tally.upwinded = upwinded_share(step.linearised)
    grid.tally.topped_up = topped_up_share(grid, step.linearised)
    grid.tally.c0 = grid.tally.pressure
    if march.audited[-1]:
        audit(grid, landings, happenings, players, step, march, traits, dt)
    restore_fit(grid, happenings, step, traits, dt, True)
    finish(grid, step, traits)
    for slot in range(2):
        keep(grid.table, len(grid.axes[1]), step, march, slot, traits)
        if happenings.has_free:
            keep_free_events(happenings, march.taken[slot], march.slack[slot])
