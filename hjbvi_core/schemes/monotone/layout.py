"""The arrays of a time step, with one state or two."""

from hjbvi_core.numerics.compiling.blocks import ANY, Block, rows

STATES = 2  # that there is room for
BELOW, ABOVE = 1, 2  # the bits of a node's activity: under the lower obstacle, and over the upper


class Arguments(Block):
    """The driver's, under the chosen policy."""

    place = rows(STATES)
    slope = rows(STATES)  # central differences of the last step's u
    u = rows()  # the iterate
    k = rows()
    controls = rows(ANY)  # and after them any discrete states


POLICY_FREE = Arguments.layout["k"].start  # so many rows are the same under every control


class Driver(Block):
    value = rows()
    in_u = rows()
