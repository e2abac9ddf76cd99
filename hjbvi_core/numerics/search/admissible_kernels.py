"""Keeping trials within the admissible set. Lengths are in shares of the region's widths."""

from hjbvi_core.numerics.array_kernels import either, fill
from hjbvi_core.numerics.compiling.kernel import inner, run_between
from hjbvi_core.numerics.search.batch_kernels import batch_of, in_batch
from hjbvi_core.numerics.search.layout import Player, Slack, Trials

ROUNDING = 1e-13  # a slack this little below zero is on the edge


@inner
def measure_slack(trials: Trials, player: Player) -> None:
    constants, table, first, end = trials.constants, trials.arguments, player.cursor.first, player.cursor.end
    run_between(
        trials.slack_program, 1, len(trials.u), first, end, constants, constants, table, table, trials.slack.array
    )


@inner
def set_steepness(slack: Slack, player: Player) -> None:
    lowest, highest = player.lowest[player.cursor.region], player.highest[player.cursor.region]
    fill(slack.steepness[batch_of(player)], 1e-300)
    for control in player.free:
        slope, width = slack.gradient[control], highest[control] - lowest[control]
        for i in in_batch(player):
            slack.steepness[i] += (slope[i] * width) ** 2


@inner
def project(trials: Trials, player: Player) -> bool:
    """controls -= slack gradient / |gradient|^2 where the slack is negative. Says if it was nowhere so."""
    measure_slack(trials, player)
    slack, outside = trials.slack, 0
    for i in in_batch(player):
        outside += slack.value[i] < -ROUNDING
    if not outside:
        return True
    set_steepness(slack, player)
    for control in player.free:
        low, high = player.lowest[player.cursor.region, control], player.highest[player.cursor.region, control]
        tried, slope = trials.controls[control], slack.gradient[control]
        for i in in_batch(player):
            moved = tried[i] - slack.value[i] / slack.steepness[i] * slope[i] * (high - low) ** 2
            tried[i] = either(slack.value[i] < -ROUNDING, min(max(moved, low), high), tried[i])
    return False
