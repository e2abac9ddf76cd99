"""The events that may happen at any time: their gains Mu - u at the iterate, and which free ones are taken."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, fill
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.events.aim_kernels import aim, prepare, set_gains
from hjbvi_core.numerics.events.free_kernels import break_rounds
from hjbvi_core.numerics.events.layout import NOWHERE, Events, Policy
from hjbvi_core.schemes.accurate.layout import Happenings, System, Table
from hjbvi_core.schemes.accurate.terms.gathered_kernels import add_cubic, add_product, add_value, close_row, open_row


@inner_apart
def update_gains(table: Table, happenings: Happenings, aims: bool, hold: bool) -> None:
    """After a change in u. Unless it `aims`, the choices stay; with `hold`, the max player's do."""
    events, field, policy = happenings.events, happenings.field, happenings.policy
    copy(table.u, field.nodal.u)
    if len(events.rules) > 1 or happenings.gathered_event < 0:  # a gathered event has its curvature in its matrix
        prepare(events, field, happenings.moves_place)
    for n in range(len(events.rules)):
        rule = events.rules[n]
        if (rule.is_free or rule.has_rate) and not rule.controls:
            if not rule.is_aimed or (rule.follows_u and aims and not (hold and rule.sign > 0)):
                aim(events, field, n, table.controls, 0, 1, policy.landings, rule.first_row)
                rule.is_aimed = True
                if n == happenings.gathered_event:
                    gather_event(table, happenings)
            if n == happenings.gathered_event:
                fill(policy.gains[n], 0.0)
                events.cursor.work += add_product(happenings.gathered, table.u, policy.gains[n])
            else:
                set_gains(events, field, n, 0, 1, policy.landings, rule.first_row, policy.gains[n])


@inner
def gather_event(table: Table, happenings: Happenings) -> None:
    gathered, rule = happenings.gathered, happenings.events.rules[happenings.gathered_event]
    for i in range(len(gathered.total)):
        open_row(gathered)
        for landing in happenings.policy.landings[i, rule.first_row : rule.first_row + rule.rows]:
            landing.is_taken = landing.cell != NOWHERE
            if landing.is_taken:
                add_value(gathered, i, landing.weight, landing.reward)
            if landing.cell >= 0:
                add_cubic(gathered, i, landing.weight, landing.cell, landing.offset_x, landing.bend_x)
        for end, inside in ((0, 1), (len(table.u) - 1, len(table.u) - 2)):  # an end takes its neighbour's d2u
            gathered.on_d2u[inside] += gathered.on_d2u[end]
            gathered.on_d2u[end] = 0.0
        close_row(gathered, i, table.weights)


@inner_apart
def update_controlled_gains(table: Table, happenings: Happenings) -> None:
    """Those that depend on the controls in the table."""
    events, field, policy = happenings.events, happenings.field, happenings.policy
    for n in range(len(events.rules)):
        rule = events.rules[n]
        if rule.controls:
            aim(events, field, n, table.controls, 0, 1, policy.landings, rule.first_row)
            set_gains(events, field, n, 0, 1, policy.landings, rule.first_row, policy.gains[n])


@inlined
def set_event_time(events: Events, t: float) -> None:
    events.constants[0] = t
    for rule in events.rules:
        rule.is_aimed &= not rule.follows_t


@inner_apart
def choose_free_events(happenings: Happenings, system: System, hold: bool) -> int:
    """Where a free event is taken, its gain replaces the equation's imbalance in the rhs. Returns the rounds broken."""
    events, policy = happenings.events, happenings.policy
    for i in range(len(system.rhs)):
        policy.taken[i] = taken = best_event(events, policy, i, system.rhs, hold)
        system.error[i] = abs(policy.gains[taken - 1, i] if taken else system.rhs[i])
    rounds = break_rounds(events, happenings.field, policy, system.rhs)
    for i in range(len(system.rhs)):
        if policy.taken[i]:
            system.rhs[i] = policy.gains[policy.taken[i] - 1, i]
        else:
            system.error[i] = max(abs(system.rhs[i]), system.error[i])
    return rounds


@inlined
def best_event(events: Events, policy: Policy, i: int, imbalances: Floats, hold: bool) -> int:
    """Howard's choice in min(the min player's gains, max(the max player's, the imbalance)) = 0.

    A player starts an event only if it gains: far from the solution, Howard's own rule would make rounds of losses.
    """
    before, chosen, best = policy.taken[i], 0, imbalances[i]
    for sign in (1.0, -1.0):
        was_acting = before > 0 and events.rules[before - 1].sign == sign
        if hold and sign > 0:
            if was_acting and np.isfinite(policy.gains[before - 1, i]):
                chosen, best = before, policy.gains[before - 1, i]
            continue
        bar = sign * best if was_acting else max(sign * best, events.cursor.precision)
        for n in range(len(events.rules)):
            if events.rules[n].is_free and events.rules[n].sign == sign and sign * policy.gains[n, i] > bar:
                chosen, best = n + 1, policy.gains[n, i]
                bar = sign * best
    return chosen


@inner_apart
def keep_free_events(happenings: Happenings, taken: Floats, slack: Floats) -> None:
    """Fill a slice of `Level.taken` and `Level.slack`."""
    rules, policy = happenings.events.rules, happenings.policy
    for i in range(len(taken)):
        taken[i], slack[i] = policy.taken[i], happenings.events.cursor.scale + abs(happenings.field.nodal.u[i])
        for n in range(len(rules)):
            if rules[n].is_free:
                slack[i] = min(slack[i], max(-rules[n].sign * policy.gains[n, i], 0.0))
