from types import SimpleNamespace
from typing import NamedTuple

import numba
import numpy as np

from hjbvi_core.numerics.compiling.dispatch import Direct, with_lasting


class Inner(NamedTuple):
    values: np.ndarray


class Outer(NamedTuple):
    factor: float
    inner: Inner


def test_a_direct_call_notices_another_type_or_layout_deep_in_its_arguments():
    second = Direct(numba.njit(lambda outer: outer.factor * outer.inner.values[1]))
    numbers = np.arange(6.0)
    for values, expected in ((numbers, 2), (numbers[::3], 6), (np.arange(5, 9), 12), (numbers[2:], 6)):
        assert second(Outer(2.0, Inner(values))) == expected


def test_lasting_arguments_hide_no_change_in_the_others():
    kernel = SimpleNamespace(direct=Direct(numba.njit(lambda one, other: one.values[1] + 10 * other.values[1])))
    numbers = np.arange(6.0)
    plain, strided = Inner(numbers), Inner(numbers[::3])
    call = with_lasting(kernel, [plain, strided])
    pairs = (
        (plain, plain),
        (plain, strided),
        (strided, plain),
        (plain, Inner(numbers[::2])),
        (plain, Inner(numbers[3:])),
    )
    assert [call(*pair) for pair in pairs] == [11, 31, 13, 21, 41]
