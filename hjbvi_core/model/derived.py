"""Formulas that both schemes derive from a model. Names that start with # are ours: no model can use them."""

import math
from collections.abc import Collection, Mapping

from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.model.spec import SLOPES, Equation, Model

ENDS = ("#low1", "#high1", "#low2", "#high2")  # of the grid


def in_slopes(formula: Expr, equation: Equation) -> Expr:
    """The formula with z = diffusion^T Du written out."""
    columns = zip(*equation.diffusion, strict=True)
    z = [sum((entry * name(p) for entry, p in zip(column, SLOPES, strict=False)), ZERO) for column in columns]
    return formula.substitute(dict(zip(equation.z_names, z, strict=True)))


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
