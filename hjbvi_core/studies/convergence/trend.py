"""What a sequence of ever finer results says about its limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

ROUNDING_ONLY = "the last two levels agree to rounding"
AGREEMENT = 0.15  # how closely the last two ratios must agree to count as settled


@dataclass(frozen=True)
class Trend:
    """With increments shrinking by a settled ratio r: order = log r / log factor, remainder = increment / (r - 1)."""

    order: float | None
    remainder: float | None  # what all further increments would add up to
    verdict: str

    @property
    def is_settled(self) -> bool:
        return self.order is not None or self.verdict == ROUNDING_ONLY


def ratio(earlier: float | None, later: float | None, noise: float) -> float | None:
    return None if earlier is None or later is None or abs(later) <= noise else earlier / later


def trend(increments: Sequence[float], factor: float, noise: float) -> Trend:
    """`factor` is the refinement between levels, and `noise` the size below which increments mean nothing."""
    if increments and abs(increments[-1]) <= noise:
        return Trend(None, None, ROUNDING_ONLY)
    if len(increments) < 3:
        return Trend(None, None, "four levels are needed to judge the order")
    before, last = (ratio(a, b, noise) for a, b in zip(increments[-3:], increments[-2:], strict=False))
    if before is None or last is None or min(before, last) < 1.2 or abs(last - before) > AGREEMENT * last:
        return Trend(None, None, "the ratios have not settled, so no limit is given")
    order = math.log(last) / math.log(factor)
    return Trend(order, increments[-1] / (last - 1), f"observed order {order:.2f}")


def first_settled(increments: Sequence[float], factor: float) -> int:
    """The first of the first four levels in a row that show an order; or 0, if none do."""
    return next((n for n in range(len(increments) - 2) if trend(increments[n : n + 3], factor, 0).order), 0)
