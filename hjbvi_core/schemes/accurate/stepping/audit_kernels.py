"""The check of the control search, which shares neither its scan nor its regions."""

import numpy as np

from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.schemes.accurate.layout import (
    BEST_VALUE,
    CONTROL,
    HELD,
    MISSED_GAIN,
    OLD_M,
    SUMMED,
    Grid,
    Landings,
    M,
    March,
    Players,
    Traits,
    U,
)
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import MOST_ROUNDS, improve, reply
from hjbvi_core.schemes.accurate.stepping.newton_kernels import INEXACT, USUAL_ROUNDS, solve_linear
from hjbvi_core.schemes.accurate.terms.local_kernels import copy, differentiate


@inner
def audit(grid: Grid, landings: Landings, players: Players, march: March, traits: Traits, dt: float) -> None:
    """Search a finished step again, more finely, and note what the better controls would add to u in unit time.

    Where an obstacle binds, a gain counts only as far as it would lift u off it. The policy is left as it was.
    """
    usual, gains, u, policy = march.system[0], march.system[1], grid.table[U], grid.table[CONTROL:]
    for control in range(len(policy)):
        copy(policy[control], march.policy[control])
    differentiate(grid)
    for state in range(2):  # this cancels the upwinding, whose ripples are no part of the model
        copy(grid.table[M + state], grid.table[OLD_M + state])
    landings.current[SUMMED] = 0
    if len(players.player.own):
        improve(grid, landings, players.player, players.opponent, traits, True, USUAL_ROUNDS)
    reply(grid, landings, players.opponent, traits)
    copy(grid.out[0], usual)
    reply(grid, landings, players.opposing_auditor, traits)
    for i in range(len(u)):
        needed = (u[i] - march.history[2, i]) / dt if march.active[i] < 0 else np.inf
        gains[i] = min(usual[i], needed) - grid.out[0, i] if march.active[i] <= 0 else 0.0
    if len(players.auditor.own):
        improve(grid, landings, players.auditor, players.opponent, traits, True, MOST_ROUNDS)
        for i in range(len(u)):
            needed = (u[i] - march.history[2, i]) / dt if march.active[i] > 0 else -np.inf
            if march.active[i] >= 0:
                gains[i] = max(gains[i], players.auditor.probes[BEST_VALUE, i] - max(usual[i], needed))
    for control in range(len(policy)):
        copy(march.policy[control], policy[control])
    weigh_gains(grid, march, traits)


@inner
def weigh_gains(grid: Grid, march: March, traits: Traits) -> None:
    """A gain is worth only the time that the state spends there: solve (1 - horizon A) effect = gains."""
    diagonal, gains, effect, u = march.system[0], march.system[1], march.system[2], grid.table[U]
    largest = 0.0
    for i in range(len(u)):
        gains[i] = gains[i] if 0 < gains[i] < np.inf and np.isnan(march.bounds[HELD, i]) else 0.0
        diagonal[i], largest = 1.0, max(largest, gains[i] / (traits.scale + abs(u[i])))
    if largest > march.tally[MISSED_GAIN]:
        solve_linear(grid, march, march.times[-1], 0.01 * largest * traits.scale, INEXACT)
        worth = 0.0
        for i in range(len(u)):
            worth = max(worth, abs(effect[i]) / (traits.scale + abs(u[i])))
        march.tally[MISSED_GAIN] = max(march.tally[MISSED_GAIN], min(largest, worth))
