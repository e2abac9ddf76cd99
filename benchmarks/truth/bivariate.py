"""The normal law of two variables."""

import math

from scipy.special import ndtr, owens_t


def both_below(h: float, k: float, rho: float) -> float:
    """The chance that two standard normals with this correlation are below h and k, by Owen's function."""
    h, k = h or 1e-100, k or 1e-100
    root = math.sqrt(1 - rho**2)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return float((ndtr(h) + ndtr(k)) / 2 - wedges - (0.5 if h * k < 0 else 0))
