"""Aiming an event: its best choices and its landing for each mark. And the gain Mu - u that follows from those."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.apart import apart, inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner, kernel
from hjbvi_core.numerics.events.choice_kernels import decide, decide_along
from hjbvi_core.numerics.events.field_kernels import landed, set_second_differences
from hjbvi_core.numerics.events.layout import (
    BRANCH,
    CONTROLS,
    MARK,
    MOST_SPLITS,
    NOWHERE,
    Events,
    Field,
    Landing,
    Records,
    Rule,
)
from hjbvi_core.numerics.events.outcome_kernels import outcome, visit
from hjbvi_core.numerics.interpolation_kernels import cell_of
from hjbvi_core.numerics.quadrature_kernels import GAUSS_POINTS

HALVINGS = 24  # of a panel, to find the mark at which the outcome switches
SHARES, WEIGHTS = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5), (5 / 18, 8 / 18, 5 / 18)  # Gauss's rule on [0, 1]
WORK_TO_SUM = 6  # operations for a landing


@inlined
def aim_site(events: Events, field: Field, n: int, landings: Records) -> None:
    """Fill the event's rows of landings."""
    rule, panels = events.rules[n], events.panels
    if rule.splits:
        aim_with_splits(events, field, n, landings)
        return
    for row in range(rule.rows):
        landing, point, panel = landings[row], row % GAUSS_POINTS, rule.first_panel + row // GAUSS_POINTS
        if rule.panels:
            events.site[MARK] = panels.e[point, panel]
        if rule.choices:
            decide(events, field, n, landing)
        else:
            outcome(events, field, n, landing)
        if rule.panels:
            landing.weight = panels.weight[point, panel]


@inner_apart
def aim_with_splits(events: Events, field: Field, n: int, landings: Records) -> None:
    """Cut a panel in two where the outcome switches, as at ruin: a rule across a step would be of first order."""
    rule, panels, row, splits = events.rules[n], events.panels, 0, 0
    edge = at_edge = np.nan
    for panel in range(rule.first_panel, rule.first_panel + rule.panels):
        below = at_edge
        if panels.edges[0, panel] != edge:
            below = branch_at(events, field, n, panels.edges[0, panel], landings[row])
        edge = panels.edges[1, panel]
        at_edge = branch_at(events, field, n, edge, landings[row])
        is_split = at_edge != below and splits < MOST_SPLITS
        cut = switch_in(events, field, n, panel, below, landings[row]) if is_split else 1.0
        mass = panels.weight[0, panel] + panels.weight[1, panel] + panels.weight[2, panel]
        for part in range(1 + is_split):
            start, length = (cut, 1 - cut) if part else (0.0, cut)
            for point in range(GAUSS_POINTS):
                mark, weight = panels.e[point, panel], panels.weight[point, panel]
                if is_split:
                    mark = quantile(events.quantiles[panel], start + length * SHARES[point])
                    weight = mass * length * WEIGHTS[point]
                events.site[MARK] = mark
                decide(events, field, n, landings[row])
                landings[row].weight = weight
                row += 1
        splits += is_split
    for spare in range(row, rule.rows):
        landings[spare].cell = NOWHERE


@inner
def branch_at(events: Events, field: Field, n: int, mark: float, landing: Landing) -> float:
    """A number that is the same for marks between which nothing switches. A fault at a mere edge does not count."""
    rule, fault = events.rules[n], events.cursor.fault
    events.site[MARK] = mark
    gain = decide(events, field, n, landing)
    events.cursor.fault = fault
    return -1.0 if np.isnan(gain) or (rule.is_optional and rule.sign * gain <= 0) else events.result[BRANCH]


@inner
def switch_in(events: Events, field: Field, n: int, panel: int, below: float, landing: Landing) -> float:
    """The share of a panel's mass that lies below its switch."""
    low, high = 0.0, 1.0
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        is_below = branch_at(events, field, n, quantile(events.quantiles[panel], middle), landing) == below
        low, high = (middle, high) if is_below else (low, middle)
    return (low + high) / 2


@inlined
def quantile(table: Floats, share: float) -> float:
    marks, shares = table[0], table[1]
    k = cell_of(shares, share)
    return marks[k] + (marks[k + 1] - marks[k]) * (share - shares[k]) / (shares[k + 1] - shares[k] + 1e-300)


@inlined
def aim_along_lines(events: Events, field: Field, n: int, first: int, landings: Records, first_row: int) -> None:
    """One mark at a time, along the last continuous state."""
    rule, line = events.rules[n], len(field.y) if len(field.y) > 1 else len(field.x)
    for row in range(rule.rows):
        point, panel, k = row % GAUSS_POINTS, rule.first_panel + row // GAUSS_POINTS, 0
        if rule.panels:
            events.site[MARK] = events.panels.e[point, panel]
        while k < len(landings):
            end = min(k + line - (first + k) % line, len(landings))
            decide_along(events, field, n, first + k, landings[k:end, first_row + row])
            k = end
        for k in range(len(landings) if rule.panels else 0):
            landings[k, first_row + row].weight = events.panels.weight[point, panel]


@apart
def aim(
    events: Events, field: Field, n: int, controls: Floats, first: int, stride: int, landings: Records, first_row: int
) -> None:
    """Aim event n under controls[control, node]: from the `first` node on, in strides, while there is room."""
    if events.rules[n].is_guessed and len(field.x) > 1 and stride == 1:
        aim_along_lines(events, field, n, first, landings, first_row)
        return
    for k in range(len(landings)):
        visit(events, field, first + k * stride)
        for control in range(len(controls)):
            events.site[CONTROLS + control] = controls[control, first + k * stride]
        if events.rules[n].is_singular and events.rules[n].is_aimed:
            aim_no_worse(events, field, n, landings[k, first_row:])
        else:
            aim_site(events, field, n, landings[k, first_row:])


@inlined
def aim_no_worse(events: Events, field: Field, n: int, landings: Records) -> None:
    """Among moves that all but tie, a search may not find the last one again. Policy iteration would then cycle."""
    rule, here, old = events.rules[n], events.cursor.here, events.scratch[0]
    old[0] = landings[0]
    decide(events, field, n, landings[0])
    if rule.sign * gain_of(field, rule, old, here) >= rule.sign * gain_of(field, rule, landings, here):
        landings[0] = old[0]


@inlined
def gain_of(field: Field, rule: Rule, landings: Records, here: float) -> float:
    """Mu - u, noting which marks are taken. A free event's is that of taking it, and infinitely bad if one cannot."""
    total = -rule.sign * np.inf if rule.is_free and landings[0].cell == NOWHERE else 0.0
    for row in range(rule.rows):
        landing = landings[row]
        landing.is_taken = False
        if landing.cell != NOWHERE:
            gain = landing.weight * (landing.reward + landed(field, landing, rule.is_decided) - here)
            landing.is_taken = rule.is_free or not (rule.is_optional and rule.sign * gain <= 0)
            total += gain if landing.is_taken else 0.0
    return total


@apart
def set_gains(
    events: Events, field: Field, n: int, first: int, stride: int, landings: Records, first_row: int, out: Floats
) -> None:
    """out[node] = Mu - u, at the nodes that `aim` took."""
    rule, u = events.rules[n], field.nodal.u
    for k in range(len(landings)):
        node = first + k * stride
        out[node] = gain_of(field, rule, landings[k, first_row:], u[node])
    events.cursor.work += WORK_TO_SUM * rule.rows * len(landings)


@inlined
def prepare(events: Events, field: Field, moves_place: bool) -> None:
    """After a change in u."""
    if moves_place and events.cursor.is_cubic:
        set_second_differences(field, len(events.layers))


@inner_apart
def gains_afresh(events: Events, field: Field, n: int, controls: Floats, out: Floats) -> None:
    """out = Mu - u at all nodes, keeping no landings."""
    prepare(events, field, events.rules[n].moves_place)
    for first in range(0, len(out), len(events.scratch)):
        landings = events.scratch[: len(out) - first]
        aim(events, field, n, controls, first, 1, landings, 0)
        set_gains(events, field, n, first, 1, landings, 0, out)


@kernel
def gains_under_each(events: Events, field: Field, n: int, rows: Floats, out: Floats) -> None:
    """out[row, node] = Mu - u with the controls of rows[row, control] at all nodes."""
    for row in range(len(rows)):
        for control in range(rows.shape[1]):
            events.site[CONTROLS + control] = rows[row, control]
        gains_afresh(events, field, n, rows[:0], out[row])


@apart
def happen(events: Events, field: Field, due: Records, spare: Floats) -> None:
    """u becomes Mu for each of these events in turn. `spare` has a row at least as long as the grid."""
    u, gains = field.nodal.u, spare[0, : len(events.layers) * len(field.x) * len(field.y)]
    for n in due:
        gains_afresh(events, field, n, spare[:0], gains)
        for node in range(len(gains)):
            u[node] += gains[node]
