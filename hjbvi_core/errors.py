"""The errors that HJBVI raises on purpose. Each message names a cause and a remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. `field` is its name in a link, such as "set.sigma"."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class ModelError(InputError):
    """A mistake in a model file. `field` is the dotted key, such as "equation.driver"."""

    def __init__(self, cause: str, field: str | None = None, line: int | None = None) -> None:
        place = ", ".join(part for part in (line and f"line {line}", field and field[:120]) if part)
        super().__init__(f"{place}: {cause}" if place else cause, field)
        self.cause = cause
        self.line = line


class SolveError(RuntimeError):
    """The input was valid, but no trustworthy solution came of it."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown word: its nearest match, or else all the choices."""
    choices = list(known)
    by_case = [choice for choice in choices if choice.lower() == word.lower()]
    if close := by_case or get_close_matches(word[:100], choices, n=1):
        return f"; did you mean {close[0]}?"
    return f"; choose from {', '.join(choices)}." if choices else "; there are none here."


def quoted(text: object) -> str:
    """The user's own words for a message, cut to a readable length."""
    words = str(text)
    return repr(words if len(words) <= 60 else words[:57] + "...")
