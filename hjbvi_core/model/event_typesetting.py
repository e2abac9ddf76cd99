"""Events and discrete states as LaTeX."""

from collections.abc import Mapping, Sequence

from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.formulas.latex import latex, symbol
from hjbvi_core.formulas.names import canonical
from hjbvi_core.model.spec import Event, Model, Options

MOST_TERMS = 2  # of one kind in the main equation; more are written with an index
MOST_LISTED = 6

Written = Mapping[str, Expr]


def _operator(event: Event | None) -> str:
    return rf"\mathcal{{M}}_{{{symbol(event.name) if event else 'i'}}}u"


def rate_terms(model: Model) -> list[str]:
    if len(model.rate_events) > MOST_TERMS:
        return [rf"\textstyle\sum_i \lambda_i\left({_operator(None)} - u\right)"]
    return [rf"\lambda_{{{symbol(e.name)}}}\left({_operator(e)} - u\right)" for e in model.rate_events]


def free_bounds(model: Model, player: str) -> list[str]:
    """What u may not pass, because this player could act instead."""
    events = [event for event in model.free_events if event.player == player]
    return [rf"\{player}_i {_operator(None)}"] if len(events) > MOST_TERMS else [*map(_operator, events)]


def on_dates(model: Model) -> list[str]:
    if len(model.dated_events) > 1:
        return [rf"u \mapsto {_operator(None)} \text{{ on the dates of each }} i"]
    return [rf"u \mapsto {_operator(event)} \text{{ on its dates}}" for event in model.dated_events]


def definitions(model: Model) -> list[str]:
    """The values of each discrete state, and all that each event's symbols stand for."""
    written = {".".join(map(canonical, key.split("."))): formula for key, formula in model.written.items()}
    lines = [_member(name, state.options, _under(written, "states", name)) for name, state in model.discrete.items()]
    for event in model.events.values():
        own, name = _under(written, "events", event.name), symbol(event.name)
        lines.append(f"{_operator(event)} = {_effect(event, own)}")
        if event.rate is not None:
            lines.append(rf"\lambda_{{{name}}} = {latex(own['rate'])}")
        if event.density is not None:
            lines.append(rf"p_{{{name}}}(e) = {latex(own['density'])}")
        if event.dates is not None:
            dates = _listed(own, "dates")
            lines.append(rf"{name}\text{{ {'every' if event.repeats else 'on'} }}{dates}\text{{ from today}}")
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
