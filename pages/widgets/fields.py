"""A slider with a number box. The slider picks among `stops`, so linear, logarithmic and 1/n scales are all alike."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from dash import html

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number, write_number
from pages.frame.channel import Reply
from pages.frame.messages import Ask, FieldState
from pages.widgets.basics import data


@dataclass(frozen=True)
class Field:
    """`key` is the field's name in a link. An `automatic` value shows as a placeholder."""

    key: str
    label: str
    symbol: str
    value: float = math.nan
    stops: tuple[float, ...] = (0.0, 1.0)
    automatic: bool = False
    write: Callable[[float], str] = write_number
    unset: str = "auto"  # the placeholder for an automatic value that is not known
    words: tuple[str, ...] = ()  # one for each stop, to choose from a list instead

    def state(self, group: str, typed: str | None = None) -> FieldState:
        """What assets/fields.js needs to show the field; with `typed`, that text stays in its box."""
        known = math.isfinite(self.value)
        text = self.write(self.value) if known and not self.automatic else ""
        nearest = int(abs(np.subtract(self.stops, self.value)).argmin()) if known else 0
        return {
            "group": group,
            "label": self.label,
            "symbol": self.symbol,
            "text": text if typed is None else typed,
            "placeholder": "" if not self.automatic else f"auto {self.value:.2g}" if known else self.unset,
            "stops": _written(self.stops, self.write),
            "position": nearest,
            "words": list(self.words),
        }


@lru_cache(maxsize=1024)
def _written(stops: tuple[float, ...], write: Callable[[float], str]) -> list[str]:
    return [write(stop) for stop in stops]


TIME = Field("t", "Time left", "t")


def time_field(horizon: float, t: float, dates: Floats) -> Field:
    """The slider stops on the dates too, or on some if they are many."""
    even = [tidy(horizon * n / 40) for n in range(40)]
    stops = sorted_stops([*even, *(min(tidy(date), horizon) for date in dates[:: len(dates) // 60 + 1]), horizon])
    return Field("t", TIME.label, TIME.symbol, t, stops)


def group(name: str) -> html.Div:
    """The place where assets/fields.js draws the fields of a group, as plain inputs.

    Dash's own inputs would send each movement through its renderer, which costs more than many a solve.
    """
    return html.Div(className="fields", **data(fields=name))


def whole(ask: Ask, reply: Reply, field: Field, group: str, most: float | None = None) -> int:
    """Show a field for a whole number, with `field.value` as its default, and read it."""
    key, least, most = field.key, field.stops[0], most or field.stops[-1]
    reply.fields[key] = field.state(group, ask.query.get(key, ""))
    value = read_number(ask.query.get(key, field.value), field.label, key)
    if not (value.is_integer() and least <= value <= most):
        raise InputError(f"Choose a whole number from {least:g} to {most:.0f}.", key)
    reply.fields[key] = replace(field, value=value).state(group)
    return int(value)


def tidy(value: float) -> float:
    return float(f"{value:.10g}")


@lru_cache(maxsize=1024)
def linear_stops(low: float, high: float, about: int = 100) -> tuple[float, ...]:
    """The ends, and round numbers between them."""
    if not 1e-290 < high - low < math.inf:
        return (low, low)
    unit = 10 ** math.floor(math.log10((high - low) / about))
    step = next(unit * m for m in (1, 2, 5, 10) if unit * m * about * 1.5 >= high - low)
    inner = (tidy(n * step) for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return sorted_stops([low, high, *(value for value in inner if low < value < high)])


@lru_cache(maxsize=1024)
def log_stops(low: float, high: float) -> tuple[float, ...]:
    """The ends, and round numbers between them that are about evenly spaced on a logarithmic scale."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if len(decades) < 9 else (1, 2, 5)
    inner = (float(f"{m}e{decade}") for decade in decades for m in steps)
    return sorted_stops([low, high, *(value for value in inner if low < value < high)])


def sorted_stops(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(sorted(set(values)))
