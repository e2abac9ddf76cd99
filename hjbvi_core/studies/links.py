"""A scenario as a link, a command line, or Python. docs/formats.md describes links."""

import shlex
from collections.abc import Mapping
from dataclasses import fields
from typing import Any
from urllib.parse import urlencode

from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.model.loading import gallery_model, gallery_names
from hjbvi_core.model.spec import Model
from hjbvi_core.numerals import read_number, write_number, write_step
from hjbvi_core.options.schemes import DEFAULT_SCHEME, SCHEMES, flags_of, make_scheme, settings_of
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.source import model_in, pack

FORMAT = 1
SETTING_FLAGS = tuple(dict.fromkeys(flag for name in SCHEMES for flag in flags_of(name)))
_KEYS = ("v", "model", "source", "scheme", *SETTING_FLAGS)

Query = Mapping[str, str]


def model_of(query: Query) -> Model:
    if query.get("v", str(FORMAT)) != str(FORMAT):
        raise InputError(f"This link has format {quoted(query['v'])}, and we read {FORMAT}; upgrade HJBVI.", "v")
    return model_in(query["source"]) if "source" in query else gallery_model(query.get("model") or gallery_names()[0])


def model_query(model: Model) -> dict[str, str]:
    """A gallery model goes by its name, and any other travels whole."""
    return {"model": model.name} if in_gallery(model) else {"source": pack(model.name, model.text)}


def from_query(query: Query, view_keys: tuple[str, ...] = ()) -> Scenario:
    """The checked scenario of a link. `view_keys` belong to a page, and are passed over."""
    model = model_of(query)
    groups: dict[str, dict[str, Any]] = {"set": {}, "at": {}, "": {}}
    for key, text in query.items():
        group, _, name = key.rpartition(".")
        if group == "at" and name in model.discrete and text in model.discrete[name].labels:
            groups[group][name] = text
        elif (name and group in ("set", "at")) or key in SETTING_FLAGS:
            groups[group][name] = read_number(text, name, key, comma=True)
        elif key not in (*_KEYS, *view_keys):
            known = [
                *_KEYS,
                *view_keys,
                *(f"set.{p}" for p in model.parameters),
                *(f"at.{s}" for s in model.all_states),
            ]
            raise InputError(f"The link holds {quoted(key)}, which is not known{suggestion(key, known)}", key)
    return Scenario(model, groups["set"], make_scheme(query.get("scheme"), groups[""]), groups["at"]).minimal()


def to_query(scenario: Scenario) -> dict[str, str]:
    """What differs from the defaults."""
    scenario = scenario.minimal()
    return {
        **model_query(scenario.model),
        **{f"set.{name}": write_number(value) for name, value in scenario.parameters.items()},
        **({} if scenario.scheme.name == DEFAULT_SCHEME else {"scheme": scenario.scheme.name}),
        **{flag: write_setting(flag, value) for flag, value in settings_of(scenario.scheme).items()},
        **{f"at.{name}": write_number(value) for name, value in scenario.at.items()},
    }


def encode(query: Query) -> str:
    """Whole models go after the #, which no proxy sees."""
    long = {key: text for key, text in query.items() if key == "source" or key.startswith("pin")}
    short = urlencode({key: text for key, text in query.items() if key not in long}, safe="/")
    return f"?{short}" * bool(short) + f"#{urlencode(long)}" * bool(long)


def write_setting(flag: str, value: float) -> str:
    if flag in ("tol", "rtol") and float(short := f"{value:.0e}") == value < 0.01:
        return short.replace("e-0", "e-")
    return write_step(value) if flag in ("h", "control-step") else write_number(value)


def to_command(scenario: Scenario, verb: str = "solve") -> str:
    scenario = scenario.minimal()
    words = ["hjbvi", verb, _source(scenario.model)]
    for name, value in scenario.parameters.items():
        words += ["--set", f"{name}={write_number(value)}"]
    words += ["--scheme", scenario.scheme.name] * (scenario.scheme.name != DEFAULT_SCHEME)
    for flag, value in settings_of(scenario.scheme).items():
        words += [f"--{flag}", write_setting(flag, value)]
    if at := scenario.held if verb == "sweep" else scenario.located:
        words += ["--at", ",".join(f"{name}={write_number(value)}" for name, value in at.items())]
    return shlex.join(words)


def to_python(scenario: Scenario, t: float | None = None) -> str:
    scenario = scenario.minimal()
    kind = type(scenario.scheme).__name__
    given = [(f.name, v) for f in fields(scenario.scheme) if (v := getattr(scenario.scheme, f.name)) is not None]
    settings = ", ".join(f"{key}={write_setting(key.replace('_', '-'), value)}" for key, value in given)
    t = scenario.located.get("t") if t is None else t
    time = "" if t is None else f"t={write_number(t)}"
    return (
        f"from hjbvi_core import {kind}, load_model, solve\n\n"
        f"model = load_model({_source(scenario.model)!r})\n"
        f"solution = solve(model, {dict(scenario.parameters)!r}, {kind}({settings}), at={scenario.located!r})\n"
        f"print(solution.value({time}), solution.error_estimate({time}), *solution.warnings)\n"
    )


def in_gallery(model: Model) -> bool:
    return model.name in gallery_names() and gallery_model(model.name) == model


def _source(model: Model) -> str:
    return model.name if in_gallery(model) else f"{model.name}.toml"
