"""Policy improvement over continuous controls, at all nodes at once.

A scan of a coarse grid finds the right hill, and parabolas through three points along each control then climb it.
The search starts from the last policy, so one round usually suffices. Stage 0 tries that policy, the next stages
the scan, and then each direction takes three: two probes and the parabola's vertex.
"""

import numpy as np

from hjbvi_core.schemes.accurate.layout_kernels import CONTROL, SLACK, Grid, Player
from hjbvi_core.schemes.kernel import inner, run

VALUE, AT_ORIGIN, OFFSET, PROBED, ACCEPTED = 0, 1, 2, 5, 7  # rows of `probes`; OFFSET has three and PROBED two
WIDEST, NARROWEST = 0.125, 1e-4  # steps, as shares of a control's range


@inner
def propose(grid: Grid, player: Player, stage: int) -> None:
    """Put this stage's controls into the table."""
    trial, phase = grid.table[CONTROL:], stage - 1 - len(player.scan)
    if stage == 0:
        return
    if phase < 0:
        for control in player.own:
            trial[control] = player.scan[stage - 1, control]
        return
    direction, probe = (phase // 3) % len(player.steps), phase % 3
    if probe == 0:
        set_line(grid, player, direction)
    if probe == 2:
        set_vertex(player, direction)
    offsets = player.probes[OFFSET + probe]
    for control in player.own:
        origin, heading, low, high = (
            player.line[0, control],
            player.line[1, control],
            player.box[0, control],
            player.box[1, control],
        )
        for i in range(len(offsets)):
            trial[control, i] = min(max(origin[i] + offsets[i] * heading[i], low), high)
    for _ in range(4 if grid.programs[SLACK] else 0):
        if project(grid, player):
            break


@inner
def set_line(grid: Grid, player: Player, direction: int) -> None:
    """Search along one control; in the further directions, along its part tangent to the admissible set's edge."""
    origin, heading, probes = player.line[0], player.line[1], player.probes
    leading = player.free[direction % len(player.free)]
    low, high = player.box[0, leading], player.box[1, leading]
    for control in player.own:
        for i in range(origin.shape[1]):
            origin[control, i] = grid.table[CONTROL + control, i] = player.best[control, i]
            heading[control, i] = high - low if control == leading else 0.0
    if direction >= len(player.free):
        slack(grid)
        for i in range(origin.shape[1]):
            along = grid.out[1 + leading, i] * (high - low) / steepness(grid, player, i)
            for control in player.free:
                heading[control, i] -= (
                    along * grid.out[1 + control, i] * (player.box[1, control] - player.box[0, control]) ** 2
                )
    for i in range(origin.shape[1]):
        step, place = player.steps[direction, i], (origin[leading, i] - low) / (high - low)
        probes[OFFSET, i] = step if place + step <= 1 else -2 * step
        probes[OFFSET + 1, i] = -step if place >= step else 2 * step
        probes[AT_ORIGIN, i], probes[ACCEPTED, i] = probes[VALUE, i], 0.0


@inner
def set_vertex(player: Player, direction: int) -> None:
    """The top of the parabola through the origin and the probes; or, if it has none, a stride uphill."""
    probes = player.probes
    for i in range(probes.shape[1]):
        a, b, most = probes[OFFSET, i], probes[OFFSET + 1, i], 8 * player.steps[direction, i]
        rise_a, rise_b = (
            (probes[PROBED, i] - probes[AT_ORIGIN, i]) / a,
            (probes[PROBED + 1, i] - probes[AT_ORIGIN, i]) / b,
        )
        bend = (rise_a - rise_b) / (a - b)
        slope = rise_a - bend * a
        vertex = -0.5 * slope / bend if bend < 0 else most if slope > 0 else -most
        probes[OFFSET + 2, i] = min(max(vertex, -most), most) if np.isfinite(slope) else 0.5 * a


@inner
def accept(grid: Grid, player: Player, stage: int, values: np.ndarray) -> float:
    """Keep the table's controls wherever their values are better. Returns the largest gain of a line search."""
    trial, probes, phase = grid.table[CONTROL:], player.probes, stage - 1 - len(player.scan)
    probe, gain = phase % 3, 0.0
    for i in range(len(values)):
        value, best = player.sign * values[i], probes[VALUE, i]
        if stage == 0 or value > best or (np.isnan(best) and not np.isnan(value)):
            probes[VALUE, i] = value
            for control in range(len(trial)):
                player.best[control, i] = trial[control, i]
            if phase >= 0:
                probes[ACCEPTED, i] = probes[OFFSET + probe, i]
            elif stage > 0:
                for direction in range(len(player.steps)):
                    player.steps[direction, i] = WIDEST
    if phase >= 0 and probe < 2:
        for i in range(len(values)):
            probes[PROBED + probe, i] = player.sign * values[i]
    elif phase >= 0:
        steps = player.steps[(phase // 3) % len(player.steps)]
        for i in range(len(values)):
            unresolved = abs(max(probes[PROBED, i], probes[PROBED + 1, i]) - probes[AT_ORIGIN, i]) * (steps[i] > 0.02)
            gained = max(probes[VALUE, i] - probes[AT_ORIGIN, i], unresolved * (probes[ACCEPTED, i] == 0) * 1e-3)
            gain = gained if gained > gain else gain
            steps[i] = min(max(0.5 * abs(probes[ACCEPTED, i]), 0.15 * steps[i], NARROWEST), WIDEST)
    return gain


@inner
def adopt(grid: Grid, player: Player) -> None:
    for control in range(len(player.best)):
        for i in range(player.best.shape[1]):
            grid.table[CONTROL + control, i] = player.best[control, i]


@inner
def slack(grid: Grid) -> None:
    """out[0] = how far the controls are inside the admissible set, and out[1:] its gradient."""
    run(grid.programs[SLACK], 1, grid.table.shape[1], grid.constants, grid.constants, grid.table, grid.table, grid.out)


@inner
def steepness(grid: Grid, player: Player, i: int) -> float:
    """The squared length of the slack's gradient, in shares of the ranges."""
    total = 1e-300
    for control in player.free:
        total += (grid.out[1 + control, i] * (player.box[1, control] - player.box[0, control])) ** 2
    return total


@inner
def project(grid: Grid, player: Player) -> bool:
    """One Newton step from inadmissible controls to the edge of the admissible set. Says if none was needed."""
    slack(grid)
    admissible = True
    for i in range(grid.table.shape[1]):
        if grid.out[0, i] < -1e-13:
            admissible, pull = False, grid.out[0, i] / steepness(grid, player, i)
            for control in player.free:
                low, high = player.box[0, control], player.box[1, control]
                moved = grid.table[CONTROL + control, i] - pull * grid.out[1 + control, i] * (high - low) ** 2
                grid.table[CONTROL + control, i] = min(max(moved, low), high)
    return admissible
