"""The check of the control search, which shares neither its scan nor its regions."""

import numpy as np

from hjbvi_core.numerics.array_kernels import copy, copy_rows
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import (
    AT_LOWER,
    AT_UPPER,
    Grid,
    Happenings,
    Landings,
    March,
    Players,
    Step,
    Traits,
)
from hjbvi_core.schemes.accurate.stepping.hamiltonian_kernels import MOST_ROUNDS, USUAL_ROUNDS, improve, reply, take_in
from hjbvi_core.schemes.accurate.stepping.newton_kernels import INEXACT
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed
from hjbvi_core.schemes.accurate.terms.overshoot_kernels import nodes_beside
from hjbvi_core.schemes.accurate.terms.system_kernels import solve_system

PRECISION = 0.01  # of the largest gain: its effect is wanted only roughly


@inner_apart
def audit(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    players: Players,
    step: Step,
    march: March,
    traits: Traits,
    dt: float,
) -> None:
    """Search a finished step again, more finely, and note what the better controls would add to u in unit time.

    Where an obstacle binds, a gain counts only as far as it would lift u off it: beyond the H that is `needed` to
    keep u there. Where a free event is taken, none counts. The policy is left as it was.
    """
    table, base, active = grid.table, step.history.base, step.active
    found, usual, gains = grid.results.hamiltonian.value, step.system.spare, step.system.rhs
    copy_rows(table.controls, march.policy)
    take_in(grid, landings)
    copy_rows(table.d2u, table.old_d2u)  # this cancels the upwinding, whose ripples are no part of the model
    if len(players.player.own):
        improve(grid, landings, happenings, players.player, players.opponent, traits, True, USUAL_ROUNDS)
    reply(grid, landings, happenings, players.opponent, traits)
    copy(found, usual)
    for auditor in (players.auditor, players.opposing_auditor):
        for i in range(len(auditor.climb.bar)):
            auditor.climb.bar[i] = auditor.sign * usual[i]

    reply(grid, landings, happenings, players.opposing_auditor, traits)
    for i in range(len(gains)):
        needed = (table.u[i] - base[i]) / dt if active[i] == AT_UPPER else np.inf
        gains[i] = 0.0 if active[i] == AT_LOWER else min(usual[i], needed) - found[i]

    if len(players.auditor.own):
        improve(grid, landings, happenings, players.auditor, players.opponent, traits, True, MOST_ROUNDS)
        sign = players.auditor.sign  # which is that of its own obstacle
        for i in range(len(gains)):
            needed = sign * (table.u[i] - base[i]) / dt if active[i] == sign else -np.inf
            if active[i] != -sign:
                gains[i] = max(gains[i], players.auditor.climb.best_value[i] - max(sign * usual[i], needed))
    copy_rows(march.policy, table.controls)
    for i in range(len(happenings.policy.taken)):
        gains[i] = 0.0 if happenings.policy.taken[i] else gains[i]
    copy(step.system.diagonal, step.system.spare)  # smooth fit may want Newton's last system again
    weigh_gains(grid, step, march.times[-1], traits.scale)
    copy(step.system.spare, step.system.diagonal)


@inner
def weigh_gains(grid: Grid, step: Step, horizon: float, scale: float) -> None:
    """A gain is worth only the time that the state spends there: solve (1 - horizon A) effect = gains."""
    gains, effect, u, largest = step.system.rhs, step.system.correction, grid.table.u, 0.0
    for i in range(len(u)):
        counts = 0 < gains[i] < np.inf and not (is_prescribed(step.bounds, i) or is_at_open_end(grid, i))
        gains[i] = gains[i] if counts else 0.0
        step.system.diagonal[i] = 1.0
        largest = max(largest, gains[i] / (scale + abs(u[i])))
    if largest > grid.tally.missed_gain:
        solve_system(grid, step, horizon, PRECISION * largest * scale, INEXACT)
        worth = 0.0
        for i in range(len(u)):
            worth = max(worth, abs(effect[i]) / (scale + abs(u[i])))
        grid.tally.missed_gain = max(grid.tally.missed_gain, min(largest, worth))


@inlined
def is_at_open_end(grid: Grid, node: int) -> bool:
    """The equation there is the cut's, not the model's. A miss moves out with it, so a wider domain measures it."""
    for state in range(len(grid.strides)):
        below, above = nodes_beside(grid, node, state)
        if (below == 0 and grid.is_open[state, 0]) or (above == 0 and grid.is_open[state, 1]):
            return True
    return False
