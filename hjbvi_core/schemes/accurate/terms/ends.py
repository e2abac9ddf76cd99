"""The ends of the states' ranges, as formulas.

At a *loose* end, the prescribed value holds only under controls with which the state leaves. At a *tolled* one, moving
out by the range's width costs the size of u: a run with that toll shows whether leaving matters.
"""

import math

from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.model.derived import ENDS
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.ends import End, is_pushed_in
from hjbvi_core.schemes.accurate.layout import Bounds
from hjbvi_core.schemes.accurate.terms.total import Total

SCALE = name("#scale")  # the size of u


def add_to(total: Total, loose: frozenset[End], tolled: frozenset[End]) -> None:
    """After all other terms, as it needs the whole drift."""
    model = total.model
    for n, side in sorted(loose | tolled):
        is_there, width = _is_at(model, n, side), name(ENDS[2 * n + 1]) - name(ENDS[2 * n])
        if (n, side) in loose:
            total.leaves += is_there * call("not", is_pushed_in(model, (n, side), total.drift[n], width))
        else:
            outflow = call("pos" if side else "neg", total.drift[n]) + model.equation.variance(n) / width
            total.value -= is_there * outflow * SCALE / width


def set_bounds(bounds: Bounds, model: Model, loose: frozenset[End]) -> None:
    """After the obstacles. Whoever would lose by leaving stops just before, so an end's value is clipped to them."""
    prescribed, outside = number(math.nan), ZERO
    for n, state in reversed(list(enumerate(model.states.values()))):
        for side, end in enumerate(state.boundary):
            if end.value is not None:  # an undefined value must not pass for a free node
                value = call("where", call("==", end.value, end.value), end.value, math.inf)
                outside = call("where", _is_at(model, n, side), value, outside)
                if (n, side) not in loose:
                    prescribed = call("where", _is_at(model, n, side), value, prescribed)
    bounds.outside = outside
    bounds.prescribed, bounds.on_exit = (
        call("min", call("max", value, bounds.lower), bounds.upper) for value in (prescribed, outside)
    )


def _is_at(model: Model, n: int, side: int) -> Expr:
    return call("==", name(list(model.states)[n]), name(ENDS[2 * n + side]))
