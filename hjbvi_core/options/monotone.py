"""The monotone scheme's settings."""

from dataclasses import dataclass, fields
from typing import ClassVar

from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number

_MAY_BE_ZERO = ("theta", "penalty")


@dataclass(frozen=True, kw_only=True)
class Monotone:
    """The paper's scheme. A setting left out comes from the model file's [monotone], or else is chosen safely.

    h             mesh size in the (first) state
    dt_ratio      time step over mesh size
    theta         Lax-Friedrichs viscosity
    penalty       rho, the weight of (obstacle - u)^+
    control_step  spacing of the control grid
    domain        width of the computational domain, as a multiple of the file's range
    aspect        mesh size in the second state, as a multiple of h
    """

    name: ClassVar[str] = "monotone"

    h: float | None = None
    dt_ratio: float | None = None
    theta: float | None = None
    penalty: float | None = None
    control_step: float | None = None
    domain: float | None = None
    aspect: float | None = None

    def __post_init__(self) -> None:
        for option in fields(self):
            if (given := getattr(self, option.name)) is None:
                continue
            flag = option.name.replace("_", "-")
            value = read_number(given, flag, flag)
            if value < 0 or (value == 0 and option.name not in _MAY_BE_ZERO):
                least = "0 or more" if option.name in _MAY_BE_ZERO else "positive"
                raise InputError(f"{flag} must be {least}, not {value:g}.", flag)
            if value and not 1e-15 <= value <= 1e15:
                raise InputError(f"{flag} = {value:g} is beyond the arithmetic; keep it within 1e-15 to 1e15.", flag)
            object.__setattr__(self, option.name, value)
