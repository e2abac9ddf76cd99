"""With two states, damping that lies far away calls for no refinement, and damping that is felt still counts."""

import numpy as np
import pytest

from benchmarks.truth.heston import HestonPut
from hjbvi_core import Accurate, InputError, load_model, load_solution, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.smearing import mean_smearing, smearing_felt
from hjbvi_core.schemes.accurate.solver import ladder_for
from hjbvi_core.solution.estimate import SMEARING_MARGIN
from tests.support import make_model

# With no interest, nobody exercises early. The variance is pulled in so hard that its far nodes are all upwinded.
MARKET = {"K": 10, "r": 0, "kappa": 3, "theta": 0.33, "xi": 0.5, "rho": -0.7, "T": 2}


@pytest.fixture(scope="module")
def heston():
    return solve(load_model("heston-put"), MARKET, Accurate(1e-4))


def test_damping_far_out_is_not_felt_at_the_point(heston):
    assert heston.error_estimate() < 1e-4 < SMEARING_MARGIN * heston.unseen.smearing
    assert heston.levels[-1].values[0].size < 25_000  # the mean over all nodes would call for twice as many
    for t, S, v in [(2, 10, 0.0625), (2, 6, 0.01), (1, 14, 0.18), (0.2, 10, 0.1), (2, 60, 5)]:
        truth = HestonPut(MARKET).slopes(t, np.array([S, v]))[0]
        assert abs(heston.value(t=t, S=S, v=v) - truth) <= heston.error_estimate(t=t, S=S, v=v)


def test_the_damping_of_a_travelling_kink_is_felt_where_it_arrives():
    states = {"x": {"range": [-2, 2], "at": -0.5}, "y": {"range": [-1, 1], "at": 0}}
    states = {name: state | {"boundary": ["linear", "linear"]} for name, state in states.items()}
    model = make_model(states=states, drift=[0.5, 0], diffusion=[[0], [0.1]], initial="abs(x) + y")
    ladder = ladder_for(problem := Problem.pose(model), Accurate(1e-3), [problem.point], lambda share: None)
    runs, felt = ladder.triple(ladder.first), smearing_felt(ladder, ladder.first)
    x, floor = runs[0].level.axes[0], SMEARING_MARGIN * mean_smearing(ladder, runs)
    assert felt[abs(x + 0.5).argmin()].min() > floor > 1e-3
    assert felt[x > 1].max() < floor / 100  # the drift leads away from the kink


def test_what_is_felt_is_saved_and_checked(heston, tmp_path):
    heston.save(path := tmp_path / "a.npz")
    assert load_solution(path).error_estimate(S=9) == heston.error_estimate(S=9)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"smearing_felt": arrays["smearing_felt"][1:]})
    with pytest.raises(InputError, match="damaged"):
        load_solution(path)
