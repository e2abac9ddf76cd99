"""The events' entries in Newton's system. Landings are read linearly there; the iteration makes up for the rest."""

from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined
from hjbvi_core.numerics.events.field_kernels import corner
from hjbvi_core.numerics.events.layout import NEGATIVE_RATE, NOWHERE, Landing
from hjbvi_core.numerics.events.outcome_kernels import blame, visit
from hjbvi_core.numerics.linked_kernels import EARLIER, LATER, Links, Local, solve_linked
from hjbvi_core.schemes.accurate.layout import Grid, Happenings, Step
from hjbvi_core.schemes.accurate.program_kernels import apply
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed

STIFF = 1e6  # the weight of a free event's row. Its diagonal keeps a 1 beside that, which the solvers scale by
RARE = 0.1  # times a step: the marks of a rarer event are left to the iteration, which costs less than their links
RARE_BY_MARK, RARE_AT_MOST = 0.025, 3.0  # if they are gathered, an iteration costs less still, however many they are
WORK_TO_LINK = 8  # operations for a landing


@inlined
def local_system(grid: Grid, step: Step, dt: float) -> Local:
    nx, ny = len(grid.axes[0]), len(grid.axes[1])
    return Local(step.linearised.rates, step.system.diagonal, dt, ny, nx * ny, step.krylov, grid.twins)


@inner_apart
def link(grid: Grid, happenings: Happenings, step: Step, dt: float) -> None:
    """After all other terms. Where an obstacle binds, no event counts. A free event that is taken has the row alone."""
    events, policy, links, system = happenings.events, happenings.policy, happenings.links, step.system
    local = local_system(grid, step, dt)
    if grid.programs.event_rates.address:
        apply(grid, grid.programs.event_rates, happenings.rates)
    links.leads[EARLIER] = links.leads[LATER] = False
    for i in range(len(system.rhs)):
        links.used[i], links.room.scaling[i] = 0, 1 / system.diagonal[i]
        if step.active[i]:
            policy.taken[i] = 0
        elif policy.taken[i]:
            system.diagonal[i], system.rhs[i], links.room.scaling[i] = 1.0, STIFF * system.rhs[i], 1 / STIFF
            for neighbour in range(len(local.rates)):
                local.rates[neighbour, i] = 0.0
            add_landing(local, links, i, policy.landings[i, events.rules[policy.taken[i] - 1].first_row], STIFF, True)
        elif not is_prescribed(step.bounds, i):
            add_rate_events(local, happenings, i)
    for n in range(grid.twins.shape[1]):  # a ghost's correction is that of the node that it repeats
        i = grid.twins[0, n]
        system.diagonal[i], system.rhs[i], system.error[i], links.room.scaling[i] = 1.0, 0.0, 0.0, 1.0
        policy.taken[i], links.used[i], links.target[i, 0], links.weight[i, 0] = 0, 1, grid.twins[1, n], 1.0


@inlined
def add_rate_events(local: Local, happenings: Happenings, i: int) -> None:
    events = happenings.events
    for n in range(len(events.rules)):
        rule = events.rules[n]
        if n == happenings.gathered_event and is_rare_if_gathered(local.dt * happenings.rates[n, i], rule.rows):
            local.diagonal[i] += local.dt * happenings.rates[n, i] * happenings.gathered.total[i]
            continue
        happenings.events.cursor.work += WORK_TO_LINK * rule.rows
        for row in range(rule.first_row, rule.first_row + rule.rows * rule.has_rate):
            landing, often = happenings.policy.landings[i, row], local.dt * happenings.rates[n, i]
            if often < 0 and landing.cell != NOWHERE:
                visit(events, happenings.field, i)
                blame(events, n, NEGATIVE_RATE)
            elif often > 0 and landing.is_taken:
                add_landing(local, happenings.links, i, landing, often, not rule.panels or often > RARE)


@inlined
def is_rare_if_gathered(often: float, marks: int) -> bool:
    return 0 <= often <= min(RARE + RARE_BY_MARK * marks, RARE_AT_MOST)


@inlined
def add_landing(local: Local, links: Links, i: int, landing: Landing, factor: float, is_linked: bool) -> None:
    """The row gains factor weight (w - w at the landing). The part on a neighbour joins the local rates."""
    weight = factor * landing.weight
    if landing.cell < 0 or not is_linked:
        local.diagonal[i] += weight
        return
    start, far = i - i % local.size, 0.0
    for k in range(4):
        target, share = corner(landing, local.ny, k)
        if target == i and share > 1:  # outwards from a linear end, where the diagonal would change sign
            return
    for k in range(4):
        target, share = corner(landing, local.ny, k)
        if share == 0 or target == i:
            continue
        is_in_layer = start <= target < start + local.size
        neighbour = neighbour_at(target - i, i, local.ny) if is_in_layer and share > 0 else -1
        if neighbour >= 0:
            local.rates[neighbour, i] += weight * share / local.dt
        else:
            links.target[i, links.used[i]], links.weight[i, links.used[i]] = target, weight * share
            links.used[i] += 1
            links.leads[int(target > i)] |= not is_in_layer
            far += share
    local.diagonal[i] += weight * max(far, 0.0)


@inlined
def neighbour_at(offset: int, i: int, ny: int) -> int:
    """Its place among the rates, if it lies along a state; or else -1."""
    if abs(offset) == ny:
        return int(offset > 0)
    return 2 + int(offset > 0) if abs(offset) == 1 and 0 <= i % ny + offset < ny else -1


@inner_apart
def solve_with_links(grid: Grid, links: Links, step: Step, dt: float, goal: float, share: float) -> float:
    """For the correction. Returns the residual that is left."""
    left, work = solve_linked(local_system(grid, step, dt), links, step.system.rhs, goal, share, step.system.correction)
    grid.tally.work += work
    return left
