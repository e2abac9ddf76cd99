"""The states of a model file that have a range, and their ends."""

from dataclasses import replace
from typing import Any

from hjbvi_core.errors import quoted, suggestion
from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.spec import Boundary, Model, State, is_infinite
from hjbvi_core.model.table import Table

_WORDS = ("initial", "neumann", "linear", "equation", "constraint", "open", "periodic")
KINDS = (*_WORDS, '{ value = "formula" }', '{ slope = "formula" }')
_REAL = ("equation", "constraint", "periodic")  # part of the problem, and never a cut

Names = list[str]


def read_state(top: Table, key: str, parameters: Names, states: Names, initial: Expr | None) -> State:
    table = top.table("states").table(key, ("label", "range", "view", "at", "boundary", "exact", "focus", "values"))
    low, high = table.limits("range", parameters)
    if "at" not in table and (is_infinite(low) or is_infinite(high)):
        raise table.error("at", "an infinite range has no middle; add the point of interest, as in at = 1.")
    even = top.table("monotone").table("states").table(key, ("range", "view"))
    return State(
        name=canonical(key),
        label=table.text("label", ""),
        range=(low, high),
        view=table.interval("view", parameters) if "view" in table else None,
        at=table.optional("at", parameters) or (low + high) / 2,
        boundary=_read_ends(table, (low, high), [*parameters, *states, "t"], initial),
        focus=table.formulas("focus", table.items("focus", []), parameters),
        even_range=even.interval("range", parameters) if "range" in even else None,
        even_view=even.interval("view", parameters) if "view" in even else None,
    )


def _read_ends(table: Table, places: tuple[Expr, Expr], allowed: Names, initial: Expr | None) -> tuple[Boundary, ...]:
    exact = table.items("exact", [False, False], 2, "lower end, upper end")
    if not all(isinstance(flag, bool) for flag in exact):
        raise table.error("exact", "expected true or false for each end, as in [true, false].")
    if "boundary" not in table:
        given = ["open" if is_infinite(place) else "equation" for place in places]
    elif table.get("boundary") in _WORDS:
        given = [table.get("boundary")] * 2
    else:
        given = table.items("boundary", count=2, meaning="lower end, upper end")
    if given.count("periodic") == 1:
        raise table.error("boundary", 'a periodic state is so at both ends; write ["periodic", "periodic"].')
    ends = []
    for side, place in enumerate(places):
        end = _read_end(table, side, given[side], allowed, initial)
        is_open, is_exact = end.is_open or is_infinite(place), exact[side] or end.kind in _REAL
        if is_open and is_exact:
            cause = f'be "{end.kind}"' if end.kind in _REAL else "be exact"
            raise table.error("boundary", f"the state never gets to an open or infinite end, so it cannot {cause}.")
        ends.append(replace(end, exact=is_exact, is_open=is_open, is_assumed="boundary" not in table and not is_open))
    return tuple(ends)


def _read_end(table: Table, side: int, given: Any, allowed: Names, initial: Expr | None) -> Boundary:
    if isinstance(given, dict):
        end = Table(given, f"{table.key('boundary')}[{side}]", table.vocabulary, ["value", "slope"])
        if "slope" not in end:
            return Boundary("value", end.formula("value", allowed))
        if "value" in end:
            raise end.error("slope", "an end has a value or a slope, not both; remove one.")
        return Boundary("neumann", slope=None if (slope := end.formula("slope", allowed)) is ZERO else slope)
    if given not in _WORDS:
        raise table.error("boundary", f"{quoted(given)} is not a kind of boundary{suggestion(str(given), KINDS)}")
    if given == "initial" and initial is None:
        raise table.error("boundary", 'there is no `initial` to hold at this end; write { value = "formula" }.')
    if given == "open":
        return Boundary("linear", is_open=True)
    return Boundary(given, initial if given == "initial" else None)


def check_ends(top: Table, model: Model) -> None:
    """Refuse what the ends cannot be combined with."""
    for key in (even := top.table("monotone").table("states")):
        if canonical(key) not in model.states or not model.states[canonical(key)].is_open:
            raise even.error(key, "this is for a state with an open or infinite end; remove it, and use `domain`.")
    for state, size in zip(model.states.values(), model.jumps.size if model.jumps else (), strict=False):
        if size is not ZERO and any(end.kind == "constraint" or end.slope for end in state.boundary):
            claim = f'[jumps] cannot move {state.name}, which has a "constraint" or a slope at an end'
            raise top.error("jumps.size", f"{claim}; write them as an event with a rate and a density.")
