"""Policy improvement over continuous controls, at all nodes at once.

The control set is cut into regions, each of which remembers its best controls. In each, stage 0 tries those, the
next stages scan for a better hill, and rounds of line searches then climb it. A line search takes three stages:
two probes, and the vertex of the parabola through them. The best of the regions wins.

A search is driven from outside, since in a game each trial needs the other player's whole search:

    begin(player, ...)
    while propose(grid, player):
        accept(grid, player, the Hamiltonian under the table's controls, ...)
"""

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.numerics.compiling.kernel import inlined, inner, run
from hjbvi_core.schemes.accurate.layout import (
    ACCEPTED,
    AT_ORIGIN,
    BEST_VALUE,
    CONTROL,
    IS_PROMISING,
    OFFSET,
    PROBED,
    REGION,
    ROUND,
    ROUNDS,
    SAG,
    SCANS,
    SLACK,
    STAGE,
    VALUE,
    Grid,
    Player,
    U,
)
from hjbvi_core.schemes.accurate.terms.local_kernels import copy

WIDEST, NARROW, NARROWEST = 0.125, 1e-4, 1e-13  # steps, as shares of a region's width
STRIDE = 8  # the furthest that a vertex may lie, in steps
ORIGIN, HEADING, ANCHOR = range(3)  # rows of `line`


@inner
def begin(player: Player, scans: bool, rounds: int) -> None:
    """Controls that are all discrete are always scanned."""
    player.cursor[REGION] = player.cursor[STAGE] = player.cursor[ROUND] = 0
    player.cursor[SCANS], player.cursor[ROUNDS] = scans or not len(player.free), rounds
    player.cursor[IS_PROMISING] = 0


@inlined
def phase_of(player: Player) -> int:
    """The stage, counted from the first of a round of line searches."""
    region = player.cursor[REGION]
    return player.cursor[STAGE] - 1 - player.cursor[SCANS] * (player.starts[region + 1] - player.starts[region])


@inner
def propose(grid: Grid, player: Player) -> bool:
    """Put the next trial into the table; or, when all are done, the best controls, and return False."""
    trial, region, stage = grid.table[CONTROL:], player.cursor[REGION], player.cursor[STAGE]
    if region == len(player.boxes):
        for control in range(len(trial)):
            copy(player.best[control], trial[control])
        return False
    phase = phase_of(player)
    if phase >= 0:
        probe_line(grid, player, phase // 3, phase % 3)
        return True
    for control in player.own:
        if stage == 0:
            copy(player.peaks[region, control], trial[control])
        else:
            trial[control] = player.scan[player.starts[region] + stage - 1, control]
    return True


@inlined
def copy_where(chosen: Flags, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i] if chosen[i] else target[i]


@inner
def probe_line(grid: Grid, player: Player, direction: int, probe: int) -> None:
    box, trial = player.boxes[player.cursor[REGION]], grid.table[CONTROL:]
    if probe == 0 and direction < player.steps.shape[1]:
        set_line(grid, player, direction)
    elif probe == 0:
        set_valley(player)
    elif probe == 2:
        set_vertex(player, direction)
    offsets = player.probes[OFFSET + probe]
    for control in player.own:
        origin, heading = player.line[ORIGIN, control], player.line[HEADING, control]
        low, high = box[0, control], box[1, control]
        for i in range(len(offsets)):
            trial[control, i] = min(max(origin[i] + offsets[i] * heading[i], low), high)
    for _ in range(4 if grid.programs[SLACK] else 0):
        if project(grid, player):
            break


@inner
def set_line(grid: Grid, player: Player, direction: int) -> None:
    """Search along one control; in the further directions, along its part tangent to the admissible set's edge."""
    region = player.cursor[REGION]
    origin, heading, probes, box = player.line[ORIGIN], player.line[HEADING], player.probes, player.boxes[region]
    leading = player.free[direction % len(player.free)]
    low, high = box[0, leading], box[1, leading]
    for control in player.own:
        for i in range(origin.shape[1]):
            origin[control, i] = grid.table[CONTROL + control, i] = player.peaks[region, control, i]
            heading[control, i] = high - low if control == leading else 0.0
    if direction >= len(player.free):
        slack(grid)
        for i in range(origin.shape[1]):
            along = grid.out[1 + leading, i] * (high - low) / steepness(grid, player, i)
            for control in player.free:
                heading[control, i] -= along * grid.out[1 + control, i] * (box[1, control] - box[0, control]) ** 2
    for i in range(origin.shape[1]):
        step, place = player.steps[region, direction, i], (origin[leading, i] - low) / (high - low)
        probes[OFFSET, i] = step if place + step <= 1 else -2 * step
        probes[OFFSET + 1, i] = -step if place >= step else 2 * step
        probes[AT_ORIGIN, i], probes[ACCEPTED, i] = probes[VALUE, i], 0.0


@inner
def set_valley(player: Player) -> None:
    """Search along the way that the last round took. One control at a time would zigzag along a slanting ridge."""
    peak, line, probes = player.peaks[player.cursor[REGION]], player.line, player.probes
    for control in player.own:
        for i in range(peak.shape[1]):
            line[HEADING, control, i] = peak[control, i] - line[ANCHOR, control, i]
            line[ORIGIN, control, i] = line[ANCHOR, control, i] = peak[control, i]
    for i in range(peak.shape[1]):
        probes[OFFSET, i], probes[OFFSET + 1, i] = 1.0, -1.0
        probes[AT_ORIGIN, i], probes[ACCEPTED, i] = probes[VALUE, i], 0.0


@inlined
def parabola(probes: Floats, i: int) -> tuple[float, float]:
    """The slope and the bend of value = at origin + slope offset + bend offset^2."""
    a, b = probes[OFFSET, i], probes[OFFSET + 1, i]
    rise_a, rise_b = (probes[PROBED, i] - probes[AT_ORIGIN, i]) / a, (probes[PROBED + 1, i] - probes[AT_ORIGIN, i]) / b
    bend = (rise_a - rise_b) / (a - b)
    return rise_a - bend * a, bend


@inner
def set_vertex(player: Player, direction: int) -> None:
    """The top of the parabola through the origin and the probes; or, if it has none, a stride uphill."""
    probes, region, is_valley = player.probes, player.cursor[REGION], direction == player.steps.shape[1]
    for i in range(probes.shape[1]):
        most = STRIDE**3 if is_valley else STRIDE * player.steps[region, direction, i]
        slope, bend = parabola(probes, i)
        probes[SAG, i] = abs(bend) * (most / STRIDE) ** 2  # how far the probes are from lying on a line
        vertex = -0.5 * slope / bend if bend < 0 else most if slope > 0 else -most
        probes[OFFSET + 2, i] = min(max(vertex, -most), most) if np.isfinite(slope) else 0.5 * probes[OFFSET, i]


@inner
def accept(grid: Grid, player: Player, values: Floats, enough: float, scale: float) -> None:
    """Keep the table's controls wherever their values are better, and move on to the next stage.

    Rounds end once none is expected to gain more than `enough`, or that times |u| / scale where u is large.
    """
    probes, region, phase, sign = player.probes, player.cursor[REGION], phase_of(player), player.sign
    best, is_better, is_first = probes[VALUE], player.is_better, player.cursor[STAGE] == 0
    for i in range(len(values)):
        value = sign * values[i]
        is_better[i] = is_first | (value > best[i]) | (np.isnan(best[i]) & (not np.isnan(value)))
        best[i] = value if is_better[i] else best[i]
    for control in range(len(player.best)):
        copy_where(is_better, grid.table[CONTROL + control], player.peaks[region, control])
    if phase >= 0:
        copy_where(is_better, probes[OFFSET + phase % 3], probes[ACCEPTED])
    for direction in range(player.steps.shape[1] if phase < 0 and not is_first else 0):
        steps = player.steps[region, direction]
        for i in range(len(steps)):
            steps[i] = WIDEST if is_better[i] else steps[i]
    if phase >= 0 and phase % 3 < 2:
        for i in range(len(values)):
            probes[PROBED + phase % 3, i] = player.sign * values[i]
    elif phase >= 0:
        close_line(grid, player, phase // 3, enough, scale)
    move_on(player)


@inner
def close_line(grid: Grid, player: Player, direction: int, enough: float, scale: float) -> None:
    """Choose each node's next step, and note whether a further round might gain more than enough."""
    probes, is_promising = player.probes, False
    for i in range(probes.shape[1]):
        allowed = enough * (1 + abs(grid.table[U, i]) * (1 / scale))
        gain = probes[VALUE, i] - probes[AT_ORIGIN, i]
        if direction < player.steps.shape[1]:
            steps = player.steps[player.cursor[REGION], direction]
            step, moved = steps[i], abs(probes[ACCEPTED, i])
            sag = probes[SAG, i]  # if that matters, the parabola may be a poor likeness
            is_blurred = not sag <= 0.1 * allowed and np.isfinite(probes[VALUE, i])
            if moved >= STRIDE * step:  # still climbing
                gain, steps[i] = 100 * gain, min(4 * moved, WIDEST)
            elif step < NARROW and sag < 1e-3 * allowed:
                steps[i] = min(4 * step, NARROW)
            else:
                least = NARROWEST if is_blurred else min(step, NARROW)
                steps[i] = min(max(0.5 * moved, 0.15 * step, least), WIDEST)
            if is_blurred and moved < 0.1 * step and step > NARROWEST:
                gain = max(gain, 0.01 * sag) if np.isfinite(sag) else 2 * allowed * (step > NARROW**2)
        is_promising |= gain > allowed
    player.cursor[IS_PROMISING] |= is_promising


@inner
def move_on(player: Player) -> None:
    """To the next stage, round or region."""
    cursor, region = player.cursor, player.cursor[REGION]
    has_valley = len(player.free) > 1 and cursor[ROUND] > 0
    cursor[STAGE] += 1
    if phase_of(player) < 3 * (player.steps.shape[1] + has_valley):
        return
    if cursor[IS_PROMISING] and cursor[ROUND] + 1 < cursor[ROUNDS]:
        for control in player.own[: len(player.own) * (cursor[ROUND] == 0)]:
            copy(player.peaks[region, control], player.line[ANCHOR, control])
        cursor[STAGE] -= phase_of(player)
        cursor[ROUND] += 1
    else:
        keep_best(player)
        cursor[REGION], cursor[STAGE], cursor[ROUND] = region + 1, 0, 0
    cursor[IS_PROMISING] = 0


@inner
def keep_best(player: Player) -> None:
    value, best, region = player.probes[VALUE], player.probes[BEST_VALUE], player.cursor[REGION]
    for i in range(len(value)):
        player.is_better[i] = (region == 0) | (value[i] > best[i]) | np.isnan(best[i])
    copy_where(player.is_better, value, best)
    for control in range(len(player.best)):
        copy_where(player.is_better, player.peaks[region, control], player.best[control])


@inner
def slack(grid: Grid) -> None:
    """out[0] = how far the controls are inside the admissible set, and out[1:] its gradient."""
    run(grid.programs[SLACK], 1, grid.table.shape[1], grid.constants, grid.constants, grid.table, grid.table, grid.out)


@inner
def steepness(grid: Grid, player: Player, i: int) -> float:
    """The squared length of the slack's gradient, in shares of the region's widths."""
    total, box = 1e-300, player.boxes[player.cursor[REGION]]
    for control in player.free:
        total += (grid.out[1 + control, i] * (box[1, control] - box[0, control])) ** 2
    return total


@inner
def project(grid: Grid, player: Player) -> bool:
    """One Newton step from inadmissible controls to the edge of the admissible set. Says if none was needed."""
    slack(grid)
    admissible, box = True, player.boxes[player.cursor[REGION]]
    for i in range(grid.table.shape[1]):
        if grid.out[0, i] < -1e-13:
            admissible, pull = False, grid.out[0, i] / steepness(grid, player, i)
            for control in player.free:
                low, high = box[0, control], box[1, control]
                moved = grid.table[CONTROL + control, i] - pull * grid.out[1 + control, i] * (high - low) ** 2
                grid.table[CONTROL + control, i] = min(max(moved, low), high)
    return admissible
