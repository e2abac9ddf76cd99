"""Models whose solutions are known without the solver, for judging its error estimate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.truth import (
    controls,
    dates,
    diffusions,
    drivers,
    ends,
    forever,
    happenings,
    jumps,
    open_ends,
    options,
    plane,
    stopping,
    term_structures,
)
from benchmarks.truth.case import Case
from benchmarks.truth.manufacture import manufactured

__all__ = ["FAMILIES", "Case", "manufactured"]

Family = Callable[[np.random.Generator], Case]


def _named(draw: Family) -> tuple[str, Family]:
    name = draw.__name__.replace("_", " ")
    return name, lambda random: replace(draw(random), family=name)


_SUBJECTS = (
    options,
    term_structures,
    diffusions,
    ends,
    jumps,
    controls,
    drivers,
    stopping,
    plane,
    dates,
    happenings,
    forever,
    open_ends,
)
FAMILIES: dict[str, Family] = dict(_named(draw) for subject in _SUBJECTS for draw in subject.FAMILIES)
