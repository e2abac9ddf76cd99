"""sup inf of the discrete Hamiltonian, and its linearisation under the chosen controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inner, run
from hjbvi_core.schemes.accurate.layout import (
    AIMED,
    BEST_VALUE,
    HAMILTONIAN,
    INTEGRAND,
    SIZES,
    SUMMED,
    Grid,
    Landings,
    Player,
    Traits,
)
from hjbvi_core.schemes.accurate.search_kernels import accept, begin, propose
from hjbvi_core.schemes.accurate.terms.jump_kernels import aim, controls_moved, integrate

MOST_ROUNDS = 40  # of line searches; enough to close in from a range a million times too wide
REPLY_PRECISION = 1e-3  # the max player takes differences of replies, so these must be far more precise


@inner
def evaluate(grid: Grid, landings: Landings, program: int, out: Floats) -> None:
    """Run a program for the controls in the table, with the jump sums brought up to date first."""
    nodes, marks, current = grid.table.shape[1], len(landings.marks), landings.current
    if marks and (controls_moved(grid, landings) or not current[AIMED]):
        aim(grid, landings)
        current[AIMED], current[SUMMED] = 1, 0
        grid.work[0] += (3.5 * len(landings.places) + grid.costs[SIZES]) * marks * nodes
        grid.work[0] += (3 + grid.costs[SIZES]) * len(landings.dense) * nodes
    if marks and not current[SUMMED]:
        integrate(grid, landings)
        current[SUMMED] = 1
        grid.work[0] += (2 * len(landings.places) + grid.costs[INTEGRAND]) * marks * nodes
    run(grid.programs[program], 1, nodes, grid.constants, grid.constants, grid.table, grid.table, out)
    grid.work[0] += max(15, 5 + grid.costs[program]) * nodes


@inner
def reply(grid: Grid, landings: Landings, opponent: Player, traits: Traits) -> None:
    """Leave the min player's best reply in the table, and the Hamiltonian under it in out[0]."""
    if not len(opponent.own):
        evaluate(grid, landings, HAMILTONIAN, grid.out)
        return
    begin(opponent, True, MOST_ROUNDS)
    while propose(grid, opponent):
        evaluate(grid, landings, HAMILTONIAN, grid.out)
        accept(grid, opponent, grid.out[0], REPLY_PRECISION * traits.search_tolerance, traits.scale)
    for i in range(grid.out.shape[1]):
        grid.out[0, i] = -opponent.probes[BEST_VALUE, i]


@inner
def improve(
    grid: Grid, landings: Landings, player: Player, opponent: Player, traits: Traits, scans: bool, rounds: int
) -> None:
    """Leave the best controls of both players in the table."""
    begin(player, scans, rounds)
    while propose(grid, player):
        reply(grid, landings, opponent, traits)
        accept(grid, player, grid.out[0], traits.search_tolerance, traits.scale)
