"""Lewis's Fourier integral for a put, along Boyarchenko and Levendorskii's bent contour or a straight one."""

import math
from dataclasses import dataclass

import numpy as np

NEGLIGIBLE = 1e-4  # a price below this share of the strike leaves the put linear, to rounding


@dataclass(frozen=True)
class Contour:
    """The upper half of a line from p = 1/2, with the weights of the midpoint rule."""

    p: np.ndarray
    weights: np.ndarray


def _contour(frequencies: np.ndarray, steps: np.ndarray | float) -> Contour:
    p = 0.5 + 1j * frequencies
    return Contour(p, steps / (math.pi * p * (1 - p)))


def _bent(angle: float) -> Contour:
    step = 0.025
    y = np.arange(step / 2, 24, step) + 1j * angle
    return _contour(np.sinh(y) / 2, step * np.cosh(y) / 2)


_LEFT, _RIGHT = _bent(0.2), _bent(-0.2)


def bent(moneyness: float) -> Contour:
    """It turns to where exp(p moneyness) decays, and so needs no help from a Brownian motion."""
    return _LEFT if moneyness > 0 else _RIGHT


def straight(variance: float) -> Contour:
    """For laws whose transform grows off the line. It ends where a Brownian motion of this variance damps all."""
    step = 0.1
    return _contour(np.arange(step / 2, math.sqrt(60 / variance), step), step)


def put_terms(contour: Contour, forward: float, strike: float, exponent: np.ndarray) -> np.ndarray:
    """The undiscounted put is the strike plus the real sum of these. `exponent` is log E (price/forward)^p."""
    return -strike * contour.weights * np.exp(contour.p * math.log(forward / strike) + exponent)
