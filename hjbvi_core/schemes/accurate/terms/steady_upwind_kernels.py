"""Taking off the upwinding where there is no horizon.

An iteration to a steady state cycles under minmod, which acts at every inflection. So the smooth part of d2u is a
mixture of its values here and one node upwind, with weights that in the end may only fall:

    old_d2u = smooth (upwind + 2 here) / 3 + (1 - smooth) kept upwind.

The first part is of third order, but a player who steers the state would feed on its ripples. The second
never reads across a kink from which the state moves away.
"""

from hjbvi_core.numerics.array_kernels import copy, copy_rows
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import Grid, Limiter, Linearised, Table
from hjbvi_core.schemes.accurate.terms.upwind_kernels import smooth_ends

SMOOTH, ROUGH = 0.2, 0.45  # a kink that spans two nodes has a roughness of 0.5, and one on a node of 1 or more


@inner
def remember_steadily(
    grid: Grid, linearised: Linearised, limiter: Limiter, is_steered: tuple[bool, bool], may_rise: bool
) -> float:
    """As `remember`."""
    table, damping = grid.table, 0.0
    copy(table.u, table.old_u)
    copy_rows(table.du, table.old_du)
    for state, stride in enumerate(grid.strides):
        damping += mix(table, linearised, limiter, state, stride, is_steered[state], may_rise)
        smooth_ends(grid, state)
    return damping


@inner
def mix(
    table: Table, linearised: Linearised, limiter: Limiter, state: int, stride: int, is_steered: bool, may_rise: bool
) -> float:
    """Along one state. Returns the sum of the added diffusion times what is not kept."""
    d2u, diffuses, damping = table.d2u[state], table.weights.diffuses[state], 0.0
    down, up = linearised.rates[2 * state], linearised.rates[2 * state + 1]
    for i in range(stride, len(d2u) - stride):
        ahead = stride if up[i] > down[i] else -stride
        here = d2u[i]
        upwind = d2u[i + ahead] if diffuses[i + ahead] else here
        downwind = d2u[i - ahead] if diffuses[i - ahead] else 2 * here - upwind
        smooth = 0.0 if is_steered else smoothness(upwind, here, downwind)
        kept = share_kept(upwind, here, downwind)
        if not may_rise:
            smooth, kept = min(smooth, limiter.smooth[state, i]), min(kept, limiter.kept[state, i])
        limiter.smooth[state, i], limiter.kept[state, i] = smooth, kept
        table.old_d2u[state, i] = smooth * (upwind + 2 * here) / 3 + (1 - smooth) * kept * upwind
        damping += diffuses[i] * linearised.upwind[state, i] * (1 - smooth) * (1 - kept) * abs(upwind)
    return damping


@inlined
def smoothness(upwind: float, here: float, downwind: float) -> float:
    """1 where the three lie near a line."""
    roughness = abs(upwind - 2 * here + downwind) / (abs(upwind) + abs(here) + abs(downwind) + 1e-300)
    return min(max((ROUGH - roughness) / (ROUGH - SMOOTH), 0.0), 1.0)


@inlined
def share_kept(upwind: float, here: float, downwind: float) -> float:
    """1, unless the upwind value is far beyond the trend of the other two."""
    most = 2 * (abs(here) + abs(here - downwind))
    return 1.0 if abs(upwind) <= most else (most / upwind) ** 2
