"""sup inf of the discrete Hamiltonian, and its linearisation under the chosen controls."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.search.batch_kernels import batch_of, end_of_batch, in_batch
from hjbvi_core.numerics.search.layout import Player, Trials
from hjbvi_core.numerics.search.search_kernels import accept, begin, propose, start_near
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
MOST_TURNS = 3  # of each player, in seeking saddle points
REST = 32  # searches of a batch, before saddle points are sought in it again. Upwinding may leave a node with none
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
    end, may_skip_replies = 0, traits.is_separable and not is_steered(landings, happenings)
    while end < len(grid.table.u):
        first, end = end, end_of_search(grid, landings, happenings, end)
        begin(player, first, end, scans, rounds, rounds == BRIEF_ROUNDS)
        if may_skip_replies and is_rested(player):
            if find_saddles(grid, landings, happenings, player, opponent, traits, scans, rounds):
                continue
            player.climb.rest[first] = REST
            begin(player, first, end, True, MOST_ROUNDS, False)
            start_near(player, player.climb.incumbent, first, end)
        search(grid, landings, happenings, player, opponent, traits, len(opponent.own) > 0)


@inner
def search(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    player: Player,
    opponent: Player,
    traits: Traits,
    is_answered: bool,
) -> None:
    """One that has begun. Each trial is answered by the opponent's best reply, or else by its controls in the table."""
    trials, hamiltonian = trials_in(grid), grid.results.hamiltonian
    first, end = player.cursor.first, player.cursor.end
    while propose(trials, player):
        if is_answered:
            reply_between(grid, landings, happenings, opponent, traits, first, end)
        else:
            evaluate(grid, landings, happenings, grid.programs.hamiltonian, first, end, hamiltonian.array)
        accept(trials, player, hamiltonian.value, traits.search_tolerance, traits.scale)


@inner_apart
def find_saddles(
    grid: Grid,
    landings: Landings,
    happenings: Happenings,
    player: Player,
    opponent: Player,
    traits: Traits,
    scans: bool,
    rounds: int,
) -> bool:
    """A few searches in turn, in place of a reply to every trial. For any a and b,

        inf H(a, .) <= sup inf H <= sup H(., b).

    So a is sought against the last b, b against that a, and so on. Where the two bounds meet, that a is the best.
    Says whether they do at every node of the batch. The player's best value is then the upper one.
    """
    controls, batch = grid.table.controls, batch_of(player)
    for control in range(len(controls)):
        copy(controls[control, batch], player.climb.incumbent[control, batch])
    search(grid, landings, happenings, player, opponent, traits, False)
    for _ in range(MOST_TURNS):
        reply_between(grid, landings, happenings, opponent, traits, batch.start, batch.stop)
        begin(player, batch.start, batch.stop, scans, rounds, rounds == BRIEF_ROUNDS)
        search(grid, landings, happenings, player, opponent, traits, False)
        if bounds_meet(grid.table.u, player, opponent, traits):
            for control in range(len(controls)):
                copy(opponent.climb.best[control, batch], controls[control, batch])
            return True
    return False


@inner
def bounds_meet(u: Floats, player: Player, opponent: Player, traits: Traits) -> bool:
    apart = 0
    for i in in_batch(player):
        lower, upper = -opponent.climb.best_value[i], player.climb.best_value[i]
        apart += not upper - lower <= traits.search_tolerance * (1 + abs(u[i]) / traits.scale)
    return apart == 0


@inlined
def is_rested(player: Player) -> bool:
    """Counts down the batch's rest."""
    player.climb.rest[player.cursor.first] -= 1
    return player.climb.rest[player.cursor.first] < 0
