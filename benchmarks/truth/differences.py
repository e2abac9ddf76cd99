"""Slopes of a truth that is no formula."""

from collections.abc import Callable
from typing import Any

import numpy as np

Query = Callable[[float, np.ndarray], Any]


def differentiated(function: Query, step: Query) -> Callable[[float, np.ndarray], np.ndarray]:
    """Central differences of fourth order, by each state along a new first axis. `step` gives one for each state."""

    def slopes(t: float, x: np.ndarray) -> np.ndarray:
        rows = []
        for shift in np.diag(step(t, x)):
            near, far = (function(t, x + n * shift) - function(t, x - n * shift) for n in (1, 2))
            rows.append((8 * near - far) / (12 * shift.sum()))
        return np.array(rows)

    return slopes


def price_step(t: float, x: np.ndarray, sigma: float) -> np.ndarray:
    """A small share of how far a price strays; prices near 0 get the step of a price of 1."""
    return 0.01 * sigma * np.sqrt(t) * np.maximum(x, 1)
