"""Keeping trials within the admissible set. Lengths are in shares of the region's widths."""

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import inner, run
from hjbvi_core.numerics.search.layout import Player, Trials

ROUNDING = 1e-13  # a slack this little below zero is on the edge


@inner
def measure_slack(trials: Trials) -> None:
    constants, arguments = trials.constants, trials.arguments
    run(trials.slack_program, 1, len(trials.u), constants, constants, arguments, arguments, trials.slack.array)


@inner
def steepness(gradient: Floats, free: Integers, lowest: Floats, highest: Floats, i: int) -> float:
    """The squared length of the slack's gradient in the free controls."""
    total = 1e-300
    for control in free:
        total += (gradient[control, i] * (highest[control] - lowest[control])) ** 2
    return total


@inner
def project(trials: Trials, player: Player) -> bool:
    """controls -= slack gradient / |gradient|^2 where the slack is negative. Says if it was nowhere so."""
    measure_slack(trials)
    slack, is_admissible = trials.slack, True
    lowest, highest = player.lowest[player.cursor.region], player.highest[player.cursor.region]
    for i in range(len(slack.value)):
        if slack.value[i] < -ROUNDING:
            is_admissible = False
            length = slack.value[i] / steepness(slack.gradient, player.free, lowest, highest, i)
            for control in player.free:
                low, high = lowest[control], highest[control]
                moved = trials.controls[control, i] - length * slack.gradient[control, i] * (high - low) ** 2
                trials.controls[control, i] = min(max(moved, low), high)
    return is_admissible
