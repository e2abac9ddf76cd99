"""The step of a linear equation with fixed coefficients and one moving state: one elimination, and no iteration."""

import numpy as np

from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import Grid, Step
from hjbvi_core.schemes.accurate.terms.end_kernels import is_prescribed
from hjbvi_core.schemes.accurate.terms.system_kernels import IMPLICIT_GROWTH, solve_system

WORK_TO_ASSEMBLE = 4  # operations at a node


@inner
def prepare_linear_steps(step: Step, longest: float) -> bool:
    """Cut the prescribed nodes off from their neighbours. Says whether all steps are short enough for its growth."""
    linearised, is_safe = step.linearised, True
    for i in range(len(linearised.in_u)):
        if is_prescribed(step.bounds, i):
            linearised.rates[0, i] = linearised.rates[1, i] = linearised.source[i] = linearised.in_u[i] = 0.0
        else:
            is_safe &= longest * linearised.in_u[i] <= IMPLICIT_GROWTH
            is_safe &= np.isfinite(linearised.source[i] + linearised.rates[0, i] + linearised.rates[1, i])
    return is_safe


@inlined
def linear_step(grid: Grid, step: Step, dt: float) -> None:
    """As Newton's, it solves for the correction to the table's u, which keeps rounding small."""
    u, stride, system, linearised = grid.table.u, grid.strides[0], step.system, step.linearised
    base, prescribed, source, in_u = step.history.base, step.bounds.prescribed, linearised.source, linearised.in_u
    down, up, rhs, diagonal = linearised.rates[0, stride:], linearised.rates[1], system.rhs, system.diagonal
    for i in range(len(u)):
        share = 1.0 if np.isnan(prescribed[i]) else 0.0
        rhs[i] = share * (base[i] - u[i] + dt * (source[i] + in_u[i] * u[i]))
        diagonal[i] = 1 - dt * in_u[i]
    above, rhs_above, rises = u[stride:], rhs[stride:], system.spare
    for i in range(len(above)):
        rises[i] = dt * (above[i] - u[i])
        rhs[i] += up[i] * rises[i]
    for i in range(len(above)):
        rhs_above[i] -= down[i] * rises[i]
    solve_system(grid, step, dt, 0.0, 0.0)
    for i in range(len(u)):
        u[i] += system.correction[i]
    grid.tally.work += WORK_TO_ASSEMBLE * len(u)
    grid.tally.iterations = 1
