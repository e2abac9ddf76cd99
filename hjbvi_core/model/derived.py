"""Formulas that both schemes derive from a model. Names that start with # are ours: no model can use them."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.evaluate import forgiving_where
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, name, number
from hjbvi_core.model.extent import discount_of
from hjbvi_core.model.searching import is_steered_freely
from hjbvi_core.model.spec import SLOPES, Boundary, Control, Equation, Model, is_infinite

ENDS = ("#low1", "#high1", "#low2", "#high2")  # of the grid


def is_admitted(model: Model) -> Expr:
    """`admissible` with rounding forgiven; but not in a switch in time, which is read a hair to either side."""
    condition, controls = model.equation.admissible or ONE, model.controls
    return forgiving_where(condition, lambda test: "t" not in test.names or not test.names.isdisjoint(controls))


def in_slopes(formula: Expr, equation: Equation) -> Expr:
    """The formula with z = diffusion^T Du written out."""
    columns = zip(*equation.diffusion, strict=True)
    z = [sum((entry * name(p) for entry, p in zip(column, SLOPES, strict=False)), ZERO) for column in columns]
    return formula.substitute(dict(zip(equation.z_names, z, strict=True)))


@lru_cache(maxsize=256)
def controls_of_noise(model: Model, n: int) -> tuple[Control, ...]:
    """Those on which a state's variance depends."""
    return tuple(each for each in model.controls.values() if each.name in model.equation.variance(n).names)


@lru_cache(maxsize=256)
def is_superlinear(model: Model, n: int) -> bool:
    """Whether the Hamiltonian may grow faster than the slope of u along a state."""
    in_slope = derivative(in_slopes(model.equation.driver, model.equation), SLOPES[n])
    return is_steered_freely(model, n) or derivative(in_slope, SLOPES[n]) is not ZERO


@lru_cache(maxsize=256)
def has_chosen_speed(model: Model, n: int) -> bool:
    """Whether a control, or the driver as one would, sets a state's drift anywhere within some range."""
    moves = model.equation.drift[n].names
    return is_superlinear(model, n) or any(c.name in moves and not c.discrete for c in model.controls.values())


def exterior_value(model: Model, time: Expr) -> Expr:
    """u where a jump lands beyond a prescribed end, and infinity where it lands anywhere else."""
    assert model.jumps is not None
    landing = {state: name(state) + size for state, size in zip(model.states, model.jumps.size, strict=True)}
    return value_beyond(model, landing, time, model.states)


def value_beyond(model: Model, landing: Mapping[str, Expr], time: Expr, leaving: Collection[str]) -> Expr:
    """The same for any landing, on which only the `leaving` states may be beyond their range."""
    value = number(math.inf)
    for n, state in reversed(list(enumerate(model.states.values()))):
        for end, beyond, limit in zip(state.boundary, "<>", ENDS[2 * n :], strict=False):
            if end.value is not None and state.name in leaving:
                there = end.value.substitute({**landing, "t": time})
                value = call("where", call(beyond, landing[state.name], name(limit)), there, value)
    return value


def is_at(model: Model, n: int, side: int) -> Expr:
    return call("==", name(list(model.states)[n]), name(ENDS[2 * n + side]))


def is_pole(model: Model, end: tuple[int, int]) -> bool:
    """An open end at a finite place."""
    state = list(model.states.values())[end[0]]
    return state.boundary[end[1]].is_open and not is_infinite(state.range[end[1]])


def steers_to_pole(model: Model, end: tuple[int, int]) -> str | None:
    """The player who acts on the drift, if this end is a pole and what happens there fades."""
    if not is_pole(model, end) or (model.is_stationary and discount_of(model) is ZERO):
        return None
    return next((c.player for c in model.controls.values() if c.name in model.equation.drift[end[0]].names), None)


def distance_of_cut(model: Model, end: tuple[int, int]) -> Expr:
    """From the open, finite end that it stands for; or else from 0, unless it faces that."""
    (n, side), state = end, list(model.states.values())[end[0]]
    place = name(ENDS[2 * n + side])
    if state.boundary[side].is_open and not is_infinite(state.range[side]):
        return call("abs", place - state.range[side])
    return call("where", call("<>"[side], place, 0), call("abs", place), name(ENDS[2 * n + 1]) - name(ENDS[2 * n]))


def undiscounted_cut(model: Model, end: Boundary) -> Expr | None:
    """With no horizon and no discounting, what a state that gets far out is worth never fades.

    So a "linear" cut then holds `initial`, as after any finite time. This formula says whether that is so.
    """
    if not model.is_stationary or end.kind != "linear" or end.exact:
        return None
    at_rest = dict.fromkeys((*model.equation.z_names, *SLOPES, *"k" * bool(model.jumps)), ZERO)
    controls = {word: control.values[0] if not control.is_infinite else ONE for word, control in model.controls.items()}
    controls |= {word: number(control.usual[-1]) for word, control in model.controls.items() if control.usual}
    return call("==", discount_of(model).substitute({**at_rest, **controls, "u": model.equation.initial + 1}), 0)


def slack_of(condition: Expr) -> Expr:
    """A formula that is positive inside the admissible set, and passes through zero at its edge."""
    op, args = condition.op, condition.args
    if op in ("and", "or"):
        return call("min" if op == "and" else "max", *map(slack_of, args))
    if op == "not":
        return -slack_of(args[0])
    if op in ("<", "<=", ">", ">="):
        return args[1] - args[0] if op[0] == "<" else args[0] - args[1]
    return -call("abs", args[0] - args[1]) if op == "==" else call("where", condition, 1, -1)
