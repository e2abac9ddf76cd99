"""Places beside which u, or a formula, goes like a fractional power d^p of the distance.

The nearest cell then leaves an error of about h^p, of which a share h^beta reaches the points of interest. So the runs
converge at the order p + beta, which may be far below two, and hide under the part that is of second order. Cells that
shrink towards such a place raise that order.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hjbvi_core.formulas.expression import Expr, number
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.grids.stretching import Grading
from hjbvi_core.schemes.accurate.ladder import Ladder
from hjbvi_core.schemes.accurate.run import PENALTY
from hjbvi_core.schemes.accurate.steep_ends import BESIDE, ORDER, ROUNDING, VANISHING, approach_to, steep_end

FASTEST = 1e13  # times in the horizon: a rate from node to node beside which a step still counts
MOST_CUSPS = 24  # along a state: those nearest to the points of interest
ANY_VALUE = 0.7317  # for the names in a formula that have no value yet


def gradings(ladder: Ladder, level: Level) -> list[tuple[int, Grading]]:
    """Each with the number of its state. `level` is the coarsest run."""
    found = []
    for n, state in enumerate(ladder.problem.model.states.values()):
        places = dict.fromkeys(ladder.stretches[n].pins[1:-1].tolist(), 1.0)  # with their beta
        for side, end in enumerate(state.boundary):
            if end.is_open or state.is_periodic:
                continue
            approach = approach_to(ladder, (n, side))
            if grading := steep_end(ladder, level, (n, side), approach):
                found.append((n, grading))
            elif not (approach.is_still or end.kind == "constraint"):
                places[ladder.problem.ranges[n][side]] = approach.crowding
        distance = {each: abs(ladder.where[1 + n] - each.place).min() for each in _in_formulas(ladder, n, places)}
        found += [(n, each) for each in sorted(distance, key=distance.__getitem__)[:MOST_CUSPS]]
    return found


def _in_formulas(ladder: Ladder, n: int, places: dict[float, float]) -> Iterator[Grading]:
    """For those of the places, each with its beta, at which the base of a fractional power vanishes."""
    problem = ladder.problem
    state, (low, high) = list(problem.model.states)[n], problem.views[n]
    if not (places and (powers := _powers(problem.model, state))):
        return
    x, orders = np.array([*places]), np.full(len(places), np.inf)
    around = np.clip(x + BESIDE * (high - low) * np.array([[0], [-1], [1]]), *problem.ranges[n])
    for base, exponent in powers:
        unknown = dict.fromkeys((base.names | exponent.names) - problem.constants.keys(), ANY_VALUE)
        p = float(problem.evaluate(exponent, unknown))
        if p > 0 and not p.is_integer():
            at, below, above = abs(problem.evaluate(base, unknown | {state: around}) + 0 * around)
            orders = np.where(at < VANISHING * np.fmax(below, above), np.minimum(orders, p), orders)
    for (place, beta), p in zip(places.items(), orders.tolist(), strict=True):
        if p + beta < ORDER - 1:
            yield Grading(place, max(ROUNDING * abs(place), _too_stiff(ladder, n, place)), (p + beta) / ORDER)


def _too_stiff(ladder: Ladder, n: int, place: float) -> float:
    """The width of a cell at a place that the state leaves too fast for the penalty, or else for rounding."""
    travel = ladder.motion.along(n, np.array([place]))
    rate = PENALTY / 100 if ladder.problem.model.constraints else FASTEST
    return max(math.sqrt(travel.variance[0] / rate), float(travel.drift[0]) / rate)


@lru_cache(maxsize=256)
def _powers(model: Model, state: str) -> tuple[tuple[Expr, Expr], ...]:
    """The bases in this state, with their exponents. The diffusion is left out, as only its square acts."""
    equation, of_events = model.equation, (each for event in model.events.values() for each in event.formulas)
    payoff = () if model.is_stationary else (equation.initial,)
    formulas = (*payoff, equation.driver, *equation.drift, *of_events)
    parts = dict.fromkeys(part for formula in formulas for part in formula.parts if part.op in ("sqrt", "^"))
    powers = ((part.args[0], part.args[1] if part.op == "^" else number(0.5)) for part in parts)
    return tuple((base, exponent) for base, exponent in powers if state in base.names)
