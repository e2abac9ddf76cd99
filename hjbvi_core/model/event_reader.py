"""The [events] section of a model file."""

from collections.abc import Callable

from hjbvi_core.errors import suggestion
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.formulas.names import canonical
from hjbvi_core.formulas.parser import NAME
from hjbvi_core.model.data_reader import read_values
from hjbvi_core.model.spec import Choice, Event, Options
from hjbvi_core.model.table import Table

MAX_EVENTS = 100
MAX_DATES = 10_000  # of all events
MAX_CHOICES, MAX_RANGES = 4, 2  # of one event, and how many of them may have a range

_KEYS = ("label", "rate", "dates", "optional", "player", "where", "choose", "density", "to", "reward", "ends")

Names = list[str]


def declare_choices(events: Table, check_name: Callable[[Table, str], None]) -> None:
    """Several events may name a choice alike."""
    choices = set()
    for key in events:
        if not NAME.fullmatch(canonical(key)) or len(key) > 40:
            raise events.error(key, "a name is a letter and then letters, digits or _, at most 40 in all; rename it.")
        if [*map(canonical, events)].count(canonical(key)) > 1:
            raise events.error(key, f"{canonical(key)} is declared twice; rename one of the two.")
        for word in (section := events.table(key, _KEYS).table("choose")):
            check_name(section, word)
            choices.add(canonical(word))
    events.vocabulary.declared.update(choices)


def read_event(section: Table, key: str, parameters: Names, states: Names, controls: Names) -> Event:
    table = section.table(key, _KEYS)
    _check_combination(table)
    place = [*parameters, *states, "t", *(controls if "rate" in table else ())]
    seen = [*place, *["e"] * ("density" in table)]
    choices = _read_choices(table, seen)
    allowed = [*seen, *choices]
    is_free = "rate" not in table and "dates" not in table
    where = table.formula("where", allowed, default=1)
    if "dates" not in table and any(map(_is_an_instant, where.parts)):
        raise table.error("where", "an equality in time holds for an instant only; give the event `dates` instead.")
    return Event(
        name=canonical(key),
        label=table.text("label", ""),
        rate=table.optional("rate", place),
        dates=_read_dates(table, parameters) if "dates" in table else None,
        repeats=isinstance(table.entries.get("dates"), dict),
        optional=table.flag("optional", is_free),
        player=table.text("player", "max", ("max", "min")),
        where=where,
        choices=choices,
        density=table.optional("density", [*parameters, "e"]),
        to=_read_moves(table.table("to"), states, allowed),
        reward=table.formula("reward", allowed, default=0),
        ends=table.flag("ends"),
    )


def _is_an_instant(part: Expr) -> bool:
    """As t == 0.5; but not a test of something that steps in time."""
    timed = [inner for side in part.args for inner in side.parts if "t" in inner.names]
    return part.op == "==" and bool(timed) and all(inner.op in ("name", "+", "-", "*", "/") for inner in timed)


def _check_combination(table: Table) -> None:
    is_free = "rate" not in table and "dates" not in table
    if "rate" in table and "dates" in table:
        raise table.error("dates", "an event has a rate or dates, not both; split it into two events.")
    if "dates" in table and table.vocabulary.is_timeless:
        raise table.error("dates", "with no horizon nothing depends on time; give the event a rate, or a horizon.")
    if is_free and "density" in table:
        raise table.error("density", "the player could draw again and again; give the event a rate or dates.")
    if is_free and not table.flag("optional", True):
        raise table.error("optional", "an event with no rate and no dates is always optional; give it one of them.")
    if table.flag("ends") and table.table("to").entries:
        raise table.error("to", "nothing follows an event that ends the problem; remove `to` or `ends`.")
    if not (table.flag("ends") or table.table("to").entries or "reward" in table):
        raise table.error("to", "this event does nothing; give it `to`, `reward` or `ends`.")


def _read_dates(table: Table, parameters: Names) -> tuple[Expr, ...]:
    if isinstance(table.get("dates"), dict):
        return (table.table("dates", ["every"]).formula("every", parameters),)
    return table.formulas("dates", table.items("dates", most=MAX_DATES), parameters)


def _read_choices(event: Table, allowed: Names) -> dict[str, Choice]:
    section, choices = event.table("choose"), {}
    for key in section:
        table = section.table(key, ("label", "range", "values"))
        if ("range" in table) == ("values" in table):
            raise section.error(key, "give either range = [lowest, highest] or values = [a, b, ...].")
        options = (
            Options("range", table.interval("range", allowed)) if "range" in table else read_values(table, allowed)
        )
        choices[canonical(key)] = Choice(canonical(key), table.text("label", ""), options)
    if len(choices) > MAX_CHOICES or sum(each.options.kind == "range" for each in choices.values()) > MAX_RANGES:
        raise event.error("choose", f"an event may have {MAX_CHOICES} choices, {MAX_RANGES} of them with a range.")
    return choices


def _read_moves(table: Table, states: Names, allowed: Names) -> dict[str, Expr]:
    for key in table:
        if canonical(key) not in states:
            raise table.error(key, f"this is not a state{suggestion(canonical(key), states)}")
    return {canonical(key): table.formula(key, allowed) for key in table}
