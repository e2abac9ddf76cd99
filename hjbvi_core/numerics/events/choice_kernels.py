"""An event's best choices: at one site, and along a line of nodes."""

import numpy as np

from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.apart import inner_apart
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.numerics.events.layout import (
    ALONG,
    BEST_CHOICES,
    CHOICES,
    CONTROLS,
    FOUND_CHOICES,
    FOUND_GAIN,
    HIGH,
    IS_SEARCHED,
    LOW,
    NOWHERE,
    OPTIONS,
    PLACE,
    RANGE,
    TOO_MANY,
    Events,
    Field,
    Landing,
    Records,
)
from hjbvi_core.numerics.events.line_kernels import accept, begin, propose
from hjbvi_core.numerics.events.outcome_kernels import blame, outcome, visit

INNER_PRECISION = 1e-2  # an outer choice's search takes differences of the inner ones' results
GUESS_SLACK = 16  # a guess misses this much less once its stretch is halved
CLEARLY = 2  # an event is far from being taken if it loses this many times as much as its loss varies


@inner_apart
def decide(events: Events, field: Field, n: int, landing: Landing) -> float:
    """As `outcome`, under the best choices. Those are left in the site."""
    rule, cursor, site = events.rules[n], events.cursor, events.site
    enough, best = cursor.precision * (1 + abs(cursor.here) / cursor.scale), -np.inf
    choices, best_choices = site[CHOICES:CONTROLS], events.notes[BEST_CHOICES, CHOICES:CONTROLS]
    choice, is_new = 0 if rule.choices else -1, True
    while True:
        if choice >= 0:
            line, scan, is_innermost = events.lines[choice], events.scans[choice], choice == rule.choices - 1
            if is_new and not begin(events, field, n, choice):
                blame(events, n, TOO_MANY)
                line.count = 0
            is_new, share = False, INNER_PRECISION if choice and is_innermost else 1.0
            if not propose(line, scan, events.menus[n, choice].kind == RANGE, share * enough):
                choice -= 1
                if choice >= 0:
                    accept(events.lines[choice], events.scans[choice], line.best)
                elif best > -np.inf:
                    copy(best_choices, choices)
                else:
                    landing.cell = NOWHERE
                    return np.nan
                continue
            site[CHOICES + choice] = line.trial
            if not is_innermost:
                choice, is_new = choice + 1, True
                continue
        gain = outcome(events, field, n, landing)
        if choice < 0:
            return gain
        value = -np.inf if np.isnan(gain) else rule.sign * gain
        if value > best:
            best = value
            copy(choices, best_choices)
        accept(events.lines[choice], events.scans[choice], value)


@inner_apart
def decide_along(events: Events, field: Field, n: int, first: int, landings: Records) -> None:
    """At successive nodes of one line. Neighbours mostly have neighbouring optima, so not all need a search.

    The ends and the middle of each short stretch are searched. If interpolating the ends' choices does as well in the
    middle, the other nodes take interpolated choices. If not, each half is treated in the same way.
    """
    trail = events.trail
    search(events, field, n, first, 0, landings[0])
    for start in range(0, len(landings) - 1, trail.shape[1] - 1):
        own = landings[start : start + trail.shape[1]]
        last, left = len(own) - 1, 0
        for k in range(1, last):
            trail[IS_SEARCHED, k] = 0
        search(events, field, n, first + start, last, own[last])
        while left < last:
            right = left + 1
            while not trail[IS_SEARCHED, right]:
                right += 1
            if right == left + 1 or fill_stretch(events, field, n, first + start, left, right, own):
                left = right
        for row in range(len(trail)):
            trail[row, 0] = trail[row, last]


@inner
def fill_stretch(events: Events, field: Field, n: int, first: int, left: int, right: int, landings: Records) -> bool:
    """Search its middle, and say whether the rest could then be guessed."""
    middle, gains, rule = (left + right) // 2, events.trail[FOUND_GAIN], events.rules[n]
    guessed = guess(events, field, n, first + middle, left, right, landings[middle])
    search(events, field, n, first, middle, landings[middle])
    losses = -rule.sign * gains[left], -rule.sign * gains[middle], -rule.sign * gains[right]
    enough = GUESS_SLACK * events.cursor.precision * (1 + abs(events.cursor.here) / events.cursor.scale)
    is_idle = rule.is_optional and min(losses) > CLEARLY * (max(losses) - min(losses))
    if np.isnan(sum(losses)) or not (is_idle or rule.sign * (gains[middle] - guessed) <= enough):
        return False
    for k in range(left + 1, right):
        low, high = (left, middle) if k < middle else (middle, right)
        if k != middle and np.isnan(guess(events, field, n, first + k, low, high, landings[k])):
            decide(events, field, n, landings[k])
    return True


@inner
def search(events: Events, field: Field, n: int, first: int, k: int, landing: Landing) -> None:
    """Node first + k, into column k of the trail."""
    trail, site = events.trail, events.site
    visit(events, field, first + k)
    trail[IS_SEARCHED, k], trail[ALONG, k] = 1, site[PLACE + (len(field.y) > 1)]
    trail[FOUND_GAIN, k] = decide(events, field, n, landing)
    for choice in range(events.rules[n].choices):
        trail[FOUND_CHOICES + choice, k] = site[CHOICES + choice]


@inlined
def guess(events: Events, field: Field, n: int, node: int, left: int, right: int, landing: Landing) -> float:
    """The outcome under the choices that are interpolated between two columns of the trail, and kept in range."""
    trail, site, options = events.trail, events.site, events.scans[0, OPTIONS]
    visit(events, field, node)
    share = (site[PLACE + (len(field.y) > 1)] - trail[ALONG, left]) / (trail[ALONG, right] - trail[ALONG, left])
    for choice in range(events.rules[n].choices):
        run(events.menus[n, choice].program, 1, 1, events.constants, events.constants, site, site, options)
        if not options[LOW] <= options[HIGH]:
            return np.nan
        found = trail[FOUND_CHOICES + choice]
        site[CHOICES + choice] = min(
            max(found[left] + share * (found[right] - found[left]), options[LOW]), options[HIGH]
        )
    return outcome(events, field, n, landing)
