"""What a player would do at places between the nodes."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.compiling.kernel import kernel
from hjbvi_core.numerics.events.aim_kernels import aim_with_splits, gain_of, prepare
from hjbvi_core.numerics.events.choice_kernels import decide
from hjbvi_core.numerics.events.field_kernels import landed
from hjbvi_core.numerics.events.layout import CHOICES, CONTROLS, MARK, PLACE, Events, Field
from hjbvi_core.numerics.events.outcome_kernels import enter_layer, land
from hjbvi_core.numerics.interpolation_kernels import LAYER, X, Y

GAIN, FIRST_CHOICE = 0, 1  # the rows of a query's answer


@kernel
def decide_at(
    events: Events, field: Field, n: int, points: Floats, controls: Floats, marks: Floats, out: Floats
) -> None:
    """out[(GAIN, the choices), point] for event n. The gain is that of taking it, and NaN where one cannot.

    If the event has a density and no `marks` are given, the first row is instead the chance that it is taken.
    """
    rule, cursor, site, landings = events.rules[n], events.cursor, events.site, events.scratch[0]
    prepare(events, field, True)
    cursor.node, cursor.i, cursor.j = -1, 0, 0
    for k in range(points.shape[1]):
        site[PLACE], site[PLACE + 1], site[MARK] = points[X, k], points[Y, k], marks[k] if len(marks) else 0.0
        enter_layer(events, int(points[LAYER, k]))
        for control in range(len(controls)):
            site[CONTROLS + control] = controls[control, k]
        land(events, field, cursor.layer, points[X, k], points[Y, k], landings[0])
        cursor.here = landed(field, landings[0], True)
        if rule.panels and not len(marks):
            aim_with_splits(events, field, n, landings)
            gain_of(field, rule, landings, cursor.here)
            out[GAIN, k] = 0.0
            for row in range(rule.rows):
                out[GAIN, k] += landings[row].weight if landings[row].is_taken else 0.0
        else:
            out[GAIN, k] = decide(events, field, n, landings[0])
            for choice in range(0 if np.isnan(out[GAIN, k]) else rule.choices):
                out[FIRST_CHOICE + choice, k] = site[CHOICES + choice]
