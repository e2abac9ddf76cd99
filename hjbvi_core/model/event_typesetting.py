"""Events and discrete states as LaTeX."""

from collections.abc import Mapping, Sequence

from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.formulas.latex import latex, symbol
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.spec import Event, Model, Options
from hjbvi_core.model.terms import Term, term

MOST_TERMS = 2  # of one kind in the main equation; more are written with an index
MOST_LISTED = 6

Written = Mapping[str, Expr]


def _operator(event: Event | None) -> str:
    return rf"\mathcal{{M}}_{{{symbol(event.name) if event else 'i'}}}u"


def _keys(events: Sequence[Event]) -> tuple[str, ...]:
    return tuple(f"events.{event.name}" for event in events)


def rate_terms(model: Model) -> list[Term]:
    events = model.rate_events
    if len(events) > MOST_TERMS:
        return [Term(rf"\textstyle\sum_i \lambda_i\left({_operator(None)} - u\right)", _keys(events))]
    return [Term(rf"\lambda_{{{symbol(e.name)}}}\left({_operator(e)} - u\right)", _keys([e])) for e in events]


def free_bounds(model: Model, player: str) -> list[Term]:
    """What u may not pass, because this player could act instead."""
    events = [event for event in model.free_events if event.player == player]
    if len(events) > MOST_TERMS:
        return [Term(rf"\{player}_i {_operator(None)}", _keys(events))]
    return [Term(_operator(event), _keys([event])) for event in events]


def on_dates(model: Model) -> list[Term]:
    events = model.dated_events
    if len(events) > 1:
        return [Term(rf"u \mapsto {_operator(None)} \text{{ on the dates of each }} i", _keys(events))]
    return [Term(rf"u \mapsto {_operator(event)} \text{{ on its dates}}", _keys(events)) for event in events]


def definitions(model: Model) -> list[Term]:
    """The values of each discrete state, and all that each event's symbols stand for."""
    written = {".".join(map(canonical, key.split("."))): formula for key, formula in model.written.items()}
    lines = [
        term(_member(name, state.options, _under(written, "states", name)), f"states.{name}")
        for name, state in model.discrete.items()
    ]
    for event in model.events.values():
        own, name, key = _under(written, "events", event.name), symbol(event.name), f"events.{event.name}"
        parts = ("to", "reward", "choose", "where", "ends", "optional", "player")
        lines.append(term(f"{_operator(event)} = {_effect(event, own)}", *(f"{key}.{part}" for part in parts)))
        if event.rate is not None:
            lines.append(term(rf"\lambda_{{{name}}} = {latex(own['rate'])}", f"{key}.rate"))
        if event.density is not None:
            lines.append(term(rf"p_{{{name}}}(e) = {latex(own['density'])}", f"{key}.density"))
        if event.dates is not None:
            dates = rf"\text{{ {'every' if event.repeats else 'on'} }}{_listed(own, 'dates')}\text{{ from today}}"
            lines.append(term(name + dates, f"{key}.dates"))
    return lines


def _under(written: Written, *path: str) -> Written:
    prefix = ".".join(path) + "."
    return {key.removeprefix(prefix): formula for key, formula in written.items() if key.startswith(prefix)}


def _effect(event: Event, written: Written) -> str:
    moves = r",\, ".join(rf"{symbol(state)} \to {latex(written[f'to.{state}'])}" for state in event.to)
    after = [] if event.ends else [rf"u\left({moves}\right)" if moves else "u"]
    text = " + ".join([latex(written["reward"])] * (event.reward is not ZERO) + after) or "0"
    if event.choices:
        sets = [_member(name, c.options, _under(written, "choose", name)) for name, c in event.choices.items()]
        text = rf"\{'sup' if event.sign > 0 else 'inf'}_{{{', '.join(sets)}}}\left[{text}\right]"
    if event.optional and not event.is_free:
        text = rf"\{event.player}\left\{{u,\; {text}\right\}}"
    if event.density is not None:
        text = rf"\int \left[{text}\right] p_{{{symbol(event.name)}}}(e)\,\mathrm{{d}}e"
    condition = latex(written["where"])
    return text if condition == "1" else rf"{text}\;\text{{ where }} {condition}"


def _member(name: str, options: Options, written: Written) -> str:
    if options.kind == "range":
        return rf"{symbol(name)} \in \left[{_listed(written, 'range')}\right]"
    members = _listed(written, "values", r", \dots, " if options.kind == "whole" else ", ")
    return rf"{symbol(name)} \in \left\{{{members}\right\}}"


def _listed(written: Written, key: str, between: str = ", ") -> str:
    formulas: Sequence[Expr] = [formula for path, formula in written.items() if path.startswith(key)]
    if len(formulas) > MOST_LISTED:
        return rf"{latex(formulas[0])}, {latex(formulas[1])}, \dots, {latex(formulas[-1])}"
    return between.join(map(latex, formulas)) or r"\text{no date}"
