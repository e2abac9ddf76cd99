"""What happens in no time: the events of a date, and the free events that are then taken at once."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inner
from hjbvi_core.numerics.events.aim_kernels import happen
from hjbvi_core.numerics.events.free_kernels import settle
from hjbvi_core.schemes.accurate.layout import AT_LOWER, AT_UPPER, FREE, Bounds, Dates, Happenings
from hjbvi_core.schemes.accurate.terms.averaging_kernels import add_cell_means, clip


@inner
def take_free_events(happenings: Happenings, bounds: Bounds, u: Floats) -> None:
    if happenings.has_free:
        copy(u, happenings.field.nodal.u)
        settle(happenings.events, happenings.field, happenings.policy, bounds.lower, bounds.upper)
        copy(happenings.field.nodal.u, u)


@inner_apart
def cross_date(
    happenings: Happenings, dates: Dates, date: int, bounds: Bounds, u: Floats, stop: Floats, kinks: Floats
) -> None:
    """u becomes what it is just before the date's events. `kinks` gains what averaging the new ones would add."""
    events, field, change = happenings.events, happenings.field, dates.change
    due = dates.due[dates.starts[date] : dates.starts[date + 1]]
    copy(u, change.before)
    clip(u, bounds.lower, bounds.upper)
    take_free_events(happenings, bounds, u)
    copy(u, field.nodal.u)
    happen(events, field, due, dates.fine.spare)
    is_payoff = dates.times[date] == 0
    for i in range(len(u)):
        value = field.nodal.u[i]
        stop[i] = AT_LOWER if value < bounds.lower[i] else AT_UPPER if value > bounds.upper[i] else FREE
        u[i] = min(max(value, bounds.lower[i]), bounds.upper[i])
        change.new[i] = u[i] if is_payoff else u[i] - change.before[i]
    for state in range(2):
        if dates.is_averaged[state] and dates.times[date] < dates.today:
            add_cell_means(happenings, dates, due, state, is_payoff, bounds, stop, kinks)
    take_free_events(happenings, bounds, u)
