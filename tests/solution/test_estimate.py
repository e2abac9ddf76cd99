"""The widening of an estimate that misses its tolerance."""

import numpy as np
import pytest

from hjbvi_core.solution.error_kernels import widened
from hjbvi_core.solution.estimate import unwidened


def test_refinement_can_undo_the_widening():
    tolerance, errors = 1e-4, np.array([0, 0.3, 1, 1.2, 1.9, 2, 2.1, 500])
    excesses = [widened(tolerance * error, tolerance) / tolerance for error in errors]
    assert excesses[-1] == pytest.approx(750)
    assert [unwidened(each) for each in excesses] == pytest.approx(errors)
