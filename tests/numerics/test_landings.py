"""Where an event's landing lies on an axis."""

import numba
import numpy as np
import pytest

from hjbvi_core.numerics.events.field_kernels import locate


@numba.njit
def place_found(axis, target):
    cell, offset, _ = locate(axis, 0, 0, target, False, False)
    return axis[cell] + offset * (axis[min(cell + 1, len(axis) - 1)] - axis[cell])


def test_a_landing_within_rounding_of_a_node_stays_there():
    """A choice is scanned at just such places, and a player would take any that led somewhere better."""
    axis = np.r_[0, np.cumsum(3.0 ** np.arange(-30, 0) * np.random.default_rng(0).uniform(1, 2, 30))]
    targets = np.nextafter(axis[1:], 0)
    assert ((targets - axis[:-1]) / np.diff(axis) == 1).any()
    assert [place_found(axis, target) for target in targets] == pytest.approx(targets, rel=1e-12, abs=0)
