"""sup inf of the discrete Hamiltonian, and its linearisation under the chosen controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.search.layout import Player, Trials
from hjbvi_core.numerics.search.search_kernels import accept, begin, propose
from hjbvi_core.schemes.accurate.layout import Grid, Happenings, Landings, Routine, Traits
from hjbvi_core.schemes.accurate.program_kernels import apply
from hjbvi_core.schemes.accurate.terms.event_kernels import update_controlled_gains
from hjbvi_core.schemes.accurate.terms.jump_kernels import gather_jumps, integrate
from hjbvi_core.schemes.accurate.terms.landing_kernels import aim, controls_moved
from hjbvi_core.schemes.accurate.terms.local_kernels import differentiate

MOST_ROUNDS = 40  # of line searches; enough to close in from a range a million times too wide
USUAL_ROUNDS = 8  # from a policy that is near
BRIEF_ROUNDS = 6  # from the last step's
REPLY_PRECISION = 1e-3  # the max player takes differences of replies, so these must be far more precise
WORK_AROUND, LEAST_WORK = 5, 15  # operations at a node: those that go with a program, and the least for both


@inlined
def take_in(grid: Grid, landings: Landings) -> None:
    """The table has a new u. Bring up to date all that depends on it but not on the controls."""
    differentiate(grid.table, grid.strides)
    landings.freshness.is_summed = False
    if grid.programs.held.address:
        apply(grid, grid.programs.held, grid.table.held)
        grid.tally.work += grid.programs.held.cost * len(grid.table.u)


@inlined
def evaluate(grid: Grid, landings: Landings, happenings: Happenings, program: Routine, out: Floats) -> None:
    """Run a program for the controls in the table."""
    if len(landings.cells) or happenings.has_controlled:
        follow_controls(grid, landings, happenings)
    apply(grid, program, out)
    grid.tally.work += max(LEAST_WORK, WORK_AROUND + program.cost) * len(grid.table.u)


@inner_apart
def follow_controls(grid: Grid, landings: Landings, happenings: Happenings) -> None:
    """Bring the jumps and the events up to date."""
    if len(landings.cells):
        freshness = landings.freshness
        if controls_moved(grid.table.controls, landings) or not freshness.is_aimed:
            aim(grid, landings)
            gather_jumps(grid.table, landings)
            freshness.is_aimed, freshness.is_summed = True, False
        if not freshness.is_summed:
            integrate(grid, landings)
            freshness.is_summed = True
    if happenings.has_controlled:
        update_controlled_gains(grid.table, happenings)


@inlined
def trials_in(grid: Grid) -> Trials:
    table = grid.table
    return Trials(table.controls, table.u, grid.slack, grid.programs.slack.address, grid.constants, table.array)


@inner
def reply(grid: Grid, landings: Landings, happenings: Happenings, opponent: Player, traits: Traits) -> None:
    """Leave the min player's best reply in the table, and the Hamiltonian under it in the results."""
    hamiltonian = grid.results.hamiltonian
    if not len(opponent.own):
        evaluate(grid, landings, happenings, grid.programs.hamiltonian, hamiltonian.array)
        return
    trials = trials_in(grid)
    begin(opponent, True, MOST_ROUNDS, False)
    while propose(trials, opponent):
        evaluate(grid, landings, happenings, grid.programs.hamiltonian, hamiltonian.array)
        accept(trials, opponent, hamiltonian.value, REPLY_PRECISION * traits.search_tolerance, traits.scale)
    for i in range(len(hamiltonian.value)):
        hamiltonian.value[i] = -opponent.climb.best_value[i]


@inner
def improve(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    player: Player,
    opponent: Player,
    traits: Traits,
    scans: bool,
    rounds: int,
) -> None:
    """Leave the best controls of both players in the table."""
    trials = trials_in(grid)
    begin(player, scans, rounds, rounds == BRIEF_ROUNDS)
    while propose(trials, player):
        if len(opponent.own):
            reply(grid, landings, happenings, opponent, traits)
        else:  # as `reply` would, but passing it all those arrays takes as long as a short line's trial
            evaluate(grid, landings, happenings, grid.programs.hamiltonian, grid.results.hamiltonian.array)
        accept(trials, player, grid.results.hamiltonian.value, traits.search_tolerance, traits.scale)
