"""The arrays of the one-state operator, A u = down (u[i-1] - u[i]) + up (u[i+1] - u[i])."""

from hjbvi_core.numerics.compiling.blocks import ANY, Block, rows

GAIN, NONLINEAR, LANDED = range(3)  # the running sums K and B over the marks, and u where the next one lands


class ByControl(Block):
    """Each is [control, node], so that loops over the nodes vectorize."""

    down = rows(ANY)
    up = rows(ANY)
    explicit = rows(ANY)
    k = rows(ANY)
    gains = rows(ANY)  # the Hamiltonian
