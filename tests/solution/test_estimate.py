"""The widening of an estimate that misses its tolerance, and the iteration's part in one."""

import numpy as np
import pytest

from hjbvi_core import load_model, solve
from hjbvi_core.solution.error_kernels import widened
from hjbvi_core.solution.estimate import unwidened
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.solution.storage import to_bytes


def test_refinement_can_undo_the_widening():
    tolerance, errors = 1e-4, np.array([0, 0.3, 1, 1.2, 1.9, 2, 2.1, 500])
    excesses = [widened(tolerance * error, tolerance) / tolerance for error in errors]
    assert excesses[-1] == pytest.approx(750)
    assert [unwidened(each) for each in excesses] == pytest.approx(errors)


@pytest.mark.parametrize("name", ["merton-put", "heston-put", "harvesting"])
def test_residuals_count_from_their_own_time_on(name):
    solution = from_bytes(to_bytes(solve(load_model(name))))
    unseen, times = solution.unseen, solution.times
    counted = unseen.of_value(0 * times, solution.points(t=times), times)
    assert (np.diff(counted) >= 0).all() and (counted >= unseen.iteration_so_far).all()
    assert 0 < counted[0] < unseen.iteration == unseen.iteration_so_far[-1]
