from typing import NamedTuple

import numba
import numpy as np

from hjbvi_core.numerics.compiling.dispatch import direct


class Inner(NamedTuple):
    values: np.ndarray


class Outer(NamedTuple):
    factor: float
    inner: Inner


def test_a_direct_call_notices_another_type_or_layout_deep_in_its_arguments():
    second = direct(numba.njit(lambda outer: outer.factor * outer.inner.values[1]))
    numbers = np.arange(6.0)
    for values, expected in ((numbers, 2), (numbers[::3], 6), (np.arange(5, 9), 12), (numbers[2:], 6)):
        assert second(Outer(2.0, Inner(values))) == expected
