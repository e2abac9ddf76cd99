"""Taking off the upwinding where there is no horizon.

An iteration to a steady state cycles under minmod, which acts at every inflection. So the smooth part of d2u is a
mixture of its values here and one node upwind, with weights that in the end may only fall:

    old_d2u = smooth (upwind + 2 here) / 3 + (1 - smooth) kept upwind.

The first part is of third order, but a player who steers the state would feed on its ripples. The second
never reads across a kink from which the state moves away.
"""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy, copy_rows, either
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import Grid, Limiter, Linearised, Table
from hjbvi_core.schemes.accurate.terms.upwind_kernels import smooth_ends

SMOOTH, ROUGH = 0.2, 0.45  # a kink that spans two nodes has a roughness of 0.5, and one on a node of 1 or more


@inner
def remember_steadily(
    grid: Grid,
    linearised: Linearised,
    limiter: Limiter,
    is_steered: tuple[bool, bool],
    may_rise: bool,
    length: float,
    smeared: Floats,
) -> None:
    """As `remember`."""
    table = grid.table
    copy(table.u, table.old_u)
    copy_rows(table.du, table.old_du)
    for state, stride in enumerate(grid.strides):
        mix(table, linearised, limiter, state, stride, is_steered[state], may_rise, length, smeared)
        smooth_ends(grid, state)


@inner
def mix(
    table: Table,
    linearised: Linearised,
    limiter: Limiter,
    state: int,
    stride: int,
    is_steered: bool,
    may_rise: bool,
    length: float,
    smeared: Floats,
) -> None:
    """Along one state. The damping is the added diffusion times what is not kept."""
    d2u, diffuses, damping = table.d2u[state], table.weights.diffuses[state], smeared[stride:]
    middle, ahead = slice(stride, len(d2u) - stride), slice(2 * stride, len(d2u))
    own, is_inner, above, diffuses_above = d2u[middle], diffuses[middle], d2u[ahead], diffuses[ahead]
    down, up = linearised.rates[2 * state, middle], linearised.rates[2 * state + 1, middle]
    added, mixed = linearised.upwind[state, middle], table.old_d2u[state, middle]
    all_smooth, all_kept = limiter.smooth[state, middle], limiter.kept[state, middle]
    for i in range(len(own)):
        here, low, high = own[i], (d2u[i], diffuses[i]), (above[i], diffuses_above[i])
        upwind, downwind = beside(here, low, high, up[i] > down[i])
        smooth = min(either(is_steered, 0.0, smoothness(upwind, here, downwind)), either(may_rise, 1.0, all_smooth[i]))
        kept = min(share_kept(upwind, here, downwind), either(may_rise, 1.0, all_kept[i]))
        all_smooth[i], all_kept[i] = smooth, kept
        mixed[i] = smooth * (upwind + 2 * here) / 3 + (1 - smooth) * kept * upwind
        damping[i] += length * is_inner[i] * added[i] * (1 - smooth) * (1 - kept) * abs(upwind)


@inlined
def beside(here: float, low: tuple[float, float], high: tuple[float, float], rises: bool) -> tuple[float, float]:
    """d2u one node upwind and one downwind, from each neighbour's d2u and whether it diffuses."""
    (upwind, has_upwind), (downwind, has_downwind) = (high, low) if rises else (low, high)
    upwind = upwind if has_upwind else here
    return upwind, downwind if has_downwind else 2 * here - upwind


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
