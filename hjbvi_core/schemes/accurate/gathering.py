"""When landings are gathered into a matrix."""

import numpy as np

from hjbvi_core.arrays import aligned_zeros
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.compiling.strips import HEIGHT
from hjbvi_core.numerics.events.layout import Events
from hjbvi_core.schemes.accurate.layout import Gathered, Staleness

MOST_NODES = 5000  # the matrix then takes 200 MB. The default work limit ends refinement before that
NODES_TO_MARK = 25  # with fewer marks than that, their own sum is quicker
BAND = 24  # as in `Gathered.band`


def room_to_gather(nodes: int, has_band: bool = False) -> Gathered:
    """A band pays only where the rest may be kept for some iterations, although the whole may not."""
    strips = -(-nodes // HEIGHT)
    matrix, spans = aligned_zeros((strips, nodes, HEIGHT)), np.full((strips, 2), (nodes, 0), np.int64)
    constant, total, on_u, on_d2u, read, change = np.zeros((6, nodes))
    far, sums = np.zeros((2, strips * HEIGHT))
    band = BAND * has_band
    return Gathered(matrix, spans, band, constant, total, on_u, on_d2u, far, sums, read, change, Staleness.zeros())


NOT_GATHERED = room_to_gather(0)


def is_worth_gathering(model: Model, nodes: int, marks: int) -> bool:
    return len(model.states) == 1 and not model.discrete and nodes <= min(MOST_NODES, NODES_TO_MARK * marks)


def event_to_gather(model: Model, events: Events, nodes: int) -> int:
    """The one with the most marks, of those whose landings never change and whose gain is linear in u; or -1."""
    found, most = -1, 0
    for n, rule in enumerate(events.rules):
        changes = rule.is_decided or rule.controls or rule.follows_u or rule.follows_t
        if rule.has_rate and not changes and rule.rows > most and is_worth_gathering(model, nodes, rule.rows):
            found, most = n, rule.rows
    return found
