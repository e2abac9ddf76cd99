"""Ends with a prescribed value, and periodic ones. The other kinds are in the weights of the differences."""

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.numerics.compiling.kernel import inlined, inner
from hjbvi_core.schemes.accurate.layout import Bounds, Step, Table


@inlined
def is_prescribed(bounds: Bounds, i: int) -> bool:
    return not np.isnan(bounds.prescribed[i])


@inlined
def has_prescribed(bounds: Bounds) -> bool:
    count = 0  # the processor counts several nodes at a time
    for i in range(len(bounds.prescribed)):
        count += is_prescribed(bounds, i)
    return count > 0


@inlined
def tie(twins: Integers, u: Floats, bounds: Bounds) -> None:
    """A periodic state has ghost nodes beyond its ends. Each is prescribed as the u of the node that it repeats."""
    for n in range(twins.shape[1]):
        bounds.prescribed[twins[0, n]] = u[twins[0, n]] = u[twins[1, n]]


@inner
def prescribe(u: Floats, step: Step) -> None:
    """Replace those nodes' rows of Newton's system by: correction = prescribed - u."""
    system, rates = step.system, step.linearised.rates
    for i in range(len(u) if has_prescribed(step.bounds) else 0):
        if is_prescribed(step.bounds, i):
            system.diagonal[i] = 1.0
            system.rhs[i] = step.bounds.prescribed[i] - u[i]
            system.error[i] = 0.0
            for neighbour in range(len(rates)):
                rates[neighbour, i] = 0.0


@inner
def set_leaving(table: Table, step: Step, dt: float) -> None:
    """leaving = (on exit - base) / dt. With that for its Hamiltonian, a node ends the step at the value on exit."""
    for i in range(len(table.u)):
        table.leaving[i] = (step.bounds.on_exit[i] - step.history.base[i]) / dt
