"""The accurate scheme's runs one by one, for studying how they converge."""

import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.schemes.accurate.ladder import coarser
from hjbvi_core.schemes.accurate.refinement import is_affordable
from hjbvi_core.schemes.accurate.solver import ladder_for


class Rung(NamedTuple):
    problem: Problem
    where: Floats  # the point of interest, as the runs read it
    level: Level
    steps: int
    seconds: float
    work: float
    is_converged: bool  # policy iteration, in every step


def rungs(
    problem: Problem, options: Accurate, point: dict[str, float], progress: Callable[[float], None]
) -> Iterator[Rung]:
    """From the coarsest run of a solve, each twice as fine as the last in every direction, up to the limits."""
    ladder = ladder_for(problem, options, [point], progress)
    resolution = coarser(ladder.first, 4)
    ladder.forget()  # so that the coarsest run is timed too
    while True:
        started, used = time.perf_counter(), time.thread_time()
        run = ladder.run(resolution)
        # Other work may hold up a short run. Some systems count a thread's own time too coarsely to see one at all.
        seconds, tally = min(time.perf_counter() - started, time.thread_time() - used or math.inf), run.tally
        steps, is_converged = len(run.iterations), not tally.unconverged_steps
        yield Rung(ladder.problem, ladder.where, run.level, steps, seconds, tally.work, is_converged)
        finer = tuple(2 * factor for factor in resolution)
        if not is_affordable(ladder, resolution, finer):
            return
        resolution = finer
