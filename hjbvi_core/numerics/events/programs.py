"""A model's events as machine code, for one site at a time."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hjbvi_core.formulas.derivative import is_affine
from hjbvi_core.formulas.evaluate import forgiving_where
from hjbvi_core.formulas.expression import ONE, STEPS, ZERO, Expr, call, name, number
from hjbvi_core.formulas.hoisting import cost
from hjbvi_core.formulas.native import Program, compile_formulas
from hjbvi_core.formulas.roots import affine_landmarks, branch_switch
from hjbvi_core.model.derived import ENDS, value_beyond
from hjbvi_core.model.spec import Choice, Event, Model, State
from hjbvi_core.numerics.events import layout
from hjbvi_core.numerics.events.layout import Menu, Records, Rule

MOST_LANDMARKS = 12
MOST_BRANCHES = 40  # each takes a bit of a float
WORK_TO_LAND = 45  # operations for one outcome, beside its formulas
SCALAR = 1.3  # formulas cost this much more one site at a time

_KINDS = {"values": layout.LISTED, "whole": layout.WHOLE, "range": layout.RANGE}


@dataclass(frozen=True)
class Compiled:
    rules: Records
    menus: Records
    longest_menu: int
    payoff: int
    machine_code: list[Program]  # keeps the addresses valid


def search_order(event: Event) -> list[Choice]:
    """Those with a range are searched within the others."""
    return sorted(event.choices.values(), key=lambda choice: choice.options.kind == "range")


@lru_cache(maxsize=1024)
def forgiven(model: Model, event: Event, formula: Expr) -> Expr:
    """With rounding forgiven where equality is likely: for choices, discrete states, and the time of a date.

    Not for a continuous state, whose switches are nodes; nor for other times, which are read a hair beside a switch.
    """
    exact = {*model.states, "e", *(() if event.dates is not None else ("t",))}
    return forgiving_where(
        formula, lambda test: not test.names.isdisjoint(event.choices) or test.names.isdisjoint(exact)
    )


@lru_cache(maxsize=128)
def compile_events(model: Model, unpaid: frozenset[str]) -> Compiled:
    """The `unpaid` events are compiled without their rewards."""
    count, code = len(model.events), []
    rules, menus = np.zeros(count, Rule.dtype), np.zeros((count, layout.MOST_CHOICES), Menu.dtype)

    def address(formulas: tuple[Expr, ...], event: Event | None) -> int:
        constants = ("t", *ENDS, *model.parameters, *model.tables)
        code.append(compile_formulas(formulas, constants, by_column=_site(model, event), is_single=True))
        return code[-1].address

    events = [replace(event, reward=ZERO) if event.name in unpaid else event for event in model.events.values()]
    for rule, row, event in zip(rules, menus, events, strict=True):
        formulas = _outcome(model, event)
        rule.outcome, rule.cost = address(formulas, event), WORK_TO_LAND + SCALAR * cost(formulas, set())
        _describe(rule, model, event, formulas[layout.BRANCH])
        for n, (menu, choice) in enumerate(zip(row, search_order(event), strict=False)):
            options, menu.lead = _options(model, event, choice, search_order(event)[n + 1 :])
            menu.program, menu.kind, menu.count = address(options, event), _KINDS[choice.options.kind], len(options)
    payoff = address((model.equation.initial,), None) if model.dated_events else 0
    return Compiled(rules, menus, int(menus["count"].max()), payoff, code)


def _site(model: Model, event: Event | None) -> tuple[str, ...]:
    names = [f"#site{n}" for n in range(layout.SITE_SIZE)]
    groups = {layout.PLACE: [*model.states], layout.DISCRETE: [*model.discrete], layout.CONTROLS: [*model.controls]}
    if event:
        groups[layout.CHOICES] = [choice.name for choice in search_order(event)]
        groups[layout.MARK] = ["e"] * (event.density is not None)
    for start, group in groups.items():
        names[start : start + len(group)] = group
    return tuple(names)


def _outcome(model: Model, event: Event) -> tuple[Expr, ...]:
    to = {state: forgiven(model, event, event.to.get(state, name(state))) for state in model.all_states}
    to |= {
        word: _wrapped(state, to[word])
        for word, state in model.states.items()
        if state.is_periodic and word in event.to
    }
    result = [ZERO] * layout.RESULT_SIZE
    result[layout.OFFERED], result[layout.REWARD] = (forgiven(model, event, f) for f in (event.where, event.reward))
    # A choice may not land beyond an end, so only the other moves can.
    leaving = {state for state, move in event.to.items() if move.names.isdisjoint(event.choices)}
    result[layout.OUTSIDE] = value_beyond(model, to, name("t"), leaving)
    result[layout.REWARD] += _push_back(model, to, leaving)
    result[layout.RATE] = event.rate if event.rate and _may_land_off(model, event) else ONE
    for start, states in ((layout.PLACE, model.states), (layout.DISCRETE, model.discrete)):
        result[layout.TO + start : layout.TO + start + len(states)] = [to[state] for state in states]
    if event.density is not None:
        result[layout.BRANCH] = _branch(model, event, result[layout.OUTSIDE])
    return tuple(result)


def _wrapped(state: State, place: Expr) -> Expr:
    low, high = state.range
    return place - (high - low) * call("floor", (place - low) / (high - low))


def _push_back(model: Model, to: dict[str, Expr], leaving: set[str]) -> Expr:
    """Beyond an end with a slope, u goes on at that slope. The landing itself is read at the end."""
    total = ZERO
    for n, state in enumerate(model.states.values()):
        for side, end in enumerate(state.boundary):
            if end.slope and state.name in leaving:
                limit = name(ENDS[2 * n + side])
                past = to[state.name] - limit
                slope = end.slope.substitute({**to, state.name: limit})
                total += call("where", call("<>"[side], past, 0), slope * past, 0)
    return total


def _may_land_off(model: Model, event: Event) -> bool:
    """Whether a fault could arise that a rate of zero would excuse."""
    partial = ("log", "/", "^", "sqrt", "where")
    return not model.discrete.keys().isdisjoint(event.to) or any(
        p.op in partial for f in event.formulas for p in f.parts
    )


def _branch(model: Model, event: Event, outside: Expr) -> Expr:
    """A bit for each switch in the mark that depends on the site too. Those in the mark alone are edges of panels."""
    switches = dict.fromkeys(branch_switch(part) for formula in (*event.formulas, outside) for part in formula.parts)
    known = {"e", *model.parameters, *model.tables}
    moving = [
        s for s in switches if s and "e" in s.names and not s.names <= known and s.names.isdisjoint(event.choices)
    ]
    return sum((call(">", switch, 0) * 2.0**n for n, switch in enumerate(moving[:MOST_BRANCHES])), ZERO)


def _describe(rule: Rule, model: Model, event: Event, branch: Expr) -> None:
    steered = [not event.to.get(state, ZERO).names.isdisjoint(event.choices) for state in model.states] + [False] * 2
    has_marks = event.density is not None
    rule.sign, rule.choices, rule.ends = event.sign, len(event.choices), event.ends
    rule.is_free, rule.has_rate = event.is_free, event.rate is not None
    rule.is_optional, rule.is_decided = event.optional, event.is_decided
    rule.controls = sum(1 << n for n, control in enumerate(model.controls) if control in event.names)
    rule.moves_place = not model.states.keys().isdisjoint(event.to)
    rule.moves_layer = not model.discrete.keys().isdisjoint(event.to)
    rule.steers_x, rule.steers_y = steered[:2]
    is_smooth = all(choice.options.kind == "range" for choice in event.choices.values())
    is_offered_alike = event.where.names.isdisjoint(event.choices)
    rule.splits = has_marks and (event.optional or branch is not ZERO or not (is_smooth and is_offered_alike))
    rule.is_guessed = bool(event.choices) and is_smooth and not (rule.splits or rule.controls or _steps(model, event))
    rule.follows_u = bool(event.choices) or (has_marks and event.optional)
    has_moving_end = rule.moves_place and any(
        "t" in value.names for value in (*model.boundary_values, *model.boundary_slopes)
    )
    is_excused_at_times = "t" in (event.rate or ZERO).names and _may_land_off(model, event)
    rule.follows_t = "t" in event.names or has_moving_end or is_excused_at_times


def _steps(model: Model, event: Event) -> bool:
    """Whether the best choices may jump at a fixed place, and perhaps back again between two searched nodes."""
    parts = (part for formula in event.formulas if formula is not event.where for part in formula.parts)
    tests = (part.names for part in parts if part.op in STEPS)
    return any(not names.isdisjoint(model.states) and names.isdisjoint(event.choices) for names in tests)


def _options(model: Model, event: Event, choice: Choice, inner: list[Choice]) -> tuple[tuple[Expr, ...], int]:
    """The formulas of a choice's program, and its lead."""
    values = tuple(forgiven(model, event, value) for value in choice.options.values)
    if choice.options.kind != "range":
        return values, -1
    unknown = frozenset(each.name for each in inner)
    moves = {n: event.to[state] for n, state in enumerate(model.states) if state in event.to}
    leads = [n for n, move in moves.items() if move.names & {choice.name, *unknown} == {choice.name}]
    lead = next((n for n in leads if is_affine(moves[n], [choice.name])), -1)
    lands = [moves[lead].substitute({choice.name: end}) if lead >= 0 else number(math.nan) for end in values]
    standstills = [move - name(state) for state, move in event.to.items()]
    marks = affine_landmarks((*standstills, event.reward, event.where), choice.name, unknown)
    return (*values, *lands, *marks[:MOST_LANDMARKS]), lead
