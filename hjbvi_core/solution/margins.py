"""Fields on the grid that are negative where one stops or acts, and whose linear interpolant vanishes on the edge."""

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level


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
    root, axes = np.sqrt(np.maximum(gap, 1e-200)), level.axes
    root[problem.calendar.date_at(level.times) >= 0] **= 2
    inner = np.full(gap.shape, -np.inf)
    for state, axis in enumerate(axes):
        for way in (slice(None), slice(None, None, -1)):
            r, stop, out = (np.moveaxis(a, state - len(axes), -1)[..., way] for a in (root, stopped, inner))
            *line, i = np.nonzero(stop[..., :-2] & ~stop[..., 1:-1])
            x, near, behind = axis[way], r[*line, i + 1], np.maximum(i - 1, 0)
            slope = (r[*line, i + 2] - near) / (x[i + 2] - x[i + 1])
            edge, deeper = near + slope * (x[i] - x[i + 1]), near + slope * (x[behind] - x[i + 1])
            is_smooth = between_nodes & (edge < 0.4 * near) & (deeper < 0) & stop[*line, behind] & (i > 0)
            out[*line, behind] = np.maximum(out[*line, behind], np.where(is_smooth, deeper, -np.inf))
            out[*line, i] = np.maximum(out[*line, i], np.where(is_smooth, edge, np.minimum(edge, -1e-3 * near)))
    return np.where(stopped, np.where(np.isfinite(inner), inner, -root.max()), root)
