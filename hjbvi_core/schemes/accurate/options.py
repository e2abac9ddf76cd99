"""The accurate scheme's one setting."""

from dataclasses import dataclass
from typing import ClassVar

from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number

DEFAULT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Accurate:
    """Refine until the estimated absolute error at the points of interest is below `tol`, by default 1e-4.

    The scheme is second order, but not provably monotone: `Monotone` is the cross-check.
    """

    name: ClassVar[str] = "accurate"

    tol: float | None = None

    def __post_init__(self) -> None:
        if self.tol is not None:
            object.__setattr__(self, "tol", read_number(self.tol, "tol", "tol"))
            if self.tol <= 0:
                raise InputError(f"tol must be positive, not {self.tol:g}.", "tol")


ROUGH = Accurate(1e9)  # met by the coarsest runs, whatever the units
