"""The ends of the states' ranges, as formulas.

At a *loose* end, the prescribed value holds only under controls with which the state leaves. At a *tolled* one, moving
out by the range's width costs the size of u: a run with that toll shows whether leaving matters.
"""

import itertools
import math

from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, name, number
from hjbvi_core.model.derived import (
    controls_of_noise,
    distance_of_cut,
    in_slopes,
    is_at,
    is_pole,
    steers_to_pole,
    undiscounted_cut,
)
from hjbvi_core.model.extent import discount_of
from hjbvi_core.model.signs import must_keep_sign
from hjbvi_core.model.spec import SLOPES, Control, Model
from hjbvi_core.numerics.ends import End, ends_of, is_pushed_in
from hjbvi_core.schemes.accurate.layout import Bounds
from hjbvi_core.schemes.accurate.terms.total import Total

SCALE = name("#scale")  # the size of u
WIDTHS = ("#width1", "#width2")  # as in `Problem.widths`
GROWTH_AT_CUT = 0.999  # of the discount rate: just below 1, a straight u stays exact
GROWTH_AT_CORNER = 0.5  # the same, for a product of two states that would pass that, and so is inexact anyway


def add_to(total: Total, loose: frozenset[End], tolled: frozenset[End]) -> None:
    """After all other terms, as it needs the whole drift."""
    model = total.model
    for (n, side), end in ends_of(model).items():
        if end.slope and n in total.states:
            _impose_slope(total, (n, side), end.slope)
        is_cut = _is_cut(model, (n, side)) and n in total.states
        if is_cut and (player := steers_to_pole(model, (n, side))):
            _charge_outflow(total, (n, side), player)
        if is_cut and (pull := _pull(total, (n, side))) is not ZERO:
            total.drift[n] += call("where", is_at(model, n, side), pull, 0)
    if model.is_stationary and len(total.states) > 1:
        _limit_covariance(total)
    for n, side in sorted(loose | tolled):
        is_there, width = is_at(model, n, side), name(WIDTHS[n])
        if (n, side) in loose:
            total.leaves += is_there * call("not", is_pushed_in(model, (n, side), total.drift[n], width))
        else:
            outflow = call("pos" if side else "neg", total.drift[n]) + model.equation.variance(n) / width
            total.value -= is_there * outflow * SCALE / width


def _impose_slope(total: Total, end: End, slope: Expr) -> None:
    """The differences mirror u there. With the slope g, the mirrored node is 2 g h further up or down."""
    (n, side), model = end, total.model
    is_there, others = is_at(model, n, side), [word for m, word in enumerate(model.states) if m != n]
    du, d2u = call("where", is_there, slope, 0), slope * (2 * side - 1) / total.row.weights.half_cell[n, 1 - side]
    total.imposed_du[n] += du
    total.imposed_d2u[n] += call("where", is_there, d2u, 0)
    shifted = {SLOPES[n]: name(SLOPES[n]) + du}
    total.value, total.in_u = total.value.substitute(shifted), total.in_u.substitute(shifted)
    total.in_du = [each.substitute(shifted) for each in total.in_du]
    total.value += total.covariance * derivative(du, others[0]) if others else ZERO


def _charge_outflow(total: Total, end: End, player: str) -> None:
    """Going on straight would let the player spend what is not there. Instead, moving out to the pole costs |u|.

    That is right up to a factor for any power of the distance. Where it would make u grow, it is taken on the old u.
    """
    (n, side), model, row = end, total.model, total.row
    outward, sign = 2 * side - 1, 1 if player == "max" else -1
    outflow = call("where", is_at(model, n, side), call("pos", model.equation.drift[n] * outward), 0)
    rate, is_loss = outflow / distance_of_cut(model, end), call(">=", row.old_u * sign, 0)
    total.drift[n] -= outflow * outward
    total.value -= rate * call("where", is_loss, row.u, -row.old_u)
    total.in_u -= rate * is_loss


def _pull(total: Total, end: End) -> Expr:
    """A drift at a "linear" cut that takes back what going on straight would give away. A wider domain measures it.

    Without noise at the cut, a control could take any risk for nothing: so it is charged by its `_aversion`.
    With no horizon, a drift out that outgrows the discount would make any straight line a solution.
    If a player steers, any drift out would make policy iteration cycle, as its weight at the cut is negative;
    in a march, it could take u through zero.
    """
    (n, side), model = end, total.model
    variance = model.equation.variance(n)
    distance, pull = distance_of_cut(model, end), ZERO
    for control in controls_of_noise(model, n):
        if (aversion := _aversion(model, end, control)) is not ZERO:
            cost = call("sign", total.row.old_du[n]) * variance * aversion * 0.5
            pull = -cost if control.player == "max" else cost
    is_steered, outward = not model.equation.drift[n].names.isdisjoint(model.controls), 2 * side - 1
    if model.is_stationary and not is_pole(model, end):
        fastest = ZERO if is_steered or _is_shut(model, n) else _discount(total) * distance * GROWTH_AT_CUT
    elif is_steered and must_keep_sign(model) and ends_of(model)[end].is_open:
        fastest = ZERO
    else:
        return pull
    return pull - call("pos", (model.equation.drift[n] + pull) * outward - fastest) * outward


def _aversion(model: Model, end: End, control: Control) -> Expr:
    """To risk at a cut: the payoff's own |u'' / u'| at an open end, if that is more than a logarithm's.

    Else a control with an infinite range gets a logarithm's, and any other none.
    """
    state, logarithmic = list(model.states)[end[0]], ONE / distance_of_cut(model, end)
    least, slope = logarithmic if control.usual else ZERO, derivative(model.equation.initial, state)
    if model.is_stationary or not ends_of(model)[end].is_open or (bend := derivative(slope, state)) is ZERO:
        return least
    own = (-bend if control.player == "max" else bend) / call("abs", slope)
    return call("where", call(">", own, logarithmic) * call("<", own, math.inf), own, least)


def _is_cut(model: Model, end: End) -> bool:
    return ends_of(model)[end].kind == "linear" and not ends_of(model)[end].exact


def _limit_covariance(total: Total) -> None:
    """At the cuts, with no horizon."""
    model = total.model
    cuts = [end for end in ends_of(model) if _is_cut(model, end) and not is_pole(model, end)]
    for n, side in cuts:
        if _is_shut(model, n) and total.covariance is not ZERO:
            total.covariance = call("where", is_at(model, n, side), 0, total.covariance)
    for corner in itertools.combinations(cuts, 2):
        if corner[0][0] != corner[1][0]:
            total.covariance -= _excess_at_corner(total, *corner)


def _excess_at_corner(total: Total, *corner: End) -> Expr:
    """Of the covariance where two cuts meet, with no horizon.

    The product x y is straight along both. If it outgrew the discount, the solver might add any multiple of it to u.
    """
    model = total.model
    x, y = (distance_of_cut(model, end) * (2 * end[1] - 1) for end in corner)
    growth = total.drift[0] / x + total.drift[1] / y + total.covariance / (x * y)
    is_there, discount = is_at(model, *corner[0]) * is_at(model, *corner[1]), _discount(total)
    outgrows = call(">", growth, discount * GROWTH_AT_CUT)
    return call("where", is_there * outgrows, (growth - discount * GROWTH_AT_CORNER) * x * y, 0)


def _is_shut(model: Model, n: int) -> bool:
    """Whether nothing moves out through a state's cuts: one may stop, and no running reward calls for a straight u.

    With two states, a negative weight there would make the decision cycle, as it does a steering player's.
    """
    if not (model.is_stationary and len(model.states) > 1 and model.obstacles):
        return False
    return list(model.states)[n] not in model.equation.driver.substitute({"u": ZERO}).names


def _discount(total: Total) -> Expr:
    old = {"u": total.row.old_u, **dict(zip(SLOPES, total.row.old_du, strict=True))}
    return call("pos", in_slopes(discount_of(total.model), total.model.equation).substitute(old))


def set_bounds(bounds: Bounds, model: Model, loose: frozenset[End]) -> None:
    """After the obstacles. Whoever would lose by leaving stops just before, so an end's value is clipped to them."""
    prescribed, outside = number(math.nan), ZERO
    for n, state in reversed(list(enumerate(model.states.values()))):
        for side, end in enumerate(state.boundary):
            if end.value is not None:  # an undefined value must not pass for a free node
                value = call("where", call("==", end.value, end.value), end.value, math.inf)
                outside = call("where", is_at(model, n, side), value, outside)
                if (n, side) not in loose:
                    prescribed = call("where", is_at(model, n, side), value, prescribed)
            elif (holds := undiscounted_cut(model, end)) and not is_pole(model, (n, side)):
                prescribed = call("where", is_at(model, n, side) * holds, model.equation.initial, prescribed)
    bounds.outside = outside
    bounds.prescribed, bounds.on_exit = (
        call("min", call("max", value, bounds.lower), bounds.upper) for value in (prescribed, outside)
    )
