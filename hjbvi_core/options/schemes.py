"""The schemes by name, and their settings as plain data."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.monotone import Monotone

Scheme = Accurate | Monotone
SCHEMES: dict[str, type[Scheme]] = {Accurate.name: Accurate, Monotone.name: Monotone}
DEFAULT_SCHEME = Accurate.name


def flags_of(name: str) -> list[str]:
    """A scheme's settings as links and the command line spell them."""
    return [option.name.replace("_", "-") for option in fields(SCHEMES[name])]


def settings_of(scheme: Scheme) -> dict[str, float]:
    """The settings that were given, by flag."""
    return {key.replace("_", "-"): value for key, value in asdict(scheme).items() if value is not None}


def make_scheme(name: str | None, settings: Mapping[str, Any]) -> Scheme:
    """The scheme from its flags. With no name, the first scheme that has all of them."""
    if name is None:
        name = next((n for n in (DEFAULT_SCHEME, *SCHEMES) if set(settings) <= set(flags_of(n))), DEFAULT_SCHEME)
    if name not in SCHEMES:
        raise InputError(f"{quoted(name)} is not a scheme{suggestion(name, SCHEMES)}", "scheme")
    for flag in settings:
        if flag not in flags_of(name):
            remedy = f"it takes {', '.join(flags_of(name))}. Drop it, or choose the other scheme"
            raise InputError(f"{flag} is not a setting of the {name} scheme: {remedy}.", flag)
    return SCHEMES[name](**{flag.replace("-", "_"): value for flag, value in settings.items()})
