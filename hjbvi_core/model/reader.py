"""The sections of a model file, from parsed TOML to a Model. docs/models.md describes the format."""

import math
import re
from typing import Any

from hjbvi_core.errors import ModelError, suggestion
from hjbvi_core.formulas.expression import ZERO, Expr, name
from hjbvi_core.formulas.names import canonical
from hjbvi_core.formulas.parser import FUNCTIONS, KEYWORDS, NAME
from hjbvi_core.formulas.printer import to_text
from hjbvi_core.model.data_reader import MAX_NUMBERS, declare_tables, read_discrete, read_table
from hjbvi_core.model.event_reader import MAX_EVENTS, declare_choices, read_event
from hjbvi_core.model.spec import SLOPES, Card, Control, Equation, Jumps, Model, Parameter, Preset
from hjbvi_core.model.state_reader import check_ends, read_state
from hjbvi_core.model.table import Table, Vocabulary

FORMAT = 1
MAX_BROWNIAN_MOTIONS = 6
MAX_PRESETS = 50
MAX_ENTRIES = {"parameters": 100, "definitions": 200, "states": 8, "controls": 6, "tables": 50}
MAX_CONTINUOUS, MAX_DISCRETE = 2, 6
MONOTONE_KEYS = ("h", "dt_ratio", "theta", "penalty", "control_step", "domain", "aspect")

_TOP_KEYS = ("format", "title", "description", "source", "field", "summary", "opens_at", "horizon", *MAX_ENTRIES)
_SECTIONS = ("equation", "jumps", "events", "monotone", "presets")
_EACH_STATE = "one for each state with a range"

Names = list[str]


def read_model(document: dict[str, Any], text: str, stem: str) -> Model:
    _check_format(document)
    top = Table(document, "", Vocabulary(), _TOP_KEYS + _SECTIONS)
    parameters, discrete, controls = _declare_names(top)
    keys = {canonical(key): key for key in top.table("states")}
    states = [word for word in keys if word not in discrete]
    horizon = top.vocabulary.horizon = top.limit(top.get("horizon"), "horizon", parameters)
    if horizon.leaf == -math.inf:
        raise top.error("horizon", 'it must be positive; for no horizon, write "inf".')
    known = [*parameters, *discrete]  # all that stays the same between events
    if len(top.table("presets").entries) > MAX_PRESETS:
        raise top.error("presets", f"a model may have at most {MAX_PRESETS} presets; remove some.")
    equation = _read_equation(top, parameters, discrete, states, controls)
    initial = equation.initial if "initial" in top.table("equation") else None
    monotone = top.table("monotone", (*MONOTONE_KEYS, "states", "definitions"))
    model = Model(
        text=text,
        name=stem,
        title=top.text("title", stem),
        description=top.text("description", "").strip(),
        source=top.text("source", "").strip(),
        card=_read_card(top, parameters, [*keys]),
        horizon=horizon,
        parameters={p.name: p for p in _read_parameters(top.table("parameters"), parameters)},
        states={word: read_state(top, keys[word], parameters, [*keys], initial) for word in states},
        discrete={word: read_discrete(top.table("states"), keys[word], parameters) for word in discrete},
        controls={canonical(key): _read_control(top, key, parameters, [*keys]) for key in top.table("controls")},
        equation=equation,
        jumps=_read_jumps(top, parameters, known, states, controls) if "jumps" in top else None,
        events={
            canonical(key): read_event(top.table("events"), key, parameters, [*keys], controls)
            for key in top.table("events")
        },
        tables={canonical(key): read_table(top.table("tables"), key, parameters) for key in top.table("tables")},
        monotone={key: monotone.formula(key, parameters) for key in monotone if key in MONOTONE_KEYS},
        presets=tuple(_read_preset(top.table("presets"), key, parameters) for key in top.table("presets")),
        written=top.vocabulary.written,
    )
    _check_tables(top, model)
    check_ends(top, model)
    return model


def _read_card(top: Table, parameters: Names, states: Names) -> Card:
    point = _read_values(top.table("opens_at"), parameters)
    for word in point.keys() - set(states):
        raise top.error("opens_at", f"{word} is not a state{suggestion(word, states)}")
    return Card(top.text("field", "").strip(), top.text("summary", "").strip(), point)


def _check_tables(top: Table, model: Model) -> None:
    if sum(len(table.values) + sum(map(len, table.points)) for table in model.tables.values()) > MAX_NUMBERS:
        raise top.error("tables", f"a model's tables may hold at most {MAX_NUMBERS} numbers; thin them out.")
    for word, parameter in model.parameters.items():
        for formula in filter(None, (parameter.default, parameter.min, parameter.max, *(parameter.slider or ()))):
            if not formula.names.isdisjoint(model.tables):
                raise top.error(f"parameters.{word}", "a parameter cannot use a table; make it a definition.")


def _check_format(document: dict[str, Any]) -> None:
    version = document.get("format")
    if isinstance(version, str | float) and re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", str(version)):
        version = int(float(version))
    if type(version) is not int or version < 1:
        raise ModelError(f"start the file with the line format = {FORMAT}", "format")
    if version > FORMAT:
        raise ModelError(
            f"the file has format {version}, and this version reads up to {FORMAT}; upgrade HJBVI.", "format"
        )


def _declare_names(top: Table) -> tuple[Names, Names, Names]:
    """Check every declared name and read the definitions. Returns the parameters, discrete states and controls."""
    vocabulary = top.vocabulary
    reserved = ["t", "u", *(f"z{n + 1}" for n in range(MAX_BROWNIAN_MOTIONS))]
    if "jumps" in top:
        reserved += ["k", "e", "d"] if "transform" in top.table("jumps") else ["k", "e"]
    events = top.table("events")
    if len(events.entries) > MAX_EVENTS:
        raise top.error("events", f"a model may have at most {MAX_EVENTS} events; remove some.")
    reserved += ["e"] * any("density" in events.table(key) for key in events)
    for section, most in MAX_ENTRIES.items():
        table = top.table(section)
        if len(table.entries) > most:
            raise top.error(section, f"a model may have at most {most} {section}; remove some.")
        for key in table:
            _check_name(table, key, reserved)
            vocabulary.declared.add(canonical(key))
    vocabulary.declared.update(reserved)
    declare_choices(events, lambda table, key: _check_name(table, key, [*reserved, "taken"]))
    declare_tables(top.table("tables"))
    definitions = top.table("definitions")
    discrete = _discrete_states(top)
    states = [word for word in map(canonical, top.table("states")) if word not in discrete]
    slopes = zip((f"u_{state}" for state in states), SLOPES, strict=False)
    vocabulary.slopes = {word: slope for word, slope in slopes if word not in vocabulary.declared}
    vocabulary.declared.update(vocabulary.slopes)
    variables = sorted(vocabulary.declared.difference(map(canonical, definitions)))
    for key in definitions:
        vocabulary.definitions[canonical(key)] = definitions.formula(key, variables)
    parameters, controls = ([*map(canonical, top.table(s))] for s in ("parameters", "controls"))
    _read_mesh_definitions(top.table("monotone").table("definitions"), parameters)
    return parameters, discrete, controls


def _read_mesh_definitions(section: Table, parameters: Names) -> None:
    """Those of the monotone scheme's mesh stand apart, since they are no part of the equation."""
    if len(section.entries) > (most := MAX_ENTRIES["definitions"]):
        raise ModelError(f"a model may have at most {most} definitions; remove some.", "monotone.definitions")
    for key in section:
        _check_name(section, key, [])
        section.vocabulary.declared.add(canonical(key))
        section.vocabulary.definitions[canonical(key)] = section.formula(key, parameters)


def _discrete_states(top: Table) -> Names:
    section = top.table("states")
    discrete = [canonical(key) for key in section if "values" in section.table(key)]
    if not section.entries:
        raise top.error("states", "a model needs a state; add a section such as [states.x].")
    if len(section.entries) - len(discrete) > MAX_CONTINUOUS:
        raise top.error("states", f"a model may have at most {MAX_CONTINUOUS} states with a range; remove some.")
    if len(discrete) > MAX_DISCRETE:
        raise top.error("states", f"a model may have at most {MAX_DISCRETE} states with values; remove some.")
    return discrete


def _check_name(table: Table, key: str, reserved: Names) -> None:
    word = canonical(key)
    if not NAME.fullmatch(word) or len(word) > 40:
        raise table.error(key, "a name is a letter and then letters, digits or _, at most 40 in all; rename it.")
    if word in reserved or word in FUNCTIONS or word in KEYWORDS:
        raise table.error(key, f"{word} has a fixed meaning in formulas; choose another name.")
    if word in table.vocabulary.declared:
        raise table.error(key, f"{word} is declared twice; rename one of the two.")


def _read_parameters(section: Table, names: Names) -> list[Parameter]:
    parameters = []
    for n, key in enumerate(section):
        given = section.get(key)
        entries = given if isinstance(given, dict) else {"default": given}
        keys = ("default", "min", "max", "label", "slider", "scale", "whole")
        table = Table(entries, section.key(key), section.vocabulary, keys)
        parameters.append(
            Parameter(
                name=names[n],
                label=table.text("label", ""),
                default=table.formula("default", names[:n]),
                min=table.optional("min", names),
                max=table.optional("max", names),
                slider=table.interval("slider", names) if "slider" in table else None,
                scale=table.text("scale", "linear", ("linear", "log")),
                whole=table.flag("whole"),
            )
        )
    return parameters


def _read_control(top: Table, key: str, parameters: Names, states: Names) -> Control:
    section = top.table("controls")
    table = section.table(key, ("label", "range", "values", "player"))
    discrete = "values" in table
    if discrete == ("range" in table) or table.entries.get("values") == []:
        raise section.error(key, "give either range = [lowest, highest] or values = [a, b, ...].")
    if discrete:
        values = table.formulas("values", table.items("values"), parameters)
    else:
        values = table.limits("range", [*parameters, *states, "t"])
    varies = any(not value.names.isdisjoint([*states, "t"]) for value in values)
    player = table.text("player", "max", ("max", "min"))
    return Control(canonical(key), table.text("label", ""), values, discrete, player, varies)


def _read_equation(top: Table, parameters: Names, discrete: Names, states: Names, controls: Names) -> Equation:
    keys = ("requires", "admissible", "drift", "diffusion", "driver", "initial", "obstacle", "upper_obstacle")
    table = top.table("equation", keys)
    place = [*parameters, *states, *discrete, "t"]
    for key in ("drift", "diffusion") if not states else ():
        if table.entries.get(key, []) != []:
            raise table.error(key, "only events move a state that has values; remove this, or give a state a range.")
    diffusion = _read_diffusion(table, len(states), place + controls) if states else ()
    motions = len(diffusion[0]) if states else 0
    unknowns = ["u", *(f"z{n + 1}" for n in range(motions)), *(["k"] if "jumps" in top else [])]
    slopes = {word: name(slope) for word, slope in top.vocabulary.slopes.items()}
    drift = table.items("drift", [0] * len(states), len(states), _EACH_STATE)
    conditions = table.formulas("requires", table.items("requires", []), parameters)
    obstacle, upper_obstacle = table.optional("obstacle", place), table.optional("upper_obstacle", place)
    is_guessed = top.vocabulary.is_timeless and "initial" not in table
    return Equation(
        drift=table.formulas("drift", drift, place + controls),
        diffusion=diffusion,
        driver=table.formula("driver", [*place, *controls, *unknowns, *slopes], default=0).substitute(slopes),
        initial=(obstacle or ZERO) if is_guessed else table.formula("initial", place).substitute({"t": ZERO}),
        obstacle=obstacle,
        upper_obstacle=upper_obstacle,
        admissible=table.optional("admissible", place + controls),
        requires={to_text(condition): condition for condition in conditions},
    )


def _read_diffusion(table: Table, states: int, allowed: Names) -> tuple[tuple[Expr, ...], ...]:
    given = table.items("diffusion", [[0]] * states, states, "a row for each state with a range")
    if states > 1 and not all(isinstance(row, list) for row in given):
        raise table.error("diffusion", 'write a row for each state, as in [["a", 0], [0, "b"]].')
    rows = [row if isinstance(row, list) else [row] for row in given]
    if len({len(row) for row in rows}) > 1 or not 1 <= len(rows[0]) <= MAX_BROWNIAN_MOTIONS:
        raise table.error(
            "diffusion",
            f"the rows need equally many entries, one for each Brownian motion (1 to {MAX_BROWNIAN_MOTIONS}); "
            "fill gaps with 0.",
        )
    return tuple(table.formulas(f"diffusion[{n}]", row, allowed) for n, row in enumerate(rows))


def _read_jumps(top: Table, parameters: Names, known: Names, states: Names, controls: Names) -> Jumps:
    table = top.table("jumps", ("density", "size", "weight", "transform"))
    if not states:
        raise top.error("jumps", "[jumps] needs a state with a range; move a discrete state by an event with a rate.")
    allowed = [*known, *states, *controls, "t", "e"]
    return Jumps(
        density=table.formula("density", [*parameters, "e"]),
        size=table.formulas("size", table.items("size", None, len(states), _EACH_STATE), allowed),
        weight=table.formula("weight", allowed, default=1),
        transform=table.optional("transform", [*parameters, "d"]) or name("d"),
    )


def _read_values(table: Table, parameters: Names) -> dict[str, Expr]:
    return {canonical(key): table.formula(key, parameters) for key in table}


def _read_preset(section: Table, key: str, parameters: Names) -> Preset:
    table = section.table(key, ("label", "set", "monotone"))
    values = _read_values(table.table("set"), [])
    for word, value in values.items():
        if value.names:
            raise table.error("set", "a preset cannot use a table; give a number.")
        if word not in parameters:
            raise table.error("set", f"{word} is not a parameter{suggestion(word, parameters)}")
    monotone = _read_values(table.table("monotone", MONOTONE_KEYS), parameters) if "monotone" in table else None
    return Preset(table.text("label", key), values, monotone)
