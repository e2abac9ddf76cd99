"""Drift and diffusion, and the finite differences for those of all terms.

With central differences du and d2u, and a = variance / 2:

    H = value + sum over the states of (drift du + a d2u + upwind (d2u - old_d2u)) + covariance mixed

`upwind` is the least extra diffusion that keeps the weights of both neighbours non-negative.
"""

import math

from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.model.spec import Control
from hjbvi_core.schemes.accurate.layout import CHANGING, FALLING, PACE, RISING, Linearised
from hjbvi_core.schemes.accurate.terms.total import Total

ROUNDING, CELLS = 1e-14, 10


def add_to(total: Total) -> None:
    equation = total.model.equation
    for n in total.states:
        total.drift[n] += equation.drift[n]
        total.variance[n] += equation.variance(n)
    if len(total.states) > 1:
        total.covariance += equation.variance(0, 1)


def _friction(total: Total, n: int) -> Expr:
    """A cost of moving that only the search sees, so that a control with an infinite range cannot feed on rounding."""
    row, drift = total.row, total.model.equation.drift[n]
    players = [each.player for each in total.model.controls.values() if each.usual and each.name in drift.names]
    if not players:
        return ZERO
    slope = call("abs", row.old_u) * ROUNDING / (row.weights.half_cell[n, 0] + row.weights.half_cell[n, 1])
    return call("abs", drift) * (slope if players[0] == "max" else -slope)


def _within_pace(total: Total, value: Expr) -> Expr:
    """Undefined where such a control moves a state much faster than a usual one, by the run's `PACE` times its size.

    An iterate that is flat or convex calls for infinite controls, from which the iteration would hardly come back.
    A player's limit ignores what the other does, or a huge move would force the other to cancel it.
    """
    equation, row, pace = total.model.equation, total.row, name(CHANGING[PACE])
    controls = total.model.controls.values()
    for player in ("max", "min"):
        usual = {each.name: _typical(each) for each in controls if each.player == player and each.usual}
        unmoved = {each.name: _typical(each) for each in controls if each.player != player}
        for n in total.states:
            size = call("abs", row.place[n]) + (row.weights.half_cell[n, 0] + row.weights.half_cell[n, 1]) * CELLS
            drift, variance = (each.substitute(unmoved) for each in (equation.drift[n], equation.variance(n)))
            for speed, most in ((call("abs", drift), pace * size), (variance, pace * size * size)):
                if not speed.names.isdisjoint(usual):
                    value = call("where", call("<=", speed, speed.substitute(usual) + most), value, math.nan)
    return value


def _typical(control: Control) -> Expr:
    if control.usual:
        return number(control.usual[-1])
    return control.values[0] if control.discrete else (control.values[0] + control.values[1]) * 0.5


def hamiltonian(total: Total) -> Expr:
    row, value = total.row, total.value
    for n in total.states:
        value += total.drift[n] * row.du[n] + _diffusion(total, n) * row.d2u[n]
        value += _upwind(total, n) * (row.d2u[n] - row.old_d2u[n]) + _imposed(total, n) - _friction(total, n)
    if total.covariance is not ZERO:
        rising, falling = _diagonals(total)
        value += rising * row.mixed[RISING] - falling * row.mixed[FALLING]
    return _within_pace(total, total.unless_leaving(value, row.leaving))


def linearised(total: Total) -> tuple[Expr, ...]:
    """The rows of `Linearised`."""
    row, weights, rates = total.row, total.row.weights, []
    source = total.value - total.in_u * row.u
    for n in total.states:
        source -= total.in_du[n] * row.du[n] + total.in_d2u[n] * row.d2u[n]
        source += _imposed(total, n)
        drift = total.in_du[n] + total.drift[n]
        diffusion = total.in_d2u[n] + _diffusion(total, n) + _upwind(total, n)
        rates += [diffusion * weights.second[n, side] + drift * weights.first[n, side] for side in (0, 1)]
    if len(total.states) > 1:
        rates = _with_corners(total, rates)
    rates = rates or [ZERO, ZERO]  # with no state, the layers are a line whose nodes do not meet
    result = Linearised.formulas(len(rates))
    result.source = total.unless_leaving(source, row.leaving)
    result.in_u = total.unless_leaving(total.in_u)
    result.upwind[: len(total.states)] = [total.unless_leaving(_upwind(total, n)) for n in total.states]
    result.rates[:] = [total.unless_leaving(rate) for rate in rates]
    return tuple(result.array)


def _imposed(total: Total, n: int) -> Expr:
    return total.drift[n] * total.imposed_du[n] + (_diffusion(total, n) + _upwind(total, n)) * total.imposed_d2u[n]


def _diffusion(total: Total, n: int) -> Expr:
    return total.variance[n] * total.row.weights.diffuses[n] * 0.5


def _upwind(total: Total, n: int) -> Expr:
    """(|drift| h / 2 - a)^+, with h the cell that the drift points into."""
    drift = total.drift[n] + total.damped_drift[n] + total.hidden_drift[n]
    back, ahead = total.row.weights.half_cell[n]
    return call("pos", call("max", -drift * back, drift * ahead) - _diffusion(total, n))


def _diagonals(total: Total) -> tuple[Expr, Expr]:
    """The covariance's part on the rising diagonal, and minus its part on the falling one. An edge uses both."""
    if total.covariance is ZERO:
        return ZERO, ZERO
    is_edge = total.row.weights.is_edge
    rising, falling = (call("where", is_edge, c, call("pos", c)) for c in (total.covariance, -total.covariance))
    return rising, falling


def _with_corners(total: Total, rates: list[Expr]) -> list[Expr]:
    """The seven-point mixed difference that leans along the correlation, in the order of `neighbours`."""
    rising, falling = _diagonals(total)
    shares = zip((rising, rising, falling, falling), total.row.weights.quadrant, strict=True)
    ne, sw, se, nw = (share * weight for share, weight in shares)
    west, east, south, north = rates
    return [west - sw - nw, east - ne - se, south - sw - se, north - ne - nw, sw, ne, nw, se]
