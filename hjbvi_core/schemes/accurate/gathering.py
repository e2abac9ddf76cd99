"""When landings are gathered into a matrix."""

import numpy as np

from hjbvi_core.arrays import aligned_rows
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.events.layout import Events
from hjbvi_core.schemes.accurate.layout import BAND, SWEEP, Gathered, Staleness

MOST_NODES = 5000  # the matrix then takes 200 MB. The default work limit ends refinement before that
NODES_TO_MARK = 25  # with fewer marks than that, their own sum is quicker


def room_to_gather(nodes: int, has_band: bool = False) -> Gathered:
    """A band pays only where the rest may be kept for some iterations, although the whole may not."""
    constant, total, on_d2u, far = np.zeros((4, nodes))
    rows, spans = aligned_rows(nodes + 1, nodes + SWEEP), np.zeros((nodes, 2), np.int64)
    matrix, read = rows[:-1], rows[-1]
    read[:nodes], read[nodes:] = np.inf, 0.0
    band, padded = np.empty((nodes * has_band, 2 * BAND)), np.zeros(nodes + 2 * BAND)
    return Gathered(matrix, band, padded, spans, constant, total, on_d2u, far, read, Staleness.zeros())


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
