"""The loop of `margins`."""

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.numerics.compiling.kernel import kernel

NEAR_ZERO = 0.4  # of the next node's root: a line that is lower at the last stopped node vanishes just behind it
LEAST_DEPTH = 1e-3  # of the same: else that node is at least so far inside


@kernel
def continue_inwards(x: Floats, root: Floats, stopped: Flags, between_nodes: bool, inner: Floats) -> None:
    """Raise `inner` at each edge of a region to the line through the next two roots. All are [:, node along x, :]."""
    count = len(x)
    for line in range(len(root)):
        for j in range(root.shape[2]):
            for i in range(count):
                for way in (-1, 1):
                    if not (stopped[line, i, j] and 0 <= i + 2 * way < count) or stopped[line, i + way, j]:
                        continue
                    near, behind = root[line, i + way, j], min(max(i - way, 0), count - 1)
                    slope = (root[line, i + 2 * way, j] - near) / (x[i + 2 * way] - x[i + way])
                    edge, deeper = near + slope * (x[i] - x[i + way]), near + slope * (x[behind] - x[i + way])
                    is_inside = behind != i and stopped[line, behind, j]
                    if between_nodes and is_inside and edge < NEAR_ZERO * near and deeper < 0:
                        inner[line, behind, j] = max(inner[line, behind, j], deeper)
                    else:
                        edge = np.minimum(edge, -LEAST_DEPTH * near)
                    inner[line, i, j] = np.maximum(inner[line, i, j], edge)
