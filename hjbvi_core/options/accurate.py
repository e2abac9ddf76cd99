"""The accurate scheme's settings."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number

DEFAULT_TOLERANCE = 1e-4
ANY_ERROR = 1e300  # a tolerance that even an infinite estimate meets


@dataclass(frozen=True)
class Accurate:
    """Refine until the estimated error at each point of interest is below the larger of `tol` and `rtol` |u|.

    With neither, `tol` is 1e-4. With `rtol` alone, there is no absolute tolerance.
    The scheme is second order, but not provably monotone: `Monotone` is the cross-check.
    """

    name: ClassVar[str] = "accurate"

    tol: float | None = None
    rtol: float | None = None

    def __post_init__(self) -> None:
        for key in ("rtol", "tol"):
            if getattr(self, key) is not None:
                object.__setattr__(self, key, value := read_number(getattr(self, key), key, key))
                if value < 0 or (value == 0 and key == "tol" and not self.rtol):
                    raise InputError(f"{key} must be positive, not {value:g}.", key)


@lru_cache(maxsize=16)
def in_force(options: Accurate) -> Accurate:
    """With the default filled in."""
    return options if options.rtol else Accurate(options.tol or DEFAULT_TOLERANCE)


def tolerances_of(options: Accurate) -> tuple[float, float]:
    """The absolute one, which is never quite 0, and the relative one."""
    return options.tol or (1e-300 if options.rtol else DEFAULT_TOLERANCE), options.rtol or 0.0


def tolerance_for(options: Accurate, values: Any) -> Any:
    """The error that is allowed for each of these values."""
    absolute, relative = tolerances_of(options)
    if isinstance(values, float):
        return max(relative * abs(values), absolute)
    return np.maximum(absolute, relative * abs(values))


ROUGH = Accurate(ANY_ERROR)  # met by the coarsest runs, whatever the units
