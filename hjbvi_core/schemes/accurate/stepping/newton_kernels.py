"""One implicit step: v - base = dt (H(v) + penalty terms), by policy iteration in residual form."""

import numpy as np

from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.numerics.linear_kernels import neighbours, solve_nine_point, solve_tridiagonal
from hjbvi_core.schemes.accurate.layout import (
    HELD,
    LINEARISED,
    LOWER,
    OLD_M,
    RATES,
    RESIDUALS,
    SLOPE,
    SMOOTHING,
    SOURCE,
    STEP_C0,
    SUMMED,
    UPPER,
    UPWIND,
    Grid,
    Landings,
    March,
    Players,
    Traits,
    U,
)
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import MOST_ROUNDS, evaluate, improve, reply
from hjbvi_core.schemes.accurate.terms.local_kernels import add_differences, differentiate

CONVERGED, UNCONVERGED, UNDEFINED = 0, 1, 2
MAX_ITERATIONS, PLAIN_ITERATIONS = 400, 12
ROUNDING = 1e-13
USUAL_ROUNDS = 8  # of line searches, from the last step's policy
INEXACT = 1e-3  # how far a linear solve lowers the residual, if the system will change anyway
RESCAN = 1e3  # a correction of this many tolerances may have moved the best controls to another hill


@inner
def newton(grid: Grid, landings: Landings, players: Players, march: March, traits: Traits, step: int, dt: float) -> int:
    """Iterate on the table's U. In a game, the max player's moves are held until the reply has converged."""
    hold, failures, change, residual = False, 0, np.inf, np.inf
    for count in range(MAX_ITERATIONS):
        if not traits.is_static:
            grid.constants[SMOOTHING] = count % 2
            differentiate(grid)
            landings.current[SUMMED] = 0
            if change > traits.policy_tolerance or traits.is_game:
                if len(players.player.own) and not hold:
                    scans = count == 0 or change > RESCAN * traits.policy_tolerance
                    rounds = MOST_ROUNDS if march.ages[step] == 1 else USUAL_ROUNDS
                    improve(grid, landings, players.player, players.opponent, traits, scans, rounds)
                elif len(players.opponent.own):
                    reply(grid, landings, players.opponent, traits)
            evaluate(grid, landings, LINEARISED, march.rows)
        residual = assemble(grid, march, traits, dt, hold)
        if np.isnan(residual):
            failures += 1
            if failures > 2 and change == np.inf:  # not even the last step's u will do
                break
            retreat(grid, march, change < np.inf)
            continue
        settled = march.iterations[step] > 0 and residual <= traits.tolerance
        if not settled:
            change = correct(grid, march, traits, dt, count >= PLAIN_ITERATIONS)
            march.iterations[step] += 1
            settled = change <= 0.01 * traits.tolerance and not failures
            residual = min(residual, change)
        if settled and not hold:
            march.tally[RESIDUALS] += residual
            return CONVERGED
        hold = not settled and traits.is_game
    if failures:
        return UNDEFINED
    march.tally[RESIDUALS] += residual
    return UNCONVERGED


@inner
def assemble(grid: Grid, march: March, traits: Traits, dt: float, hold: bool) -> float:
    """Update the active sets, and fill the diagonal and the residual. Returns a bound on the correction, or NaN.

    A penalised node is released when the equation alone would lift it off the obstacle. That is the usual test,
    u > obstacle, free of the rounding that a huge penalty would bring to it.
    """
    v, rows, bounds, diagonal, residual = grid.table[U], march.rows, march.bounds, march.system[0], march.system[1]
    for i in range(len(v)):
        residual[i] = rows[SOURCE, i] + rows[SLOPE, i] * v[i] - rows[UPWIND, i] * grid.table[OLD_M, i]
    for i in range(len(v) if len(grid.y) > 1 else 0):
        residual[i] -= rows[UPWIND + 1, i] * grid.table[OLD_M + 1, i]
    for n in range(len(rows) - RATES):
        add_differences(rows[RATES + n], v, neighbours(len(grid.y))[n], residual)
    largest, stiffness, pressure, undefined = 0.0, dt * traits.penalty, 0.0, False
    for i in range(len(v)):
        push, was = dt * residual[i] + march.history[2, i] - v[i], march.active[i]
        diagonal[i] = 1 - min(dt * rows[SLOPE, i], 0.9)
        if not np.isnan(bounds[HELD, i]):
            diagonal[i], residual[i] = 1.0, bounds[HELD, i] - v[i]
            rows[RATES:, i] = 0.0
            continue
        now = was if was * push < 0 or (hold and was == 1) else 0
        if was == 0:
            now = 1 if v[i] < bounds[LOWER, i] and not hold else -1 if v[i] > bounds[UPPER, i] else 0
        error = abs(push)
        if now:
            gap = bounds[LOWER if now == 1 else UPPER, i] - v[i]
            error, pressure = abs(gap + push / stiffness), max(pressure, abs(push))
            diagonal[i] += stiffness
            residual[i] = push + stiffness * gap
        else:
            residual[i] = push
        march.active[i] = now
        undefined |= not np.isfinite(push) or np.isnan(bounds[LOWER, i]) or np.isnan(bounds[UPPER, i])
        largest = max(largest, error - ROUNDING * abs(v[i]))
    march.tally[STEP_C0] = pressure / dt
    grid.work[0] += 10 * len(v)
    return np.nan if undefined else largest


@inner
def retreat(grid: Grid, march: March, corrected: bool) -> None:
    """Wherever the iterate has left the driver's domain, undo half of the last correction, or else the prediction."""
    v, last = grid.table[U], march.system[3]
    for i in range(len(v)):
        if not np.isfinite(march.system[1, i]):
            last[i] *= 0.5
            v[i] = v[i] - last[i] if corrected else march.history[0, i]


@inner
def correct(grid: Grid, march: March, traits: Traits, dt: float, damped: bool) -> float:
    """Solve for the correction and add it. Returns its size. If `damped`, one that turns back is halved."""
    v, rows, system = grid.table[U], march.rows, march.system
    solve_linear(grid, march, dt, 0.2 * traits.tolerance, INEXACT**3 if traits.is_linear else INEXACT)
    largest = 0.0
    for i in range(len(v)):
        step = system[2, i] * (0.5 if damped and system[2, i] * system[3, i] < 0 and not march.active[i] else 1.0)
        v[i], system[3, i] = v[i] + step, step
        largest = max(largest, abs(step) * max(1.0, -dt * rows[SLOPE, i]) - 100 * ROUNDING * abs(v[i]))
    return largest


@inner
def solve_linear(grid: Grid, march: March, dt: float, goal: float, share: float) -> None:
    """(diagonal - dt A) correction = right-hand side, in `system`. With two states, to `goal` or a `share`."""
    rows, system, nodes = march.rows, march.system, grid.table.shape[1]
    if len(grid.y) == 1:
        solve_tridiagonal(rows[RATES], rows[RATES + 1], system[0], system[1], dt, system[2])
        grid.work[0] += 10 * nodes
    else:
        sweeps = solve_nine_point(
            rows[RATES:], len(grid.y), system[0], system[1], dt, goal, share, march.krylov, system[2]
        )
        grid.work[0] += (20 + 40 * sweeps) * nodes
