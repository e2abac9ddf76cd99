"""A named tuple that is passed as a pointer means the same to a kernel as it does to Python."""

import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from hjbvi_core.numerics.compiling.references import by_reference


@by_reference
class Line(NamedTuple):
    values: np.ndarray
    is_flipped: bool


@by_reference
class Sheet(NamedTuple):
    line: Line
    axes: tuple
    factor: float
    counts: np.ndarray


@numba.njit
def sign_of(line):
    return -1 if line.is_flipped else 1


@numba.njit
def scale(sheet):
    for i in range(len(sheet.line.values)):
        sheet.line.values[i] *= sign_of(sheet.line) * sheet.factor * sheet.axes[1][i]
        sheet.counts[0, 1] += 1
    return sheet.line.values


def sheet_of(values, is_flipped, factor):
    return Sheet(Line(values, is_flipped), (np.zeros(1), np.array([1.0, 10.0])), factor, np.zeros((1, 2), np.int8))


def test_each_call_reads_its_own_members_and_writes_to_their_arrays():
    for is_flipped, factor, expected in ((False, 2.0, [2, 60]), (True, 0.5, [-0.5, -15])):
        sheet = sheet_of(np.array([1.0, 3.0]), is_flipped, factor)
        scale(sheet)
        assert (sheet.line.values.tolist(), sheet.counts.tolist()) == (expected, [[0, 2]])


def test_a_call_neither_keeps_nor_frees_an_array():
    values = np.ones(2)
    before = sys.getrefcount(values)
    for _ in range(3):
        assert scale(sheet_of(values, False, 1.0)).tolist() == values.tolist()
    assert sys.getrefcount(values) == before


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_call_passes_one_word():
    sign_of(Line(np.ones(1), True))
    (compiled,) = sign_of.overloads.values()
    assert len(compiled.target_context.get_arg_packer(compiled.signature.args).argument_types) == 1
