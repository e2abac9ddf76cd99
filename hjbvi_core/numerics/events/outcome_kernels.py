"""What an event does at one site, under given choices and a given mark."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.kernel import inlined, run
from hjbvi_core.numerics.events.field_kernels import corner, landed, locate
from hjbvi_core.numerics.events.layout import (
    DISCRETE,
    ENDED,
    FAULTY_SITE,
    NO_FAULT,
    NOWHERE,
    OFF_VALUES,
    OFFERED,
    OUTSIDE,
    PAYS_FOR_EVER,
    PLACE,
    RATE,
    REWARD,
    TO,
    UNDEFINED,
    Events,
    Field,
    Landing,
)
from hjbvi_core.numerics.interpolation_kernels import cell_of

ROUNDING = 1e-9  # of a discrete state's largest value, and of the size of u for a reward
ON_THE_END = 1e-13  # of an end's place and of many cells: a choice that lands so little beyond it is inside
SHORTEST_MOVE = 1e-5  # of a cell: repeating a shorter one would magnify rounding
STANDSTILL = 1e-11  # of a cell


@inlined
def enter_layer(events: Events, layer: int) -> None:
    events.cursor.layer = layer
    for state in range(len(events.counts)):
        events.site[DISCRETE + state] = events.layers[layer, state]


@inlined
def visit(events: Events, field: Field, node: int) -> None:
    """Make a node the site."""
    cursor, ny = events.cursor, len(field.y)
    line = node // ny if ny > 1 else node
    layer = line // len(field.x) if line >= len(field.x) else 0
    cursor.node, cursor.i, cursor.j = node, line - layer * len(field.x), node - line * ny
    cursor.here = field.nodal.u[node]
    events.site[PLACE], events.site[PLACE + 1] = field.x[cursor.i], field.y[cursor.j]
    enter_layer(events, layer)


@inlined
def blame(events: Events, n: int, fault: int) -> None:
    """Note the first fault. The kernels go on as if the event could not happen there."""
    if events.cursor.fault == NO_FAULT:
        events.cursor.fault, events.cursor.culprit = fault, n
        copy(events.site, events.notes[FAULTY_SITE])


@inlined
def outcome(events: Events, field: Field, n: int, landing: Landing) -> float:
    """Set the landing of event n, and return its gain; NaN if the event cannot happen so."""
    rule, result = events.rules[n], events.result
    run(rule.outcome, 1, 1, events.constants, events.constants, events.site, events.site, result)
    events.cursor.work += rule.cost
    landing.cell, landing.reward, landing.weight = NOWHERE, result[REWARD], 1.0
    x, y = result[TO + PLACE], result[TO + PLACE + 1]
    if result[OFFERED] == 0 or (rule.steers_x and is_beyond(field.x, x)) or (rule.steers_y and is_beyond(field.y, y)):
        return np.nan
    if result[OUTSIDE] != np.inf and not rule.ends:
        landing.reward += result[OUTSIDE]
    if not np.isfinite(landing.reward + x + y):
        is_declined = rule.is_optional and rule.sign * landing.reward == -np.inf
        if rule.choices or is_declined or result[RATE] == 0:
            return np.nan
        if not rule.controls:  # else the search for the controls passes over these
            blame(events, n, UNDEFINED)
            return np.nan
        landing.cell, landing.reward = ENDED, np.nan
    elif rule.ends or result[OUTSIDE] != np.inf:
        landing.cell = ENDED
    else:
        layer = landing_layer(events, n) if rule.moves_layer else events.cursor.layer
        if layer < 0:
            return np.nan
        land(events, field, layer, x, y, landing)
        if rule.is_singular:  # all its moves are then as good as the shortest, and a cubic's ripples would decide
            landing.bend_x = landing.bend_y = 0.0
        if rule.is_free:
            repeat_within_cell(events, field, n, landing)
    if landing.cell == NOWHERE:
        return np.nan
    return landing.weight * (landing.reward + landed(field, landing, rule.is_decided) - events.cursor.here)


@inlined
def is_beyond(axis: Floats, x: float) -> bool:
    if axis[0] <= x <= axis[-1]:
        return False
    end, inner = (axis[0], axis[min(1, len(axis) - 1)]) if x < axis[0] else (axis[-1], axis[max(len(axis) - 2, 0)])
    return abs(x - end) > ON_THE_END * (abs(end) + 1000 * abs(end - inner))


@inlined
def landing_layer(events: Events, n: int) -> int:
    """-1 if a discrete state lands off its values, which is a fault unless the event has no rate there."""
    layer = 0
    for state, count in enumerate(events.counts):
        values, target = events.values[state, :count], events.result[TO + DISCRETE + state]
        position = cell_of(values, target)
        if count > 1 and values[position + 1] - target < target - values[position]:
            position += 1
        if not abs(values[position] - target) <= ROUNDING * max(-values[0], values[-1]):
            if events.result[RATE] != 0 and events.cursor.fault == NO_FAULT:
                events.cursor.missed, events.cursor.missed_state = target, state
                blame(events, n, OFF_VALUES)
            return -1
        layer = layer * count + position
    return layer


@inlined
def land(events: Events, field: Field, layer: int, x: float, y: float, landing: Landing) -> None:
    cursor, ends = events.cursor, events.is_linear
    i, landing.offset_x, landing.bend_x = locate(field.x, cursor.i, cursor.last_cell, x, ends[0, 0], ends[0, 1])
    j, landing.offset_y, landing.bend_y = locate(field.y, cursor.j, cursor.j, y, ends[1, 0], ends[1, 1])
    cursor.last_cell = i
    landing.cell = (layer * len(field.x) + i) * len(field.y) + j


@inlined
def repeat_within_cell(events: Events, field: Field, n: int, landing: Landing) -> None:
    """A free event that lands beside its own node is read linearly, and repeated until it leaves that node.

    With s the node's own weight, u >= reward + s u + the rest is u >= (reward + the rest) / (1 - s). So a move with no
    fixed cost bounds the slope, however short it is; and standing still is no move.
    """
    own, ny = 0.0, len(field.y)
    if not 0 <= events.cursor.node - landing.cell <= ny + 1:
        return
    for k in range(4):
        node, weight = corner(landing, ny, k)
        own += weight if node == events.cursor.node else 0.0
    if own == 0:
        return
    landing.bend_x = landing.bend_y = 0.0
    if own < 1 - SHORTEST_MOVE:
        landing.weight = 1 / (1 - own)
        return
    landing.cell = NOWHERE
    x, y = events.result[TO + PLACE], events.result[TO + PLACE + 1]
    stands_still = abs(1 - own) < STANDSTILL and not (is_beyond(field.x, x) or is_beyond(field.y, y))
    if stands_still and events.rules[n].sign * landing.reward > ROUNDING * events.cursor.scale:
        events.guilty[n] = True
        blame(events, n, PAYS_FOR_EVER)
