"""Manufactured solutions: a model and a solution are drawn, and the driver gets the source that makes them agree."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula
from benchmarks.truth.manufacture import choices, events, jumping, laws, motion, obstacles, shape
from benchmarks.truth.manufacture.draft import Draft, texts
from benchmarks.truth.writing import model, rounded
from hjbvi_core.formulas.evaluate import evaluate
from hjbvi_core.formulas.expression import ZERO, Expr, call, name, number
from hjbvi_core.formulas.parser import MAX_LENGTH
from hjbvi_core.model.table import MAX_EXPANDED_SIZE

_TIE = 1e-6  # relative to the size of u
_MOST_TERMS = 0.9 * MAX_EXPANDED_SIZE  # a negative number is two terms when it is read back


def manufactured(random: np.random.Generator, states: int, event: str | None = None, forever: bool = False) -> Case:
    """`event` is one of `events.KINDS`. `forever` means no horizon, and so no dates."""
    draft = _drawn(random, states, event, forever)
    while not _fits_in_a_file(draft):  # rare, and only with many features at once
        draft = _drawn(random, states, event, forever)
    p = {"A": rounded(10 ** random.uniform(-1, 2))} | ({} if forever else {"T": draft.uniform(0.4, 1.5)})
    tables = {axis.state: shape.state_table(draft, axis) for axis in draft.axes}
    tables |= {} if draft.layer is ZERO else {"i": {"values": [0, 1, 2], "at": draft.pick(0, 1, 2)}}
    text = model(
        p,
        tables,
        definitions=draft.definitions,
        controls=draft.controls,
        drift=texts(draft.drift),
        diffusion=texts(draft.diffusion),
        driver=texts(draft.driver),
        **({} if forever else {"initial": "solution"}),
        **draft.entries,
    )
    u = Formula(text, draft.u)
    controls = partial(_controls, draft, u) if draft.controls else None
    case = u.case(p["A"], 1e-10, controls=controls, boundary=_boundary(draft))
    return replace(case, family="manufactured: " + ", ".join(draft.features))


def _drawn(random: np.random.Generator, states: int, event: str | None, forever: bool) -> Draft:
    draft = Draft(random)
    if forever:
        draft.time = number(draft.uniform(0.1, 1))
        draft.driver -= name("u") * draft.uniform(1, 2)  # more than the other terms in u can undo
        draft.note("no horizon")
    if event and (event == "regime" or draft.maybe("discrete state", 0.4 if states == 1 else 0)):
        draft.layer = name("i")
    jumps = draft.pick(*jumping.KINDS) if draft.chance(0.4) else None
    sides = draft.pick((1,), (-1,), (1, -1)) if event == "free" or draft.chance(0.35) else ()
    for n in range(states):
        shape.add_axis(draft, _allowed_ends(jumps, forever, crossed_by_a_front=n > 0 and bool(sides)))
    # Two products in two states, with jumps, would pass the limit on a formula's terms.
    shape.add_waves(draft, 1 if jumps and states == 2 else 2)
    motion.add_drift(draft)
    motion.add_diffusion(draft)
    motion.add_driver_in_u(draft)
    motion.add_driver_in_z(draft)
    for side in sides:
        obstacles.add_obstacle(draft, side, kinked=jumps is None)
    if event == "dates":
        events.add_dates(draft)
    shape.name_the_solution(draft)
    choices.add_controls(draft)
    if jumps:
        jumping.add_jumps(draft, jumps)
    if event == "free":
        events.replace_obstacles(draft)
    if event in ("rate", "regime") or (draft.layer is not ZERO and draft.chance(0.5)):
        events.add_rate(draft, moves_place=event == "rate")
    draft.driver += draft.define("source", _source(draft))
    return draft


def _fits_in_a_file(draft: Draft) -> bool:
    longest = max(map(len, draft.definitions.values()))
    return longest <= MAX_LENGTH and draft.expand(draft.driver).size <= _MOST_TERMS


def _allowed_ends(jumps: jumping.Kind | None, forever: bool, crossed_by_a_front: bool) -> tuple[str, ...]:
    if jumps not in (None, laws.band):  # unbounded jumps read the solution beyond the ends
        return ("value",)
    if forever:  # a "linear" end that the state drifts out of may leave several solutions
        return ("value", "neumann", "equation", *["slope"] * (jumps is None))
    return tuple(end for end in shape.ENDS if not (crossed_by_a_front and end == "initial"))


def _source(draft: Draft) -> Expr:
    """u_t less the Hamiltonian at the solution and the best controls, and less the slack."""
    states = range(len(draft.axes))
    columns = list(zip(*draft.diffusion, strict=True))
    known = {word: draft.define(f"best_{word}", best) for word, best in draft.best.items()}
    known |= {"u": name("solution"), "k": draft.k}
    for n, column in enumerate(columns):
        known[f"z{n + 1}"] = sum((column[i] * draft.slope(i) for i in states), ZERO)
    local = sum((draft.drift[i] * draft.slope(i) for i in states), ZERO)
    for i in states:
        local += sum((call("^", c[i], 2) for c in columns if c[i] is not ZERO), ZERO) * draft.slope(i, i) / 2
    if len(states) == 2:
        local += sum((a * b for a, b in columns), ZERO) * draft.slope(0, 1)
    return name("u_t") - (local + draft.driver).substitute(known) - draft.jump_term - draft.slack


def _controls(draft: Draft, u: Formula, t: float, x: np.ndarray) -> dict[str, float]:
    def at(formula: Expr) -> float:
        return u.at(draft.expand(formula), t, x)

    if any(at(clearance) <= 0 for clearance in draft.clearances):
        return {}
    tied = {word for word, margin in draft.margins.items() if abs(at(margin)) < _TIE * u.parameters["A"]}
    return {word: at(best) for word, best in draft.best.items() if word not in tied}


def _boundary(draft: Draft) -> Callable[[float], list[float]] | None:
    if len(draft.axes) > 1 or not draft.fronts:
        return None
    return lambda t: [float(evaluate(front, {"t": t})) for front in draft.fronts]
