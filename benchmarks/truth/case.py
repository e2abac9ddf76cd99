"""A model with its true solution."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Case:
    """The functions take the time left, in (0, horizon], and an array of the states, the discrete ones last.

    They solve the problem that is meant: an end that is not `exact` is a cut, and the truth does not feel it.
    """

    family: str
    text: str  # the model file
    scale: float  # the typical size of u
    value: Callable[[float, np.ndarray], float]
    doubt: float  # the absolute error of `value`
    gradient: Callable[[float, np.ndarray], np.ndarray] | None = None
    hessian: Callable[[float, np.ndarray], np.ndarray] | None = None
    # Without those that are not unique, and without any where the point is stopped.
    controls: Callable[[float, np.ndarray], dict[str, float]] | None = None
    boundary: Callable[[float], list[float]] | None = None  # the free boundaries, from low to high
