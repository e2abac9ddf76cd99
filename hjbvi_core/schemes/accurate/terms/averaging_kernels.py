"""The kinks and steps that a date leaves between the nodes.

Each costs an error that depends on where in its cell it falls, which extrapolation cannot remove. So the date's events
are taken again on a grid on which the rough cells are cut into parts. What the straight line across such a cell misses
of the integral of u is given to its two nodes. The error is then that of a kink on a node, wherever it falls.
"""

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.array_kernels import line_start
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.numerics.events.aim_kernels import aim, happen, set_gains
from hjbvi_core.numerics.events.layout import Events, Field
from hjbvi_core.numerics.events.outcome_kernels import visit
from hjbvi_core.schemes.accurate.layout import Bounds, Dates, Happenings, Refined

MOST_PARTS = 15  # odd, so that a step in the middle of a cell is in the middle of a part
HAIR = 1e-6  # of a cell: a further point so near to each node tells a step on that node exactly
STANDS_OUT = 2  # a rough cell's nodes bend this many times as much as the next ones
NOISE = 1e-10  # of the size of u
SEARCH_NOISE = 100  # times a search's precision: what it and the guesses between searches may leave
WORK_TO_REFINE = 4  # operations at a node


@inner_apart
def add_cell_means(
    happenings: Happenings,
    dates: Dates,
    due: Integers,
    state: int,
    is_payoff: bool,
    bounds: Bounds,
    stop: Floats,
    kinks: Floats,
) -> None:
    """Along one state."""
    events, coarse, room = happenings.events, happenings.field, dates.fine
    axis, stride = (coarse.y, 1) if state else (coarse.x, len(coarse.y))
    noise = NOISE * events.cursor.scale
    for n in due:
        noise += SEARCH_NOISE * events.cursor.precision * (events.rules[n].choices > 0)
    places = dates.places[: cut_rough_cells(axis, stride, dates, is_payoff, noise)]
    events.cursor.work += 3 * WORK_TO_REFINE * len(kinks)
    if len(places) == len(axis):
        return
    fine = Field(coarse.x, places, room.nodal) if state else Field(places, coarse.y, room.nodal)
    u = room.nodal.u[: len(kinks) // len(axis) * len(places)]
    refine(dates.change.before, axis, stride, places, dates.firsts, u)
    if is_payoff and not happenings.has_free:
        set_payoff(events, fine, u)
    is_bounded = np.isfinite(bounds.lower[0]) or np.isfinite(bounds.upper[0])
    if is_bounded:
        for values, refined in ((bounds.lower, room.lower), (bounds.upper, room.upper)):
            refine(values, axis, stride, places, dates.firsts, refined)
        clip(u, room.lower, room.upper)
    events.cursor.is_cubic = False  # beside a step between two hairs, a cubic would be wild
    happen(events, fine, due[:-1], room.spare)
    events.cursor.work += WORK_TO_REFINE * len(u) * (1 + 2 * is_bounded)
    for line in range(len(kinks) // len(axis)):
        start, fine_start = line_start(line, len(axis), stride), line_start(line, len(places), stride)
        for i in range(len(axis) - 1):
            first, last = dates.firsts[i], dates.firsts[i + 1]
            if last > first + 1 and is_rough(axis, dates.change.new[start:], stride, i, noise):
                for k in range(first, last + 1, len(events.scratch)):
                    node, count = fine_start + k * stride, min(len(events.scratch), last + 1 - k)
                    take_last_event(events, fine, due[-1], node, stride, count, room, is_bounded)
                mass, share = missed(places[first : last + 1], room.spare[0, fine_start + first * stride :], stride)
                give(axis, i, mass, share, stop[start:], kinks[start:], stride)
    events.cursor.is_cubic = True


@inner
def take_last_event(
    events: Events, fine: Field, n: int, first: int, stride: int, count: int, room: Refined, is_bounded: bool
) -> None:
    """Into the spare row. Nothing reads this event's result, so it is wanted in the rough cells alone."""
    landings, out = events.scratch[:count], room.spare[0]
    aim(events, fine, n, room.spare[:0], first, stride, landings, 0)
    set_gains(events, fine, n, first, stride, landings, 0, out)
    for node in range(first, first + count * stride, stride):
        out[node] += fine.nodal.u[node]
        if is_bounded:
            out[node] = min(max(out[node], room.lower[node]), room.upper[node])


@inlined
def clip(u: Floats, lower: Floats, upper: Floats) -> None:
    for i in range(len(u)):
        u[i] = min(max(u[i], lower[i]), upper[i])


@inlined
def bend(axis: Floats, line: Floats, stride: int, i: int) -> float:
    if not 0 < i < len(axis) - 1:
        return 0.0
    ahead = (line[(i + 1) * stride] - line[i * stride]) / (axis[i + 1] - axis[i])
    back = (line[i * stride] - line[(i - 1) * stride]) / (axis[i] - axis[i - 1])
    return abs(ahead - back) / (axis[i + 1] - axis[i - 1])


@inlined
def stands_out(own: float, beside: float, width: float, noise: float) -> bool:
    """`own` and `beside` sum the bends at a cell's two nodes, and at the next two."""
    return (own - STANDS_OUT * beside) * width**2 > noise


@inner
def is_rough(axis: Floats, line: Floats, stride: int, i: int, noise: float) -> bool:
    own = bend(axis, line, stride, i) + bend(axis, line, stride, i + 1)
    return stands_out(
        own, bend(axis, line, stride, i - 1) + bend(axis, line, stride, i + 2), axis[i + 1] - axis[i], noise
    )


@inner
def flag_rough_cells(axis: Floats, line: Floats, stride: int, noise: float, flags: Integers) -> None:
    before, low, high = 0.0, 0.0, bend(axis, line, stride, 1)
    for i in range(len(axis) - 1):
        after = bend(axis, line, stride, i + 2)
        flags[i] |= stands_out(low + high, before + after, axis[i + 1] - axis[i], noise)
        before, low, high = low, high, after


@inner
def cut_rough_cells(axis: Floats, stride: int, dates: Dates, is_payoff: bool, noise: float) -> int:
    """Set `dates.places` and `dates.firsts`, and count the places. Events may read the payoff's own rough cells."""
    change, firsts, rough, count = dates.change, dates.firsts, 0, 0
    for i in range(len(axis)):
        firsts[i] = 0
    for line in range(len(change.new) // len(axis)):
        start = line_start(line, len(axis), stride)
        flag_rough_cells(axis, change.new[start:], stride, noise, firsts)
        if is_payoff:
            flag_rough_cells(axis, change.before[start:], stride, noise, firsts)
    for i in range(len(axis)):
        rough += firsts[i]
    room = min(len(dates.places), len(dates.fine.lower) // (len(change.new) // len(axis)))
    parts = min(((room - len(axis)) // max(rough, 1) - 2) | 1, MOST_PARTS)
    for i in range(len(axis)):
        is_cut, firsts[i], dates.places[count] = firsts[i], count, axis[i]
        count += 1
        for part in range(parts + 1 if is_cut else 0):
            dates.places[count] = axis[i] + (axis[i + 1] - axis[i]) * min(max(part / parts, HAIR), 1 - HAIR)
            count += 1
    return count


@inner
def refine(values: Floats, axis: Floats, stride: int, places: Floats, firsts: Integers, out: Floats) -> None:
    """Linear interpolation, which lets infinite values through."""
    for line in range(len(values) // len(axis)):
        source, target = values[line_start(line, len(axis), stride) :], out[line_start(line, len(places), stride) :]
        for i in range(len(axis)):
            target[firsts[i] * stride] = source[i * stride]
            for k in range(firsts[i] + 1, firsts[min(i + 1, len(axis) - 1)]):
                share = (places[k] - axis[i]) / (axis[i + 1] - axis[i])
                target[k * stride] = (1 - share) * source[i * stride] + share * source[(i + 1) * stride]


@inner
def set_payoff(events: Events, field: Field, u: Floats) -> None:
    for node in range(len(u)):
        visit(events, field, node)
        run(events.cursor.payoff, 1, 1, events.constants, events.constants, events.site, events.site, u[node:])


@inlined
def missed(places: Floats, line: Floats, stride: int) -> tuple[float, float]:
    """The integral of u less its chord over one cell, and the far node's share in the projection of that on a line."""
    last, width, mass, moment = len(places) - 1, places[-1] - places[0], 0.0, 0.0
    for k in range(1, last):
        offset = (places[k] - places[0]) / width
        excess = line[k * stride] - (1 - offset) * line[0] - offset * line[last * stride]
        part = excess * (places[k + 1] - places[k - 1]) / 2
        mass, moment = mass + part, moment + part * offset
    return (mass, min(max(3 * moment / mass - 1, 0.0), 1.0)) if abs(mass) > 0 else (0.0, 0.0)


@inlined
def give(axis: Floats, i: int, mass: float, share: float, stop: Floats, kinks: Floats, stride: int) -> None:
    """A node that this would push through its obstacle would lose its share at once, so the other takes all."""
    is_held, is_far_held = stop[i * stride] * mass < 0, stop[(i + 1) * stride] * mass < 0
    if is_held != is_far_held:
        share = 1.0 if is_held else 0.0
    for k, own in ((i, 1 - share), (i + 1, share)):
        kinks[k * stride] += 2 * own * mass / (axis[min(k + 1, len(axis) - 1)] - axis[max(k - 1, 0)])
