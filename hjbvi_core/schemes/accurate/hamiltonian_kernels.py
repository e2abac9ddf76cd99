"""sup inf of the discrete Hamiltonian, and its linearisation under the chosen controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.schemes.accurate.jump_kernels import aim, controls_moved, integrate
from hjbvi_core.schemes.accurate.layout_kernels import AIMED, HAMILTONIAN, SUMMED, Grid, Landings, Player
from hjbvi_core.schemes.accurate.search_kernels import VALUE, accept, adopt, propose
from hjbvi_core.schemes.kernel import inner, run


@inner
def evaluate(grid: Grid, landings: Landings, program: int, out: Floats) -> None:
    """Run a program for the controls in the table, with the jump sums brought up to date first."""
    nodes, marks, current = grid.table.shape[1], len(landings.marks), landings.current
    if marks and (controls_moved(grid, landings) or not current[AIMED]):
        aim(grid, landings)
        current[AIMED], current[SUMMED] = 1, 0
        grid.work[0] += 7 * marks * nodes * len(landings.places) / 2
    if marks and not current[SUMMED]:
        integrate(grid, landings)
        current[SUMMED] = 1
        grid.work[0] += 4 * marks * nodes * len(landings.places) / 2
    run(grid.programs[program], 1, nodes, grid.constants, grid.constants, grid.table, grid.table, out)
    grid.work[0] += 15 * nodes


@inner
def stage_count(player: Player, rounds: int) -> int:
    return 1 + len(player.scan) + 3 * len(player.steps) * rounds


@inner
def reply(grid: Grid, landings: Landings, opponent: Player) -> None:
    """Leave the min player's best reply in the table, and the Hamiltonian under it in out[0]."""
    for stage in range(stage_count(opponent, 3)):
        propose(grid, opponent, stage)
        evaluate(grid, landings, HAMILTONIAN, grid.out)
        if len(opponent.own):
            accept(grid, opponent, stage, grid.out[0])
    if len(opponent.own):
        adopt(grid, opponent)
        for i in range(grid.out.shape[1]):
            grid.out[0, i] = -opponent.probes[VALUE, i]


@inner
def improve(
    grid: Grid, landings: Landings, player: Player, opponent: Player, hold: bool, thorough: int, enough: float
) -> None:
    """Leave the best controls in the table. Rounds of line searches end once none gains more than `enough`.

    `thorough` is 2 with no policy to start from, 1 at a step's first iterate, and 0 later, when continuous controls
    need no new scan.
    """
    if hold or not len(player.own):
        if len(opponent.own):
            reply(grid, landings, opponent)
        return
    gain = 0.0
    for stage in range(stage_count(player, (1, 2, 8)[thorough])):
        if not thorough and 0 < stage <= len(player.scan) and len(player.free) == len(player.own):
            continue
        propose(grid, player, stage)
        reply(grid, landings, opponent)
        gain = max(gain, accept(grid, player, stage, grid.out[0]))
        searched = stage - len(player.scan)
        if searched > 0 and searched % (3 * len(player.steps)) == 0:
            if gain <= enough:
                break
            gain = 0.0
    adopt(grid, player)
