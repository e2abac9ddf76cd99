"""The search along one choice: a scan, and then for a range a climb of the scan's highest hills.

It is driven from outside, since each trial of an outer choice needs a whole search of the inner ones.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.numerics.events.layout import (
    HIGH,
    LANDMARKS,
    LANDS_HIGH,
    LANDS_LOW,
    LISTED,
    LOW,
    OPTIONS,
    PLACES,
    RANGE,
    VALUES,
    Cursor,
    Events,
    Field,
    Line,
    Menu,
)
from hjbvi_core.numerics.interpolation_kernels import cell_of

ROUNDING = 1e-9  # of a bound on whole numbers
SAME_PLACE = 1e-12  # of a range: scanned places this close are one
MOST_HILLS, MOST_STEPS = 3, 60
FINEST = 1e-6  # of a hill's first bracket: the shortest step on it
STEEP = 1e4  # times the gain that matters
CLOSER, SHORTEST = 1e-3, 1e-13  # a closer look's step, over the last; and the least, over the first bracket
GOLDEN = 0.381966  # of the longer side, where a parabola is of no use
HOPEFUL = 2  # a hill is left if even this many times what a concave one could gain would not make it the highest


@inlined
def begin(events: Events, field: Field, n: int, choice: int) -> bool:
    """Lay out the scan. Says whether there is room for it."""
    menu, line, scan = events.menus[n, choice], events.lines[choice], events.scans[choice]
    options, places = scan[OPTIONS], scan[PLACES]
    run(menu.program, 1, 1, events.constants, events.constants, events.site, events.site, options)
    line.count = line.tried = line.hills = line.steps = 0
    line.best, line.is_singular = -np.inf, events.rules[n].is_singular and menu.lead >= 0
    if menu.kind == LISTED:
        line.count = menu.count
        for k in range(menu.count):
            places[k] = options[k]
    elif menu.kind == RANGE:
        if options[LOW] <= options[HIGH]:
            axis, own = (field.y, events.cursor.j) if menu.lead > 0 else (field.x, events.cursor.i)
            if line.is_singular:
                evenly = events.cursor.evenly  # every node is searched, so these must grow more slowly
                parts = max(min(evenly // 4, int(1.25 * evenly**0.5)), 2)
                line.count = lay_out_short_moves(axis, own, parts, options, places)
            else:
                line.count = lay_out_range(menu, axis, events.cursor, options, places)
        return not np.isinf(options[HIGH] - options[LOW])
    elif options[LOW] <= options[HIGH] + 2 * ROUNDING:
        first, last = np.ceil(options[LOW] - ROUNDING), np.floor(options[HIGH] + ROUNDING)
        if not last - first < len(places):
            return False
        line.count = int(last - first) + 1
        for k in range(line.count):
            places[k] = first + k
    return True


@inner
def lay_out_range(menu: Menu, axis: Floats, cursor: Cursor, options: Floats, places: Floats) -> int:
    """Rising places: those that land the lead on some of its nodes, some even ones, and the formulas' landmarks."""
    low, high, count = options[LOW], options[HIGH], 0
    start, end = options[LANDS_LOW], options[LANDS_HIGH]
    if menu.lead >= 0 and start != end:
        first, last = cell_of(axis, min(start, end)), cell_of(axis, max(start, end)) + 1
        stride = max(min(cursor.stride, (last - first) // cursor.evenly), 1)
        for step in range(0, last - first + stride, stride):
            k = min(first + step, last) if end > start else max(last - step, first)
            count = insert(places, count, low + (high - low) * ((axis[k] - start) / (end - start)), low, high)
    parts = max(cursor.evenly - count, 1) if menu.lead >= 0 else cursor.evenly
    for k in range(parts + 1):
        count = insert(places, count, high if k == parts else low + (high - low) * k / parts, low, high)
    for k in range(LANDMARKS, menu.count):
        count = insert(places, count, options[k], low, high)
    return count


@inner
def lay_out_short_moves(axis: Floats, own: int, parts: int, options: Floats, places: Floats) -> int:
    """With no fixed cost: the places that land the lead on its own node and those beside it, and a few even ones."""
    low, high, start, end = options[LOW], options[HIGH], options[LANDS_LOW], options[LANDS_HIGH]
    count = 0
    for k in range(parts + 1):
        count = insert(places, count, high if k == parts else low + (high - low) * k / parts, low, high)
    for k in range(max(own - 1, 0), min(own + 2, len(axis))):
        count = insert(places, count, low + (high - low) * ((axis[k] - start) / (end - start)), low, high)
    return count


@inlined
def insert(places: Floats, count: int, place: float, low: float, high: float) -> int:
    """Into the first `count` places, if it is within the range and new. Returns how many there are then."""
    if not low <= place <= high:
        return count
    k, slack = count, SAME_PLACE * (high - low)
    while k > 0 and places[k - 1] > place:
        k -= 1
    if (k > 0 and place - places[k - 1] <= slack) or (k < count and places[k] - place <= slack):
        return count
    for m in range(count, k, -1):
        places[m] = places[m - 1]
    places[k] = place
    return count + 1


@inlined
def propose(line: Line, scan: Floats, is_range: bool, enough: float) -> bool:
    """Set the next trial, or else return False."""
    if line.tried < line.count:
        line.trial = scan[PLACES, line.tried]
        return True
    return is_range and line.count > 1 and propose_on_hill(line, scan, enough)


@inlined
def accept(line: Line, scan: Floats, value: float) -> None:
    """Larger values are better, and a trial that is not offered has minus infinity."""
    line.best = max(line.best, value)
    if line.tried < line.count:
        scan[VALUES, line.tried] = value
        line.tried += 1
    elif value > line.at_top:
        if line.trial > line.top:
            line.low, line.at_low = line.top, line.at_top
        else:
            line.high, line.at_high = line.top, line.at_top
        line.top, line.at_top = line.trial, value
    elif line.trial > line.top:
        line.high, line.at_high = line.trial, value
    else:
        line.low, line.at_low = line.trial, value


@inner
def propose_on_hill(line: Line, scan: Floats, enough: float) -> bool:
    while line.hills == 0 or is_climbed(line, enough):
        if line.hills == MOST_HILLS or not next_hill(line, scan):
            return False
    left, right = line.top - line.low, line.high - line.top
    way = 1.0 if right > left else -1.0
    if line.steps < 2:  # a top on a kink or on an edge shows at once
        move = way * line.finest
    else:
        move = parabolic_move(line, way, enough)
        if line.steps % 2:
            is_slow = left + right > 0.5 * line.width_before and line.steps > 5
            move, line.width_before = (np.nan if is_slow else move), left + right
        if not -left < move < right:
            move = way * GOLDEN * max(left, right)
    line.trial = line.top + move
    line.steps += 1
    return True


@inlined
def parabolic_move(line: Line, way: float, enough: float) -> float:
    """To the parabola's top; if that is too near to matter, far enough to close the bracket. NaN if it has none."""
    left, right = line.top - line.low, line.high - line.top
    rise, fall = (line.at_top - line.at_low) / left, (line.at_top - line.at_high) / right
    bend = (rise + fall) / (left + right)
    move, least = 0.5 * (rise / bend - left), max(0.5 * np.sqrt(enough / bend), line.finest)
    return way * least if abs(move) < least else move


@inlined
def is_climbed(line: Line, enough: float) -> bool:
    """A concave hill lies below the chord of each side, continued across the other."""
    left, right = line.top - line.low, line.high - line.top
    if line.steps >= MOST_STEPS:
        return True
    if max(left, right) <= 1.5 * line.finest:
        return not looks_closer(line, enough)
    if min(left, right) == 0:
        return False
    most = max((line.at_top - line.at_low) * right / left, (line.at_top - line.at_high) * left / right)
    return most <= enough or line.at_top + HOPEFUL * most < line.best


@inlined
def looks_closer(line: Line, enough: float) -> bool:
    """If the hill still falls steeply within the shortest step, as in a range that is far too wide, shorten that."""
    fall = line.at_top - min(line.at_low, line.at_high)
    if not STEEP * enough < fall < np.inf or line.finest <= max(SAME_PLACE * abs(line.top), SHORTEST * line.width):
        return False
    line.finest, line.steps, line.width_before = CLOSER * line.finest, 0, np.inf
    return True


@inlined
def next_hill(line: Line, scan: Floats) -> bool:
    """Bracket the highest top of the scan that has not been climbed. Those that have are marked in the options."""
    places, values, climbed, last, found = scan[PLACES], scan[VALUES], scan[OPTIONS], line.count - 1, -1
    for k in range(line.count):
        is_top = values[k] > (values[k - 1] if k else -np.inf) and values[k] >= values[min(k + 1, last)]
        if line.is_singular and min(values[max(k - 1, 0)], values[min(k + 1, last)]) == -np.inf:
            continue
        if is_top and (found < 0 or values[k] > values[found]):
            for hill in range(line.hills):
                is_top &= climbed[hill] != k
            found = k if is_top else found
    if found < 0:
        return False
    below, above = max(found - 1, 0), min(found + 1, last)
    line.low, line.top, line.high = places[below], places[found], places[above]
    line.at_low, line.at_top, line.at_high = values[below], values[found], values[above]
    line.width = line.high - line.low
    line.finest = FINEST * line.width
    line.width_before, line.steps = np.inf, 0
    climbed[line.hills] = found
    line.hills += 1
    return True
