"""Exponential growth of u towards an infinite end, as in a log price, an exponential utility or a negative rate.

Cells that lengthen with the distance can follow a power, but not this. Their errors then swamp the view, the more so
the further out the range is cut. So such a range is measured in *folds*: factors e by which u outgrows a power.
"""

from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats

POWER = 4  # of the distance: so much growth does not count
LARGEST = 1e300  # a size counts as no more, short of overflow
OVERFLOW = 690  # about its logarithm


class Growth(NamedTuple):
    """Outwards from one edge of the view."""

    outward: int  # 1 or -1
    places: Floats  # times `outward`, so that they rise
    folds: Floats
    rate: float  # of the logarithm's rise, at the edge

    @classmethod
    def of(cls, x: Floats, log_sizes: Floats, width: float) -> "Growth":
        """From the logarithm of the size of u at the places x. The view has this width."""
        strides = np.diff(np.log(abs(x - x[0]) + width))
        rises = strides * _sustained(np.diff(log_sizes) / strides, log_sizes)
        folds = np.maximum(rises - POWER * strides, 0).cumsum()
        outward = 1 if x[-1] > x[0] else -1
        rate = rises[0] / abs(x[1] - x[0]) if log_sizes[1] < OVERFLOW else OVERFLOW / width
        return cls(outward, outward * x, np.r_[0, folds], rate)

    def at(self, x: Floats | float) -> Floats:
        """The folds up to x."""
        return np.interp(self.outward * np.asarray(x), self.places, self.folds)

    def limited(self, start: float, end: float, folds: float) -> float:
        """`end`, or else the place on the way there at which u has grown by so many folds from `start`."""
        most = self.at(start) + folds
        return end if self.at(end) <= most else self.outward * float(np.interp(most, self.folds, self.places))


def _sustained(powers: Floats, log_sizes: Floats) -> Floats:
    """Each power of the distance, or the least that follows it before an overflow.

    The tail of a bump or of a smoothed step is as steep as any growth, but it leads to what the answer depends on.
    """
    is_known = (np.maximum.accumulate(log_sizes[:-1]) < OVERFLOW / 3) & (log_sizes[1:] < OVERFLOW)
    return np.minimum(powers, np.minimum.accumulate(np.where(is_known, powers, np.inf)[::-1])[::-1])
