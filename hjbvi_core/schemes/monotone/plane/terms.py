"""The formulas of a two-state model, compiled and packed as the terms of its Hamiltonian."""

import numpy as np

from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.formulas.native import Program, compile_formulas
from hjbvi_core.model.derived import exterior_value
from hjbvi_core.model.spec import Model
from hjbvi_core.schemes.monotone.layout import POLICY_FREE
from hjbvi_core.schemes.monotone.operator import Operator
from hjbvi_core.schemes.monotone.plane.layout import JUMPS, Terms

VECTOR = 8  # numbers in the widest registers


def pack_terms(operator: Operator) -> tuple[Terms, list[Program]]:
    """The terms, and the programs that must be kept alive for them."""
    plan, model = operator.plan, operator.plan.problem.model
    controls, marks = plan.controls, np.r_[plan.large_jumps.marks, plan.small_jumps.marks]
    jump_names = model.jumps.names if model.jumps else frozenset()
    drift = operator.equation.drift
    terms = [
        (_landing(model), jump_names),
        ((operator.driver,), operator.driver.names | (jump_names if "k" in operator.driver.names else set())),
        (_in_cells(drift, name("#k")), jump_names.union(*(b.names for b in drift))),
    ]
    for column in zip(*model.equation.diffusion, strict=True):
        if any(entry is not ZERO for entry in column):
            terms.append((_in_cells(column, call("sqrt", name("#k"))), column[0].names | column[1].names))
    rows, index = zip(*(controls.distinct(used) for _, used in terms), strict=True)
    # Repeat the last combination up to a whole number of vectors: a loop's scalar remainder is slow.
    padding = [-len(table) % VECTOR if len(table) > 2 and n != JUMPS else 0 for n, table in enumerate(rows)]
    rows = tuple(np.vstack([table, *[table[-1:]] * extra]) for table, extra in zip(rows, padding, strict=True))
    tables = [table.T for table in rows]
    tables[JUMPS] = np.vstack([np.repeat(tables[JUMPS], len(marks), axis=1), np.tile(marks, len(rows[JUMPS]))])
    columns = np.zeros((len(terms), max(1, *(table.size for table in tables))))
    kinds = np.zeros((len(terms), len(controls) + VECTOR), np.int64)
    for n, table in enumerate(tables):
        columns[n, : table.size] = table.ravel()
        kinds[n, index[n]] = index[JUMPS]
    layout = operator.constant_names, operator.names[:POLICY_FREE]
    programs = [compile_formulas(terms[JUMPS][0], *layout, (*controls.names, "e") if model.jumps else ())]
    programs += [compile_formulas(f, *layout, controls.names, ("k",) if model.jumps else ()) for f, _ in terms[1:]]
    integrand = (model.jump_integrand(name("#d")),)
    programs.append(compile_formulas(integrand, *layout, (*controls.names, "e") if model.jumps else (), ("#d",)))
    packed = Terms(
        programs=np.array([program.address for program in programs[:-1]], np.int64),
        counts=np.array([len(table) for table in rows], np.int64),
        columns=columns,
        stand_in=np.array(index, np.uint32),
        in_order=(np.array(index) == np.arange(len(controls))).all(axis=1),
        kinds=kinds,
        integrand=programs[-1].address,
        weights=np.r_[plan.large_jumps.weights, plan.small_jumps.weights],
        large=len(plan.large_jumps),
        controls=controls.values,
        starts=controls.starts,
    )
    return packed, programs


def _in_cells(vector: tuple[Expr, ...], scale: Expr) -> tuple[Expr, ...]:
    return tuple(entry * (scale / name(h)) for entry, h in zip(vector, ("#h1", "#h2"), strict=True))


def _landing(model: Model) -> tuple[Expr, ...]:
    if model.jumps is None:
        return (ZERO,)
    return *_in_cells(model.jumps.size, number(1)), exterior_value(model, name("t") - name("#dt"))
