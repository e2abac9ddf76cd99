"""One implicit equation, u - base = dt (H(u) + the penalties), by policy iteration in residual form.

It knows nothing of the march in time: the caller sets the base, dt, the bounds and a first iterate.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import from_bits, size_bits
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.events.free_kernels import look_for_paying_round
from hjbvi_core.numerics.events.layout import NO_FAULT
from hjbvi_core.numerics.search.layout import Player
from hjbvi_core.schemes.accurate.layout import SMOOTHING, Grid, Happenings, Landings, Step, Traits
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import evaluate, improve, reply, take_in
from hjbvi_core.schemes.accurate.terms.end_kernels import prescribe, tie
from hjbvi_core.schemes.accurate.terms.event_kernels import choose_free_events, update_gains
from hjbvi_core.schemes.accurate.terms.link_kernels import link, solve_with_links
from hjbvi_core.schemes.accurate.terms.obstacle_kernels import penalise
from hjbvi_core.schemes.accurate.terms.overshoot_kernels import restore_sign
from hjbvi_core.schemes.accurate.terms.system_kernels import add_hamiltonian, lag_growth, solve_system

CONVERGED, UNCONVERGED, UNDEFINED = range(3)
MAX_ITERATIONS = 400  # a free boundary may move only one cell in each
PLAIN_ITERATIONS = 12  # after these, suspect a cycle, and halve a correction that turns back
MOST_IDLE = 4  # moves of the max player in a row that do not raise u: then the players only take turns
RETREATS = 2  # to the last step's u; if H is undefined even there, nothing will help
ROUNDING = 1e-13  # of u: a residual this small cannot be lowered
ROUNDING_OF_CORRECTION = 100 * ROUNDING  # the linear solve magnifies it
NEGLIGIBLE = 0.01  # of the tolerance: after so small a correction, the residual needs no second look
STEEP = 1e3  # unless dt |H_u| is above this somewhere, as at the edge of the driver's domain
LINEAR_GOAL = 0.2  # of the tolerance, for the residual of a linear solve
INEXACT = 1e-3  # how far a linear solve lowers the residual, if the system will change anyway
HASTY = 1e-2  # the same, if the stopping region is still on the move, and one solve could not settle the step
EXACT = INEXACT**3  # and if it will not change
LINKED = 1e-5  # and with links, where a further iteration costs far more than a further direction
SUSPICIOUS = 10  # after each so many iterations, a round of events is tested for paying for ever
RESCAN = 1e3  # a correction of this many tolerances may have moved the best controls to another hill
STALE = 0.02  # of the last correction: what jumps may be out of date by
WORK_TO_ASSEMBLE = 10  # operations at a node


@inner_apart
def newton(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    player: Player,
    opponent: Player,
    step: Step,
    traits: Traits,
    dt: float,
    rounds: int,
) -> int:
    """Iterate on the table's u. In a game, the max player's moves are held until the reply has converged.

    `rounds` bounds each control search.
    """
    tally, hold, failures = grid.tally, False, 0
    change = relative_change = residual = np.inf
    highest, idle = -np.inf, 0
    is_linked = len(happenings.policy.taken) > 0
    gathered = landings.gathered
    for count in range(MAX_ITERATIONS):
        if not traits.is_static:
            grid.constants[SMOOTHING] = count % 2
            if len(gathered.matrix):
                gathered.staleness.allowed = STALE * max(change, 10 * traits.tolerance) / dt if change < np.inf else 0.0
            scans = count == 0 or relative_change > RESCAN * traits.policy_tolerance
            linearise(grid, landings, happenings, player, opponent, step, traits, relative_change, hold, scans, rounds)
        if is_linked:
            residual = assemble_with_events(grid, happenings, step, traits, dt, hold)
            if happenings.events.cursor.fault != NO_FAULT:
                return UNDEFINED
        else:
            residual = assemble(grid, step, traits, dt, hold)
        if np.isnan(residual):
            failures += 1
            if failures > RETREATS and change == np.inf:
                break
            retreat(grid.table.u, step, change < np.inf)
            continue
        residual += dt * gathered.staleness.error
        # Upwinding may give a reply two nearly equal valleys, between which the players would take turns for ever.
        may_cycle = traits.is_game and not hold and count >= PLAIN_ITERATIONS
        is_settled = tally.iterations > 0 and residual <= (traits.policy_tolerance if may_cycle else traits.tolerance)
        if may_cycle:
            highest, idle = note_height(grid.table.u, traits.scale, highest, idle)
            is_settled |= idle >= MOST_IDLE  # the residual joins the error estimate, whatever its size
        if not is_settled:
            is_linear = traits.is_static and not traits.has_obstacle
            goal, unsolved = LINEAR_GOAL * traits.tolerance, 0.0
            if is_linked:
                unsolved = solve_with_links(grid, happenings.links, step, dt, goal, LINKED)
            else:
                is_moving = traits.has_obstacle and INEXACT * residual > traits.tolerance
                solve_system(grid, step, dt, goal, EXACT if is_linear else HASTY if is_moving else INEXACT)
            change, relative_change = correct(grid.table.u, step, dt, traits.scale, count >= PLAIN_ITERATIONS)
            change, relative_change = max(change, unsolved), max(relative_change, unsolved)
            if traits.keeps_sign:
                restore_sign(grid.table.u, step.bounds.payoff)
            tally.iterations += 1
            is_settled = change <= NEGLIGIBLE * traits.tolerance and not (failures or is_steep(step, dt))
            residual = min(residual, change)
        if is_settled and not hold:
            tally.residuals += residual
            return CONVERGED
        hold = not is_settled and traits.is_game
    if failures:
        return UNDEFINED
    tally.residuals += residual
    return UNCONVERGED


@inner_apart
def linearise(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    player: Player,
    opponent: Player,
    step: Step,
    traits: Traits,
    change: float,
    hold: bool,
    scans: bool,
    rounds: int,
) -> None:
    """The Hamiltonian near the table's u. The policy is improved first, unless the last `change` was too small."""
    tie(grid.twins, grid.table.u, step.bounds)
    take_in(grid, landings)
    if len(happenings.policy.taken):
        update_gains(grid.table, happenings, change > traits.aim_tolerance or traits.is_game, hold)
    if change > traits.policy_tolerance or traits.is_game:
        if len(player.own) and not hold:
            improve(grid, landings, happenings, player, opponent, traits, scans, rounds)
        elif len(opponent.own):
            reply(grid, landings, happenings, opponent, traits)
    evaluate(grid, landings, happenings, grid.programs.linearised, 0, len(grid.table.u), step.linearised.array)


@inner
def assemble(grid: Grid, step: Step, traits: Traits, dt: float, hold: bool) -> float:
    """Newton's system, term by term. Returns a bound on the correction, or NaN if a term is undefined somewhere."""
    u = grid.table.u
    add_hamiltonian(grid, step, dt)  # the local operator, the driver and the jumps
    if traits.lags_growth:
        lag_growth(u, step, dt)
    if traits.has_obstacle:
        grid.tally.pressure = penalise(u, step, dt * traits.penalty, hold) / dt
    prescribe(u, step)
    grid.tally.work += WORK_TO_ASSEMBLE * len(u)
    return largest_error(u, step, dt)


@inner_apart
def assemble_with_events(
    grid: Grid, happenings: Happenings, step: Step, traits: Traits, dt: float, hold: bool
) -> float:
    """The same. Whoever would lose by reaching a prescribed end may take a free event just before."""
    u, bounds = grid.table.u, step.bounds
    add_hamiltonian(grid, step, dt)
    if traits.lags_growth:
        lag_growth(u, step, dt)
    prescribe(u, step)
    rounds = choose_free_events(happenings, step.system, hold) if happenings.has_free else 0
    if traits.has_obstacle:
        grid.tally.pressure = penalise(u, step, dt * traits.penalty, hold) / dt
    link(grid, happenings, step, dt)
    if rounds and (grid.tally.iterations + 1) % SUSPICIOUS == 0:
        look_for_paying_round(happenings.events, happenings.field, happenings.policy, bounds.lower, bounds.upper)
    grid.tally.work += 2 * WORK_TO_ASSEMBLE * len(u)
    return largest_error(u, step, dt)


@inner
def largest_error(u: Floats, step: Step, dt: float) -> float:
    """Beyond rounding, which is that of dt H_u u where that is larger than u."""
    largest = 0
    for i in range(len(u)):
        excess = step.system.error[i] - ROUNDING * abs(u[i]) * steepness(step, dt, i)
        largest = max(largest, size_bits(0.0 if excess <= 0 else excess))
    return from_bits(largest) if from_bits(largest) < np.inf else np.nan


@inlined
def steepness(step: Step, dt: float, i: int) -> float:
    return max(1.0, -dt * step.linearised.in_u[i])


@inner
def note_height(u: Floats, scale: float, highest: float, idle: int) -> tuple[float, int]:
    """The highest sum of u so far, and how many times in a row it has not been passed.

    Each term is squeezed below 1, or the rounding of a huge u far out would hide what happens in view.
    """
    total = 0.0
    for value in u:
        total += value / (scale + abs(value))
    return (total, 0) if total > highest else (highest, idle + 1)


@inner
def is_steep(step: Step, dt: float) -> bool:
    count = 0
    for slope in step.linearised.in_u:
        count += dt * abs(slope) > STEEP
    return count > 0


@inner
def retreat(u: Floats, step: Step, is_corrected: bool) -> None:
    """Wherever the iterate has left the driver's domain, undo half of the last correction, or else the prediction."""
    system = step.system
    for i in range(len(u)):
        if not np.isfinite(system.rhs[i]):
            system.last_correction[i] *= 0.5
            u[i] = u[i] - system.last_correction[i] if is_corrected else step.history.last[i]


@inner
def correct(u: Floats, step: Step, dt: float, scale: float, is_damped: bool) -> tuple[float, float]:
    """Add the correction. Returns its size, and its size over max(1, |u| / scale).

    A steep driver makes corrections short long before the iteration has converged, so they count dt |H_u| times.
    The second size says whether to search again. A search's precision is relative, so where u is huge, each one would
    move it by more than the tolerance.
    """
    system, largest, relative = step.system, 0, 0
    for i in range(len(u) if is_damped else 0):
        if system.correction[i] * system.last_correction[i] < 0 and not step.active[i]:
            system.correction[i] *= 0.5
    for i in range(len(u)):
        correction = system.last_correction[i] = system.correction[i]
        u[i] += correction
        size = abs(correction) * steepness(step, dt, i) - ROUNDING_OF_CORRECTION * abs(u[i])
        size = size if size > 0 else 0.0
        largest = max(largest, size_bits(size))
        relative = max(relative, size_bits(size / max(1.0, abs(u[i]) * (1 / scale))))
    return from_bits(largest), from_bits(relative)
