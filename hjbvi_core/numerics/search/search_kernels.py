"""Policy improvement over continuous controls, at a batch of nodes at once.

The control set is cut into regions, each of which remembers its best controls. In each, stage 0 tries those, the
next stages scan for a better hill, and rounds of line searches then climb it. The best of the regions wins.

A search is driven from outside, since in a game each trial needs the other player's whole search:

    begin(player, ...)
    while propose(trials, player):
        accept(trials, player, the Hamiltonian under trials.controls, ...)
"""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, either, fill
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.search.batch_kernels import batch_of, in_batch
from hjbvi_core.numerics.search.layout import TRIALS, VERTEX, Player, Trials
from hjbvi_core.numerics.search.line_kernels import WIDEST, close_line, probe_line

NEAR = 2e-3  # of a region's width: the first step from controls that are nearly the best


@inner
def begin(player: Player, first: int, end: int, scans: bool, most_rounds: int, follows: bool) -> None:
    """Controls that are all discrete are always scanned. If it `follows` the last step, a search may be brief."""
    cursor = player.cursor
    cursor.first, cursor.end = first, end
    cursor.region = cursor.round = 0
    cursor.stage = first_stage(player)
    cursor.most_rounds = most_rounds
    cursor.scans = scans or not len(player.free)
    cursor.is_promising = cursor.has_lost_hill = False
    cursor.is_brief = follows and len(player.corners) > 0


@inner
def set_out(player: Player) -> None:
    """Before its first search: from the middle of each region's scan, and with the widest steps."""
    fill(player.climb.bar, -np.inf)
    for region in range(len(player.peaks)):
        middle = player.scan[(player.starts[region] + player.starts[region + 1]) // 2]
        for control in range(len(middle)):
            fill(player.peaks[region, control], middle[control])
        for direction in range(player.steps.shape[1]):
            fill(player.steps[region, direction], WIDEST)


@inner
def start_near(player: Player, controls: Floats, first: int, end: int) -> None:
    """As near to these controls as each region allows, from the node `first` up to `end`."""
    for region in range(len(player.peaks)):
        for control in player.free:
            peak, low, high = player.peaks[region, control], player.lowest[region], player.highest[region]
            for i in range(first, end):
                peak[i] = min(max(controls[control, i], low[control]), high[control])
        for direction in range(player.steps.shape[1]):
            fill(player.steps[region, direction, first:end], NEAR)


@inlined
def first_stage(player: Player) -> int:
    """With discrete controls alone, the scan includes the remembered ones."""
    return 0 if len(player.free) else 1


@inlined
def phase_of(player: Player) -> int:
    """The stage, counted from the first of a round of line searches: negative before that."""
    region = player.cursor.region
    rows = player.corners[region] if player.cursor.is_brief else player.starts[region + 1] - player.starts[region]
    return player.cursor.stage - 1 - rows * player.cursor.scans


@inner
def propose(trials: Trials, player: Player) -> bool:
    """Set the next controls to try; or, when all are done, the best ones, and return False."""
    region, stage, batch = player.cursor.region, player.cursor.stage, batch_of(player)
    if region == len(player.peaks):
        for control in range(len(trials.controls)):
            copy(player.climb.best[control, batch], trials.controls[control, batch])
        return False
    phase = phase_of(player)
    if phase >= 0:
        probe_line(trials, player, phase // TRIALS, phase % TRIALS)
        return True
    for control in player.own:
        if stage == 0:
            copy(player.peaks[region, control, batch], trials.controls[control, batch])
        else:
            fill(trials.controls[control, batch], player.scan[player.starts[region] + stage - 1, control])
    return True


@inner
def accept(trials: Trials, player: Player, hamiltonian: Floats, enough: float, scale: float) -> None:
    """Keep the controls just tried wherever they are better, and move on to the next stage.

    Rounds end once none is expected to gain more than `enough`, or that times |u| / scale where u is large.
    """
    climb, region, is_better = player.climb, player.cursor.region, player.is_better
    is_first = player.cursor.stage == first_stage(player)
    for i in in_batch(player):
        value, best = player.sign * hamiltonian[i], climb.value[i]
        wins = is_better[i] = is_first | (value > best) | (np.isnan(best) & (not np.isnan(value)))
        climb.value[i] = either(wins, value, best)
    for control in range(len(trials.controls)):
        copy_better(player, trials.controls[control], player.peaks[region, control])
    phase = phase_of(player)
    if phase >= 0:
        trial = phase % TRIALS
        copy_better(player, climb.offset[trial], climb.accepted)
        if trial == VERTEX:
            close_line(trials.u, player, phase // TRIALS, enough, scale)
        else:
            for i in in_batch(player):
                climb.probed[trial, i] = player.sign * hamiltonian[i]
    elif not is_first:  # the scan may have found another hill, of which the last steps know nothing
        for direction in range(player.steps.shape[1]):
            steps = player.steps[region, direction]
            for i in in_batch(player):
                steps[i] = either(is_better[i], WIDEST, steps[i])
    move_on(player)


@inner
def move_on(player: Player) -> None:
    """To the next stage, round or region; or back to a scan that should not have been left out."""
    cursor = player.cursor
    has_valley = len(player.free) > 1 and cursor.round > 0
    cursor.stage += 1
    if cursor.is_brief and cursor.scans and phase_of(player) == 0 and is_stranded(player):
        cursor.is_brief = False  # so the scan goes on beyond the corners
    if phase_of(player) < TRIALS * (player.steps.shape[1] + has_valley):
        return
    if cursor.has_lost_hill and not cursor.scans:
        cursor.scans, cursor.stage = True, 1
    elif cursor.is_promising and cursor.round + 1 < cursor.most_rounds:
        if cursor.round == 0:
            batch = batch_of(player)
            for control in player.own:
                copy(player.peaks[cursor.region, control, batch], player.climb.anchor[control, batch])
        cursor.stage -= phase_of(player)
        cursor.round += 1
    else:
        keep_best(player)
        cursor.region += 1
        cursor.stage = cursor.round = 0
    cursor.is_promising = False


@inner
def is_stranded(player: Player) -> bool:
    """Whether all that was tried at some node is undefined. No line search leads on from there."""
    count = 0
    for i in in_batch(player):
        count += np.isnan(player.climb.value[i])
    return count > 0


@inner
def keep_best(player: Player) -> None:
    """Keep this region's peak wherever it beats the earlier regions'."""
    climb, region = player.climb, player.cursor.region
    for i in in_batch(player):
        player.is_better[i] = (region == 0) | (climb.value[i] > climb.best_value[i]) | np.isnan(climb.best_value[i])
    copy_better(player, climb.value, climb.best_value)
    for control in range(len(climb.best)):
        copy_better(player, player.peaks[region, control], climb.best[control])


@inlined
def copy_better(player: Player, source: Floats, target: Floats) -> None:
    for i in in_batch(player):
        target[i] = either(player.is_better[i], source[i], target[i])
