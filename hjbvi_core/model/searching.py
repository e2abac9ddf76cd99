"""The model that a scheme solves: each control runs over a fixed, finite set, and ends that constrain it say so.

A control whose range varies, or is infinite, is replaced by a *share* s from 0 to 1, under the same name:

    low + s (high - low)            between two bounds
    low + exp(y) - exp(-100)        from one bound to infinity
    exp(y) - exp(-y)                with no bound

where y = 15 z + 85 z^3 and z = 2 s - 1. So an infinite range is searched at every size, and most finely near 1.
"""

import math
from dataclasses import replace
from functools import lru_cache, reduce

from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, is_small_power, name, number
from hjbvi_core.model.spec import Control, Event, Model, Options, State, is_infinite

LINEAR, CUBIC = 15, 85
NEXT_TO_NOTHING = 1e-6  # the sampled size of an infinite control whose units nothing hints at
AT_THE_END = 1e-13  # of the range
STILL = 1e-9  # of the range, in unit time: a slower drift out of a constraint, or a smaller volatility, is none


@lru_cache(maxsize=256)
def applied_controls(model: Model) -> dict[str, Expr]:
    """Those that a share stands for, as formulas in it."""
    return {word: _applied(each) for word, each in model.controls.items() if each.varies or each.is_infinite}


def _applied(control: Control) -> Expr:
    low, high = control.values
    if not control.is_infinite:
        return low + name(control.name) * (high - low)
    size = call("exp", _exponent(control))
    if is_infinite(low) and is_infinite(high):
        return size - ONE / size
    size = call("pos", size - math.exp(-LINEAR - CUBIC) * (1 + 1e-12))
    return high - size if is_infinite(low) else low + size


def _exponent(control: Control) -> Expr:
    z = name(control.name) * 2 - 1
    return z * (z * z * CUBIC + LINEAR)


def _in_exponents(formula: Expr, model: Model) -> Expr:
    """With log(c) = y and c^p = exp(p y), for each control c from 0 to infinity. A search then needs no log."""
    logs = {
        applied_controls(model)[word]: call("where", call(">", name(word), 0), _exponent(control), -math.inf)
        for word, control in model.controls.items()
        if control.is_infinite and control.values[0] is ZERO
    }

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "log" and args[0] in logs:
            return logs[args[0]]
        if part.op == "^" and args[0] in logs and not is_small_power(part):
            return call("where", call("==", args[1], 0), 1, call("exp", args[1] * logs[args[0]]))
        return call(part.op, *args) if args else part

    return formula.fold(visit) if logs else formula


def shares_for(control: Control, sizes: list[float]) -> list[float]:
    """Those at which an infinite control is so far from its bound; or from 0, to either side, if it has none."""
    if all(map(is_infinite, control.values)):
        exponents = [way * math.asinh(size / 2) for size in sizes for way in (-1, 1)]
    else:
        exponents = [math.log(size) if size else -LINEAR - CUBIC for size in sizes]
    unit = 2 * math.sqrt(LINEAR / CUBIC / 3)  # the cubic's root, by sinh(3 a) = 3 sinh(a) + 4 sinh(a)^3
    roots = (unit * math.sinh(math.asinh(3 * y / LINEAR / unit) / 3) for y in exponents)
    return sorted({min(max((1 + z) / 2, 0.0), 1.0) for z in roots})


def usual_size(model: Model, control: Control) -> float:
    """One that scales the noise is taken to be a proportion."""
    noise = (*(entry for row in model.equation.diffusion for entry in row), *(model.jumps.size if model.jumps else ()))
    return 1.0 if any(control.name in entry.names for entry in noise) else NEXT_TO_NOTHING


def is_steered_freely(model: Model, n: int) -> bool:
    """Whether a control with an infinite range acts on a state's drift. Its samples then say nothing of the motion."""
    return any((c.is_infinite or c.usual) and c.name in model.equation.drift[n].names for c in model.controls.values())


def extremes(model: Model, control: Control) -> tuple[Expr, ...]:
    """Its values or its bounds, with the usual size in place of infinity."""
    if not control.is_infinite:
        return control.values
    size, (low, high) = usual_size(model, control), control.values
    bound = ZERO if is_infinite(low) and is_infinite(high) else high if is_infinite(low) else low
    return bound - size * is_infinite(low), bound + size * is_infinite(high)


@lru_cache(maxsize=256)
def searched(model: Model) -> Model:
    applied, equation = applied_controls(model), model.equation
    conditions = [c for n, state in enumerate(model.states.values()) for c in _stays_in(model, n, state)]
    if model.origin or not (applied or (conditions and model.controls)):
        return model

    def put(formula: Expr) -> Expr:
        return formula.substitute(applied)

    conditions = [*filter(None, [equation.admissible]), *conditions]
    equation = replace(
        equation,
        drift=tuple(map(put, equation.drift)),
        diffusion=tuple(tuple(map(put, row)) for row in equation.diffusion),
        driver=_in_exponents(put(equation.driver), model),
        admissible=put(reduce(lambda a, b: call("and", a, b), conditions)) if conditions else None,
    )
    jumps = model.jumps and replace(model.jumps, size=tuple(map(put, model.jumps.size)), weight=put(model.jumps.weight))
    controls = {word: _share(model, each) if word in applied else each for word, each in model.controls.items()}
    events = {word: _event_in(event, applied) for word, event in model.events.items()}
    text = f"{model.text}\n# as searched"  # models are equal if their texts are
    return replace(model, text=text, origin=model, controls=controls, equation=equation, jumps=jumps, events=events)


def _share(model: Model, control: Control) -> Control:
    usual = tuple(shares_for(control, [0.0, usual_size(model, control)])) if control.is_infinite else ()
    return replace(control, values=(ZERO, ONE), varies=False, usual=usual)


def _event_in(event: Event, applied: dict[str, Expr]) -> Event:
    choices = {}
    for word, choice in event.choices.items():
        values = tuple(value.substitute(applied) for value in choice.options.values)
        choices[word] = replace(choice, options=Options(choice.options.kind, values))
    return replace(
        event,
        rate=event.rate and event.rate.substitute(applied),
        where=event.where.substitute(applied),
        choices=choices,
        to={state: move.substitute(applied) for state, move in event.to.items()},
        reward=event.reward.substitute(applied),
    )


def _stays_in(model: Model, n: int, state: State) -> list[Expr]:
    """For each "constraint" end: away from it, or else with no drift out and no noise."""
    conditions, (low, high) = [], state.range
    width = call("abs", state.at - low) + 1 if is_infinite(high) else high - low
    width = call("abs", high - state.at) + 1 if is_infinite(low) else width
    for side, end in enumerate(state.boundary):
        if end.kind == "constraint":
            gap = high - name(state.name) if side else name(state.name) - low
            inflow = -model.equation.drift[n] if side else model.equation.drift[n]
            noise = (-call("abs", entry) for entry in model.equation.diffusion[n] if entry is not ZERO)
            room = reduce(lambda a, b: call("min", a, b), noise, inflow) / width
            conditions.append(call(">=", call("where", call(">", gap, width * AT_THE_END), 1, room), number(-STILL)))
    return conditions
