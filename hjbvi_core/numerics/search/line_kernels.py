"""A line search takes three trials: two probes, and the vertex of the parabola through them and the origin.

A round has one for each direction: each free control, the tangents of the admissible set's edge, and last the valley.
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import either
from hjbvi_core.numerics.compiling.kernel import inlined, inner, reordering
from hjbvi_core.numerics.search.admissible_kernels import measure_slack, project, set_steepness
from hjbvi_core.numerics.search.batch_kernels import batch_of, in_batch
from hjbvi_core.numerics.search.layout import FIRST_PROBE, SECOND_PROBE, VERTEX, Climb, Player, Trials

# Steps are shares of a region's width.
WIDEST = 0.125  # both probes then fit on one side of any origin
NARROW = 1e-4  # no shorter while the parabola fits, as the probes' differences would turn to rounding
NARROWEST = 1e-13  # at a kink or an edge, where it does not fit
STRIDE = 8  # the furthest that a vertex may lie, in steps
VALLEY_STRIDE = STRIDE**3  # the same along a valley, in rounds' progress, which may be very slow
GROWTH, FASTEST_SHRINKING = 4, 0.15  # of a step from round to round; usually it becomes half the last move
STILL_TO_GAIN = 100.0  # a node that went a whole stride may gain this many times as much again
BLURRED, FLAT = 0.1, 1e-3  # a sag above the first share of the gain that matters is distrusted; below the second, noise
STUCK = 0.1  # of a step: moving less than this beside a large sag suggests a kink, rather than a top
HIDDEN_GAIN = 0.01  # of the sag: what such a kink may hide
STRAGGLER = 30  # a brief search leaves single nodes that gain so many times what matters to catch up in the next step
HOPELESS = 1e-4  # of the way up to a rival: a gain at which all the rounds together would not get near it
PROJECTIONS = 4  # Newton steps back to the admissible set; one is exact if its edge is straight


@inner
def probe_line(trials: Trials, player: Player, direction: int, trial: int) -> None:
    """Set the controls to origin + offset * heading, within the region and the admissible set."""
    climb, region = player.climb, player.cursor.region
    if trial == FIRST_PROBE and direction < player.steps.shape[1]:
        set_line(trials, player, direction)
    elif trial == FIRST_PROBE:
        set_valley(player)
    elif trial == VERTEX:
        set_vertex(player, direction)
    offsets = climb.offset[trial]
    for control in player.own:
        origin, heading, tried = climb.origin[control], climb.heading[control], trials.controls[control]
        low, high = player.lowest[region, control], player.highest[region, control]
        for i in in_batch(player):
            tried[i] = min(max(origin[i] + offsets[i] * heading[i], low), high)
    for _ in range(PROJECTIONS if trials.slack_program else 0):
        if project(trials, player):
            break


@inner
def set_line(trials: Trials, player: Player, direction: int) -> None:
    """Search along one control; in the further directions, along its part tangent to the admissible set's edge."""
    climb, region = player.climb, player.cursor.region
    lowest, highest = player.lowest[region], player.highest[region]
    leading = player.free[direction % len(player.free)]
    width = highest[leading] - lowest[leading]
    for control in player.own:
        for i in in_batch(player):
            climb.origin[control, i] = trials.controls[control, i] = player.peaks[region, control, i]
            climb.heading[control, i] = width if control == leading else 0.0
    if direction >= len(player.free):
        measure_slack(trials, player)
        set_steepness(trials.slack, player)
        normal, steepness = trials.slack.gradient, trials.slack.steepness
        for control in player.free:
            square = (highest[control] - lowest[control]) ** 2
            for i in in_batch(player):
                climb.heading[control, i] -= normal[leading, i] * width / steepness[i] * normal[control, i] * square
    for i in in_batch(player):  # a probe to each side; or beside an end of the region, both to the other side
        step, place = player.steps[region, direction, i], (climb.origin[leading, i] - lowest[leading]) / width
        climb.offset[FIRST_PROBE, i] = step if place + step <= 1 else -2 * step
        climb.offset[SECOND_PROBE, i] = -step if place >= step else 2 * step
        climb.at_origin[i] = climb.value[i]
        climb.accepted[i] = 0.0


@inner
def set_valley(player: Player) -> None:
    """Search along the way that the last round took. One control at a time would zigzag along a slanting ridge."""
    peak, climb = player.peaks[player.cursor.region], player.climb
    for control in player.own:
        for i in in_batch(player):
            climb.heading[control, i] = peak[control, i] - climb.anchor[control, i]
            climb.origin[control, i] = climb.anchor[control, i] = peak[control, i]
    for i in in_batch(player):
        climb.offset[FIRST_PROBE, i], climb.offset[SECOND_PROBE, i] = 1.0, -1.0
        climb.at_origin[i] = climb.value[i]
        climb.accepted[i] = 0.0


@inlined
def parabola(climb: Climb, i: int) -> tuple[float, float]:
    """The slope and the bend of value = at origin + slope offset + bend offset^2."""
    a, b = climb.offset[FIRST_PROBE, i], climb.offset[SECOND_PROBE, i]
    rise_a = (climb.probed[FIRST_PROBE, i] - climb.at_origin[i]) / a
    rise_b = (climb.probed[SECOND_PROBE, i] - climb.at_origin[i]) / b
    bend = (rise_a - rise_b) / (a - b)
    return rise_a - bend * a, bend


@inner
def set_vertex(player: Player, direction: int) -> None:
    """The top of the parabola; if it has none, a stride uphill; and if a probe is undefined, half way to the first."""
    climb, region, is_valley = player.climb, player.cursor.region, direction == player.steps.shape[1]
    for i in in_batch(player):
        most = VALLEY_STRIDE if is_valley else STRIDE * player.steps[region, direction, i]
        slope, bend = parabola(climb, i)
        climb.sag[i] = abs(bend) * (most / STRIDE) ** 2
        vertex = -0.5 * slope / bend if bend < 0 else most if slope > 0 else -most
        nearer = 0.5 * climb.offset[FIRST_PROBE, i]
        climb.offset[VERTEX, i] = min(max(vertex, -most), most) if np.isfinite(slope) else nearer


@inner
def close_line(u: Floats, player: Player, direction: int, enough: float, scale: float) -> None:
    """Choose each node's next step, and note whether a further round might gain more than enough."""
    climb, is_brief = player.climb, player.cursor.is_brief
    gains, matters = climb.gain, climb.matters
    for i in in_batch(player):
        matters[i] = enough * (1 + abs(u[i]) * (1 / scale))
        gains[i] = climb.value[i] - climb.at_origin[i]
    if direction < player.steps.shape[1]:
        if not player.cursor.scans and player.cursor.round == 0:
            player.cursor.has_lost_hill |= is_in_valley(player)
        if is_brief and player.steps.shape[1] == 1:
            discount_foretold(player)
        adapt_steps(player, direction)
    if len(player.peaks) > 1:
        discount_hopeless(player)
    player.cursor.is_promising |= is_promising(gains[batch_of(player)], matters[batch_of(player)], is_brief)


@inner
def is_in_valley(player: Player) -> bool:
    """Whether the line bends upwards to both sides of some node's origin. The nearer hill may then be the lower one."""
    climb, count = player.climb, 0
    for i in in_batch(player):
        is_between = climb.offset[FIRST_PROBE, i] * climb.offset[SECOND_PROBE, i] < 0
        count += is_between & (parabola(climb, i)[1] > climb.matters[i])
    return count > 0


@inner
def discount_foretold(player: Player) -> None:
    """Where the parabola foretold the gain at its vertex, no more is to be had."""
    climb = player.climb
    for i in in_batch(player):
        (slope, bend), gain, moved = parabola(climb, i), climb.gain[i], climb.accepted[i]
        surprise = min(gain, abs(gain - moved * (slope + bend * moved)))
        climb.gain[i] = either(moved == climb.offset[VERTEX, i], surprise, gain)


@inner
def discount_hopeless(player: Player) -> None:
    """A hill that is far lower than another, and on which the climb has all but ended, needs no exact top."""
    climb, has_rival = player.climb, player.cursor.region > 0
    for i in in_batch(player):
        rival = either(has_rival & (climb.best_value[i] > climb.bar[i]), climb.best_value[i], climb.bar[i])
        climb.gain[i] = either(climb.gain[i] < HOPELESS * (rival - climb.value[i]), 0.0, climb.gain[i])


@inner
def adapt_steps(player: Player, direction: int) -> None:
    """And raise the gain where more may be hidden: beyond a whole stride, at a kink, or beside an edge."""
    climb, steps = player.climb, player.steps[player.cursor.region, direction]
    for i in in_batch(player):
        step, moved, sag = steps[i], abs(climb.accepted[i]), climb.sag[i]
        gain, matters = climb.gain[i], climb.matters[i]
        is_blurred = (not sag <= BLURRED * matters) & (abs(climb.value[i]) < np.inf)
        has_strode, is_flat = moved >= STRIDE * step, (step < NARROW) & (sag < FLAT * matters)
        shrunk = max(0.5 * moved, FASTEST_SHRINKING * step, either(is_blurred, NARROWEST, min(step, NARROW)))
        usual = either(is_flat, min(GROWTH * step, NARROW), shrunk)
        steps[i] = min(either(has_strode, GROWTH * moved, usual), WIDEST)
        gain *= either(has_strode, STILL_TO_GAIN, 1.0)
        # A probe that is undefined lies past an edge. That is closed in on too, but less far.
        hidden = either(sag < np.inf, max(gain, HIDDEN_GAIN * sag), either(step > NARROW**2, 2 * matters, 0.0))
        climb.gain[i] = either(is_blurred & (moved < STUCK * step) & (step > NARROWEST), hidden, gain)


@reordering
def is_promising(gains: Floats, matters: Floats, is_brief: bool) -> bool:
    """Whether a gain matters at some node. A brief search goes by the mean, unless it matters very much."""
    count, total, most = 0, 0.0, STRAGGLER if is_brief else 1
    for i in range(len(gains)):
        count += gains[i] > most * matters[i]
        total += either(gains[i] > 0, gains[i] / matters[i], 0.0)
    return count > 0 or (is_brief and total > len(gains))
