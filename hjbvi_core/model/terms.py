"""A piece of a typeset equation, and the keys of the model file that it shows."""

from typing import NamedTuple


class Term(NamedTuple):
    latex: str
    keys: tuple[str, ...] = ()  # dotted; each stands for all the keys under it too


def term(latex: str, *keys: str) -> Term:
    return Term(latex, keys)
