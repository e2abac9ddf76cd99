"""Newton's linear system: the Hamiltonian's part of it, and its solution."""

from hjbvi_core.arrays import Floats
from hjbvi_core.numerics.array_kernels import copy
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.numerics.nine_point_kernels import MOST_PASSES, NEIGHBOURS, set_flows, solve_nine_point
from hjbvi_core.numerics.tridiagonal_kernels import solve_side_by_side, solve_tridiagonal
from hjbvi_core.schemes.accurate.layout import Grid, Step, Tally
from hjbvi_core.schemes.accurate.terms.local_kernels import three_point

MOST_GROWTH = 0.9  # of dt H_u in the system: at 1 it would be singular. The iteration makes up for the rest
IMPLICIT_GROWTH = 0.5  # of dt H_u: up to this, an implicit step's 1 / (1 - dt H_u) is still like exp(dt H_u)
WORK_ON_LINE, WORK_TO_FACTORISE, WORK_OF_PASS = 10, 20, 12  # operations at a node


@inlined
def diagonal_for(in_u: float, dt: float) -> float:
    return 1 - min(dt * in_u, MOST_GROWTH)


@inner
def add_hamiltonian(grid: Grid, step: Step, dt: float) -> None:
    """rhs = base + dt H(u) - u, and diagonal = 1 - dt H_u."""
    table, linearised, system = grid.table, step.linearised, step.system
    u, hamiltonian, ny = table.u, system.spare, len(grid.axes[1])
    if len(linearised.rates) == NEIGHBOURS:
        copy(u, step.krylov.padded[ny + 1 :])
        set_flows(linearised.rates, 0, ny, step.krylov.padded, hamiltonian)
    else:
        three_point(linearised.rates, u, ny, hamiltonian)
    for state in range(len(grid.strides)):
        upwind, old_d2u = linearised.upwind[state], table.old_d2u[state]
        for i in range(len(u)):
            hamiltonian[i] -= upwind[i] * old_d2u[i]
    for i in range(len(u)):
        hamiltonian[i] += linearised.source[i] + linearised.in_u[i] * u[i] + system.forcing[i]
        system.rhs[i] = dt * hamiltonian[i] + step.history.base[i] - u[i]
    for i in range(len(u)):
        system.error[i] = abs(system.rhs[i])
        system.diagonal[i] = diagonal_for(linearised.in_u[i], dt)


@inner
def lag_growth(u: Floats, step: Step, dt: float) -> None:
    """Take the part of dt H_u above IMPLICIT_GROWTH on the last step's u: rhs loses that part times (u - last).

    A rate that grows without bound towards an open end would else blow up out there. Shorter steps leave no such part.
    """
    system = step.system
    for i in range(len(u)):
        excess = dt * step.linearised.in_u[i] - IMPLICIT_GROWTH
        if excess > 0:
            system.rhs[i] -= excess * (u[i] - step.history.last[i])
            system.error[i], system.diagonal[i] = abs(system.rhs[i]), 1 - IMPLICIT_GROWTH


@inlined
def solve_on_line(step: Step, dt: float, tally: Tally) -> None:
    system, rates = step.system, step.linearised.rates
    solve_tridiagonal(rates[0], rates[1], system.diagonal, system.rhs, dt, system.correction)
    tally.work += WORK_ON_LINE * len(system.rhs)


@inlined
def solve_system(grid: Grid, step: Step, dt: float, goal: float, share: float) -> bool:
    """For the correction. With two moving states, only to a residual of `goal`, or to a `share` of the first.

    Says whether it got there.
    """
    system, rates, ny = step.system, step.linearised.rates, len(grid.axes[1])
    if ny == 1:
        solve_on_line(step, dt, grid.tally)
        return True
    if len(grid.strides) == 1:
        solve_side_by_side(rates, system.diagonal, system.rhs, dt, ny, system.correction)
        grid.tally.work += WORK_ON_LINE / 2 * len(system.rhs)
        return True
    passes = solve_nine_point(
        rates, 0, ny, system.diagonal, system.rhs, dt, goal, share, grid.twins, step.krylov, system.correction
    )
    grid.tally.work += (WORK_TO_FACTORISE + WORK_OF_PASS * passes) * len(system.rhs)
    return passes < MOST_PASSES
