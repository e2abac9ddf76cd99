"""Nodes are searched in batches. A few that need many rounds then hold up only their neighbours."""

import numpy as np

from hjbvi_core.numerics.compiling.kernel import inlined
from hjbvi_core.numerics.search.layout import Player

BATCH = 128  # nodes. With fewer, starting each loop would cost too much


@inlined
def end_of_batch(first: int, nodes: int) -> int:
    """The last takes in what would make only half a batch."""
    return first + BATCH if nodes - first > 1.5 * BATCH else nodes


@inlined
def in_batch(player: Player) -> range:
    """Its nodes. Unsigned indices need no test for wrapping around."""
    return range(np.uint64(player.cursor.first), np.uint64(player.cursor.end))


@inlined
def batch_of(player: Player) -> slice:
    return slice(player.cursor.first, player.cursor.end)
