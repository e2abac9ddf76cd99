"""Numbers as people type and read them."""

import math
import re

from hjbvi_core.errors import InputError, quoted

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:/\s*({_DECIMAL})|(%))?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_number(given: object, name: str, field: str | None = None, *, comma: bool = False) -> float:
    """A finite float from a number or from text like 0.2, 1e-3, 1/40 or 5%; with `comma`, 0,2 too."""
    if isinstance(given, str):
        value = _parse(given, name, field, comma)
    else:
        try:
            value = math.nan if isinstance(given, bool) else float(given)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, such as 0.2, 1e-3, 1/40 or 5%, not {quoted(given)}.", field)
    return value


def _parse(given: str, name: str, field: str | None, comma: bool) -> float:
    text = given.strip().replace("\N{MINUS SIGN}", "-")
    if comma and _THOUSANDS.fullmatch(text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise InputError(f"{name} = {text} can be read in two ways: type {readings}.", field)
    match = _NUMBER.fullmatch(text.replace(",", ".") if comma else text) if len(text) < 200 else None
    if match is None:
        return math.nan
    top, bottom, percent = match.groups()
    if percent:
        return float(f"{float(top) / 100:.15g}")  # 7% is 0.07, not 0.07000000000000001
    divisor = float(bottom or 1)
    return float(top) / divisor if divisor else math.nan


def write_number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def write_step(value: float) -> str:
    """A mesh size, as 1/n where that is exact."""
    if 1e-9 < value < 0.5 and 1 / round(1 / value) == value:
        return f"1/{round(1 / value)}"
    return write_number(value)


def write_estimate(value: float, error: float | None) -> str:
    """The value to the first digit of its error, with that error: 9.56944 ± 2e-05. The error covers the rounding."""
    if error is None:
        return f"{value:#.7g}"
    if not math.isfinite(error):
        return f"{float(format(value, '.1g')):g} ± ∞"
    error = max(error, 1e-10 * abs(value))
    if error == 0:
        return "0"
    place = math.floor(math.log10(error))
    rounded = round(value, -place) + 0.0
    bound = math.ceil((error + abs(rounded - value)) / 10.0**place - 1e-9) * 10.0**place
    digits = f"{rounded:.{max(-place, 0)}f}" if -12 < place < 6 else f"{rounded:.10g}"
    return f"{digits} ± {bound:.2g}" if bound >= 0.01 else f"{digits} ± {bound:.1e}".replace(".0e", "e")


def write_briefly(value: float, error: float | None) -> str:
    """The same for a control or a slope: five digits at most, and no error where it is exact."""
    if error is None or error <= 1e-9 * abs(value):
        return f"{value + 0.0:.3g}" if error is None else f"{value + 0.0:.6g}"
    return write_estimate(value, max(error, 1e-5 * abs(value)))


def write_seconds(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.1f} ms"
    return f"{seconds:.1f} s" if seconds < 100 else f"{seconds / 60:.1f} min"


def round_up(value: float) -> float:
    """The next number with two significant digits, so that advice stays safe once printed."""
    return _two_digits(value, math.ceil(value / _unit(value) - 1e-9)) if value > 0 else 0.0


def round_down(value: float) -> float:
    """The previous number with two significant digits."""
    return _two_digits(value, math.floor(value / _unit(value) + 1e-9))


def _unit(value: float) -> float:
    return 10.0 ** (math.floor(math.log10(value)) - 1)


def _two_digits(value: float, units: int) -> float:
    return float(f"{units * _unit(value):.3g}")
