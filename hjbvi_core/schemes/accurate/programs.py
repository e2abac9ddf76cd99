"""A model's discrete Hamiltonian, and all else that its kernels evaluate, compiled once."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Integers
from hjbvi_core.formulas.derivative import derivative, is_affine
from hjbvi_core.formulas.expression import Expr, call, name
from hjbvi_core.formulas.hoisting import cost, fixed_parts, with_names
from hjbvi_core.formulas.native import Program, compile_formulas
from hjbvi_core.model.derived import ENDS, is_admitted, slack_of
from hjbvi_core.model.spec import SLOPES, Model
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.schemes.accurate.layout import (
    CHANGING,
    EQUATION,
    LINEAR,
    MARK,
    NEUMANN,
    PERIODIC,
    PRESCRIBED,
    Bounds,
    Linearised,
    Programs,
    Table,
)
from hjbvi_core.schemes.accurate.terms import driver, ends, events, jumps, local, obstacles
from hjbvi_core.schemes.accurate.terms.total import Total

Formulas = dict[str, tuple[Expr, ...]]  # by their program's name in `Programs`
_KINDS = {"neumann": NEUMANN, "linear": LINEAR, "equation": EQUATION, "constraint": EQUATION, "periodic": PERIODIC}


@dataclass(frozen=True, eq=False)
class Compiled:
    programs: Programs
    machine_code: tuple[Program, ...]  # keeps their addresses valid
    is_static: bool
    is_separable: bool
    jumps_move: bool
    ends: Integers  # as in `Grid`
    further_rows: int  # behind the table


@lru_cache(maxsize=128)
def compile_model(model: Model, loose: frozenset[End], tolled: frozenset[End]) -> Compiled:
    """`terms.ends` explains the `loose` and the `tolled` ends."""
    total = Total(model, _symbols(model))
    local.add_to(total)
    driver.add_to(total)
    jumps.add_to(total)
    events.add_to(total)
    is_separable = total.is_separable()
    ends.add_to(total, loose, tolled)

    formulas = {"bounds": _bounds(model, loose), "linearised": _admitted(local.linearised(total), model)}
    formulas |= _for_the_search(total) | jumps.formulas(model) | events.formulas(total)
    changes = (
        model.controls
        or model.jumps
        or model.is_linked
        or model.is_periodic
        or loose
        or _uses_time(formulas["linearised"])
    )
    is_static = not (changes or model.is_stationary) and is_affine(total.value, ("u", *SLOPES))
    if not is_static:
        _hoist(formulas, total)
    return _compiled(formulas, total, is_static, is_separable)


def _symbols(model: Model) -> Table:
    """The table's rows as names: the model's own, where it has one."""
    row = Table.symbols(len(model.controls))
    row.u = name("u")
    row.place[: len(model.states)] = [*map(name, model.states)]
    row.du[:] = [*map(name, SLOPES)]
    row.controls[:] = [*map(name, model.controls)]
    if model.jumps:
        row.nonlinear.k = name("k")
    return row


def _bounds(model: Model, loose: frozenset[End]) -> tuple[Expr, ...]:
    bounds = Bounds.formulas()
    bounds.payoff = model.equation.initial
    obstacles.set_bounds(bounds, model)
    ends.set_bounds(bounds, model, loose)
    return tuple(bounds.array)


def _admitted(linearised: tuple[Expr, ...], model: Model) -> tuple[Expr, ...]:
    """Undefined where the search has found no admissible control. That can happen only if those vary."""
    if not model.admissible_varies:
        return linearised
    result = Linearised(np.array(linearised))
    result.source = call("where", is_admitted(model), result.source, math.nan)
    return tuple(result.array)


def _for_the_search(total: Total) -> Formulas:
    """The Hamiltonian, undefined under inadmissible controls; and the admissible set's `Slack`."""
    controls, admissible = total.model.controls, total.model.equation.admissible
    if not controls:
        return {}
    value = local.hamiltonian(total)
    if admissible is None:
        return {"hamiltonian": (value,)}
    formulas: Formulas = {"hamiltonian": (call("where", is_admitted(total.model), value, math.nan),)}
    if not all(control.discrete for control in controls.values()):
        slack = slack_of(admissible)
        formulas["slack"] = (slack, *(derivative(slack, control) for control in controls))
    return formulas


def _hoist(formulas: Formulas, total: Total) -> None:
    """Give the parts that no iteration changes a program of their own; and likewise those that no search changes."""
    model, row = total.model, total.row
    constants, repeated = {"t", *model.parameters, *model.tables}, {"linearised", "hamiltonian"} & set(formulas)
    for program, keys, known, rows in (
        ("fixed", repeated, set(model.all_states), row.fixed),
        ("held", {"hamiltonian"}, {*model.all_states, "u", *SLOPES, *(each.leaf for each in row.fixed)}, row.held),
    ):
        every = (formula for key in sorted(repeated.intersection(keys)) for formula in formulas[key])
        if parts := fixed_parts(every, constants, known, len(rows)):
            in_rows = {part: each.leaf for part, each in zip(parts, rows, strict=False)}
            formulas.update({key: tuple(with_names(formula, in_rows) for formula in formulas[key]) for key in repeated})
            formulas[program] = parts


def _compiled(formulas: Formulas, total: Total, is_static: bool, is_separable: bool) -> Compiled:
    constants = [*CHANGING, *ENDS, *ends.WIDTHS, ends.SCALE.leaf, *total.model.parameters, *total.model.tables]
    if total.model.jumps:
        constants[MARK] = "e"
    rows = (*(row.leaf for row in total.row.array), *events.further_rows(total.model))
    names = tuple(constants), (), rows, (jumps.DIFFERENCE.leaf,)
    code = {key: compile_formulas(outputs, *names) for key, outputs in formulas.items()}
    programs = Programs.zeros()
    for key, program in code.items():
        routine = getattr(programs, key)
        routine.address, routine.cost = program.address, cost(formulas[key], set(constants))
    kinds = np.array([_KINDS.get(end.kind, PRESCRIBED) for end in ends_of(total.model).values()], np.int64)
    jumps_move = _uses_time((*formulas.get("sizes", ()), *formulas.get("outside", ())))
    further_rows = len(rows) - len(total.row.array)
    machine_code = tuple(code.values())
    return Compiled(programs, machine_code, is_static, is_separable, jumps_move, kinds.reshape(-1, 2), further_rows)


def _uses_time(formulas: tuple[Expr, ...]) -> bool:
    return any("t" in formula.names for formula in formulas)
