"""Free events: making u >= Mu at one instant, and finding rounds of them."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import clear, copy
from hjbvi_core.numerics.compiling.apart import apart
from hjbvi_core.numerics.compiling.kernel import inlined
from hjbvi_core.numerics.events.aim_kernels import prepare
from hjbvi_core.numerics.events.choice_kernels import decide
from hjbvi_core.numerics.events.field_kernels import corner
from hjbvi_core.numerics.events.layout import NO_FAULT, PAYS_FOR_EVER, Events, Field, Landing, Policy
from hjbvi_core.numerics.events.outcome_kernels import blame, visit

MOST_SWEEPS = 400
PATIENCE = 8  # sweeps: a round that gains as much in so many as in those before them never ends
UNABATED = 0.98
SETTLED = 100  # times a search's precision


@apart
def settle(events: Events, field: Field, policy: Policy, lower: Floats, upper: Floats) -> None:
    """Solve u = min(the min player's Mu, max(the max player's Mu, u as it is)), between the obstacles.

    Sweeps run to and fro, so a chain of events that leads one way takes one or two.
    """
    u, cursor, nodes = field.nodal.u, events.cursor, len(policy.taken)
    copy(u[:nodes], policy.base)
    gained = gained_before = 0.0
    for sweep in range(1, MOST_SWEEPS + 1):
        prepare(events, field, True)
        largest = 0.0
        for step in range(nodes):
            node = step if sweep % 2 else nodes - 1 - step
            value = min(max(settled_value(events, field, policy, node), lower[node]), upper[node])
            largest = max(largest, abs(value - u[node]) / (cursor.scale + abs(value)))
            gained += abs(value - u[node])
            u[node] = value
        if largest * cursor.scale <= SETTLED * cursor.precision or cursor.fault != NO_FAULT:
            return
        if sweep % PATIENCE == 0:
            if gained >= UNABATED * gained_before > 0 and break_rounds(events, field, policy, u):
                break
            gained, gained_before = 0.0, gained
    for n in range(len(events.rules)):
        events.guilty[n] |= sweep == MOST_SWEEPS and events.rules[n].is_free
    blame(events, 0, PAYS_FOR_EVER)


@inlined
def look_for_paying_round(events: Events, field: Field, policy: Policy, lower: Floats, upper: Floats) -> None:
    """With landings read linearly: a cubic through a rough iterate overshoots, and a cheap round would gain by that."""
    is_cubic, events.cursor.is_cubic = events.cursor.is_cubic, False
    clear(field.nodal.d2u)
    settle(events, field, policy, lower, upper)
    events.cursor.is_cubic = is_cubic


@inlined
def settled_value(events: Events, field: Field, policy: Policy, node: int) -> float:
    """The min player has the last word."""
    visit(events, field, node)
    value, cursor, policy.taken[node] = policy.base[node], events.cursor, 0
    for sign in (1.0, -1.0):
        for n in range(len(events.rules)):
            rule = events.rules[n]
            if rule.is_free and rule.sign == sign:
                offer = cursor.here + decide(events, field, n, policy.landings[node, rule.first_row])
                if sign * (offer - value) > cursor.precision:
                    value, policy.taken[node] = offer, n + 1
    return value


@inlined
def successor(landing: Landing, ny: int, node: int) -> int:
    """The other node that weighs most where an event lands, or -1."""
    found, most = -1, 0.0
    for k in range(4 if landing.cell >= 0 else 0):
        other, weight = corner(landing, ny, k)
        if other != node and weight > most:
            found, most = other, weight
    return found


@inlined
def next_node(events: Events, field: Field, policy: Policy, node: int) -> int:
    if not policy.taken[node]:
        return -1
    return successor(policy.landings[node, events.rules[policy.taken[node] - 1].first_row], len(field.y), node)


@apart
def break_rounds(events: Events, field: Field, policy: Policy, urge: Floats) -> int:
    """In each round of the events that are taken, give up the one whose player has the greatest `urge` to wait.

    With a round, u there would depend on nothing but itself. Notes the guilty events, and returns how many rounds.
    """
    visits, taken, rounds = policy.visits, policy.taken, 0
    for node in range(len(visits)):
        visits[node] = -1
    for start in range(len(visits)):
        node = start if taken[start] else -1
        while node >= 0 and visits[node] < 0:
            visits[node], node = start, next_node(events, field, policy, node)
        if node < 0 or visits[node] != start:
            continue
        if rounds == 0:
            for n in range(len(events.guilty)):
                events.guilty[n] = False
        first, weakest, most = node, node, -np.inf
        while True:
            events.guilty[taken[node] - 1] = True
            own = events.rules[taken[node] - 1].sign * urge[node]
            if own > most:
                weakest, most = node, own
            node = next_node(events, field, policy, node)
            if node == first:
                break
        taken[weakest] = 0
        rounds += 1
        visit(events, field, weakest)
    return rounds
