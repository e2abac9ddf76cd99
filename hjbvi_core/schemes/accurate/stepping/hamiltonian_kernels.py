"""sup inf of the discrete Hamiltonian, and its linearisation under the chosen controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.search.batch_kernels import end_of_batch, in_batch
from hjbvi_core.numerics.search.layout import Player, Trials
from hjbvi_core.numerics.search.search_kernels import accept, begin, propose
from hjbvi_core.schemes.accurate.layout import Grid, Happenings, Landings, Routine, Traits
from hjbvi_core.schemes.accurate.program_kernels import apply, apply_between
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
def evaluate(
    grid: Grid, landings: Landings, happenings: Happenings, program: Routine, first: int, end: int, out: Floats
) -> None:
    """Run a program for the controls in the table, from the node `first` up to `end`."""
    is_fresh = landings.freshness.is_aimed and landings.freshness.is_summed
    if is_steered(landings, happenings) or (len(landings.cells) and not is_fresh):
        follow_controls(grid, landings, happenings)
    apply_between(grid, program, first, end, out)
    grid.tally.work += max(LEAST_WORK, WORK_AROUND + program.cost) * (end - first)


@inlined
def is_steered(landings: Landings, happenings: Happenings) -> bool:
    """Whether jumps or events depend on the controls."""
    return len(landings.controlled) > 0 or happenings.has_controlled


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


@inlined
def end_of_search(grid: Grid, landings: Landings, happenings: Happenings, first: int) -> int:
    """Of the batch from this node. Jumps and events that follow the controls do so at all nodes at once."""
    nodes = len(grid.table.u)
    return nodes if is_steered(landings, happenings) else end_of_batch(first, nodes)


@inner
def reply(grid: Grid, landings: Landings, happenings: Happenings, opponent: Player, traits: Traits) -> None:
    """Leave the min player's best reply in the table, and the Hamiltonian under it in the results."""
    end = 0
    while end < len(grid.table.u):
        first, end = end, end_of_search(grid, landings, happenings, end)
        reply_between(grid, landings, happenings, opponent, traits, first, end)


@inner
def reply_between(
    grid: Grid, landings: Landings, happenings: Happenings, opponent: Player, traits: Traits, first: int, end: int
) -> None:
    hamiltonian = grid.results.hamiltonian
    if not len(opponent.own):
        evaluate(grid, landings, happenings, grid.programs.hamiltonian, first, end, hamiltonian.array)
        return
    trials = trials_in(grid)
    begin(opponent, first, end, True, MOST_ROUNDS, False)
    while propose(trials, opponent):
        evaluate(grid, landings, happenings, grid.programs.hamiltonian, first, end, hamiltonian.array)
        accept(trials, opponent, hamiltonian.value, REPLY_PRECISION * traits.search_tolerance, traits.scale)
    for i in in_batch(opponent):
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
    trials, hamiltonian, end = trials_in(grid), grid.results.hamiltonian, 0
    while end < len(grid.table.u):
        first, end = end, end_of_search(grid, landings, happenings, end)
        begin(player, first, end, scans, rounds, rounds == BRIEF_ROUNDS)
        while propose(trials, player):
            if len(opponent.own):
                reply_between(grid, landings, happenings, opponent, traits, first, end)
            else:  # as that would, but passing it all those arrays takes as long as a short line's trial
                evaluate(grid, landings, happenings, grid.programs.hamiltonian, first, end, hamiltonian.array)
            accept(trials, player, hamiltonian.value, traits.search_tolerance, traits.scale)
