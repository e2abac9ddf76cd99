"""Fields on the grid that are negative where one stops or acts, and whose linear interpolant vanishes on the edge."""

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.margin_kernels import continue_inwards


def margins_of(problem: Problem, level: Level, between_nodes: bool) -> dict[str, Floats]:
    """The `margin` of each obstacle. The last slice of a segment takes the obstacle from before the switch."""
    equation, times, fields = problem.model.equation, level.times.copy(), {}
    times[level.starts[1:] - 1] -= times[level.starts[1:]] - times[level.starts[1:] - 1]
    variables = {"t": times.reshape(-1, *[1] * (level.values.ndim - 1)), **problem.mesh(level.axes)}
    for which, sign, obstacle in (("lower", 1, equation.obstacle), ("upper", -1, equation.upper_obstacle)):
        if obstacle is not None:
            gap = sign * (level.values - problem.evaluate(obstacle, variables))
            fields[which] = margin(problem, level, np.nan_to_num(gap), level.stop == sign, between_nodes)
    return fields


def margin(problem: Problem, level: Level, gap: Floats, stopped: Flags, between_nodes: bool) -> Floats:
    """u leaves an obstacle quadratically (smooth fit), so sqrt(gap) is linear there: continue it into the region.

    On a date, u leaves it at an angle, and the gap itself is linear.
    With `between_nodes`, the boundary may lie a little behind the last stopped node.
    """
    root = np.sqrt(np.maximum(gap, 1e-200), order="C")
    if len(problem.calendar):
        root[problem.calendar.date_at(level.times) >= 0] **= 2
    inner, stopped, (x, y) = np.full(gap.shape, -np.inf), np.ascontiguousarray(stopped), level.plane
    for axis, shape in zip(level.axes, ((-1, len(x), len(y)), (-1, len(y), 1)), strict=False):
        continue_inwards(axis, root.reshape(shape), stopped.reshape(shape), between_nodes, inner.reshape(shape))
    return np.where(stopped, np.where(np.isfinite(inner), inner, -root.max()), root)
