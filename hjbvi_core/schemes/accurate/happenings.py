"""The arrays for a run's events."""

from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.formulas.expression import ZERO
from hjbvi_core.model.calendar import TODAY
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.events.engine import NO_EVENTS, field_on, kept_rows, policy_for
from hjbvi_core.numerics.events.layout import FINER, SPARE_PLACES, Events, Landing
from hjbvi_core.numerics.linked_kernels import Conjugates, Links
from hjbvi_core.schemes.accurate.gathering import NOT_GATHERED, event_to_gather, room_to_gather
from hjbvi_core.schemes.accurate.layout import Change, Dates, Happenings, Refined

_NO_NUMBERS = np.zeros(0, np.int64)


def _links(nodes: int, most: int) -> Links:
    return Links(
        used=np.zeros(nodes, np.int32),
        target=np.empty((nodes, most), np.int32),
        weight=np.empty((nodes, most)),
        leads=np.zeros(2, bool),
        room=Conjugates(np.empty((Conjugates.height, nodes))),  # most solves need few of its directions
    )


NO_HAPPENINGS = Happenings(
    NO_EVENTS,
    field_on((), 0),
    policy_for(NO_EVENTS, 0),
    np.zeros((0, 0)),
    _links(0, 0),
    NOT_GATHERED,
    -1,
    False,
    False,
    False,
)
NO_DATES = Dates(
    np.zeros(0),
    _NO_NUMBERS,
    _NO_NUMBERS,
    np.zeros(2, bool),
    0.0,
    Change.zeros(0),
    np.zeros(0),
    _NO_NUMBERS,
    Refined.zeros(0),
)


def happenings_for(model: Model, events: Events, axes: tuple[Floats, ...], gains: Floats) -> Happenings:
    """`gains` are the rows, [event, node], at which the run's programs read them. Ghost nodes need links too."""
    rules, nodes = events.rules, gains.shape[1]
    if not (model.is_linked or model.is_periodic):
        return Happenings(events, field_on(axes, nodes), *NO_HAPPENINGS[2:]) if model.events else NO_HAPPENINGS
    policy = policy_for(events, nodes)._replace(gains=gains)
    if not model.is_linked:
        policy = policy._replace(landings=np.zeros((nodes, 0), Landing.dtype), taken=np.zeros(nodes, np.int8))
    gathered_event = event_to_gather(model, events, nodes)
    return Happenings(
        events=events,
        field=field_on(axes, nodes),
        policy=policy,
        rates=np.zeros(gains.shape),
        links=_links(nodes, max(policy.landings.shape[1] << len(axes), 1)),
        gathered=NOT_GATHERED if gathered_event < 0 else room_to_gather(nodes),
        gathered_event=gathered_event,
        has_free=bool(rules["is_free"].any()),
        has_controlled=bool(rules["controls"].any()),
        moves_place=bool((rules["moves_place"] & (rules["is_free"] | rules["has_rate"])).any()),
    )


def dates_for(problem: Problem, axes: tuple[Floats, ...], nodes: int) -> Dates:
    calendar, longest = problem.calendar, max(map(len, axes), default=0)
    if not len(calendar):
        return NO_DATES
    room = FINER * nodes + SPARE_PLACES * (len(axes) == 1)
    return Dates(
        times=calendar.times,
        starts=calendar.starts,
        due=calendar.due,
        is_averaged=_is_averaged(problem.model),
        today=(1 - TODAY) * problem.horizon,
        change=Change.zeros(nodes),
        places=np.zeros(FINER * longest + SPARE_PLACES),
        firsts=np.zeros(longest, np.int64),
        fine=Refined.zeros(room),
    )


def leaves_rough_kinks(model: Model) -> bool:
    """With two states, a search of a range leaves so many kinks that averaging them would cost more than it gains."""
    searches = any(c.options.kind == "range" for event in model.dated_events for c in event.choices.values())
    return searches and len(model.states) > 1


@lru_cache(maxsize=128)
def _is_averaged(model: Model) -> Flags:
    """Along each state. With no motion, a node's value reaches no other, and must stay that at its own place."""
    moves = np.zeros(2, bool)
    for n, state in enumerate(() if leaves_rough_kinks(model) else model.states):
        formulas = (model.equation.drift[n], model.equation.variance(n), model.jumps.size[n] if model.jumps else ZERO)
        is_scattered = any(event.density and state in event.to for event in model.events.values())
        moves[n] = is_scattered or any(formula is not ZERO for formula in formulas)
    return moves


def bytes_at_node(model: Model, events: Events) -> int:
    """About what the arrays above take."""
    total = 8 * FINER * Refined.height * bool(model.dated_events)
    if model.is_linked or model.is_periodic:
        total += kept_rows(events) * (Landing.dtype.itemsize + (12 << len(model.states)))
        total += 8 * (Conjugates.height // 4 + 2 * len(events.rules))
    return total
