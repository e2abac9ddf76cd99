"""Each lesson's claim, on the numbers that it plots."""

import base64

import numpy as np
import pytest

from hjbvi_core.jobs.task import perform
from pages.learn.course import LESSONS


def plotted(number, **values):
    """The traces' (x, y), the shapes, and the sentence below the plot."""
    lesson = LESSONS[number - 1]
    figure, finding = lesson.draw(values, [perform(task.request, lambda share: None) for task in lesson.tasks(values)])

    def numbers(data):
        return np.frombuffer(base64.b64decode(data["bdata"]), "f4") if isinstance(data, dict) else np.array(data)

    return (
        [(numbers(trace["x"]), numbers(trace["y"])) for trace in figure["data"]],
        figure["layout"].get("shapes"),
        finding,
    )


def steps(number):
    return [plotted(number, **values) for _, values in LESSONS[number - 1].steps]


def test_u_rises_the_gap_falls_like_one_over_rho_and_the_band_closes():
    gaps, misses = [], []
    for ((_, lower), (_, own), (_, limit), (edges, _)), [band], _ in steps(1):
        assert (lower <= own).all() and (own <= limit).all()
        assert (limit - own).max() <= -band["y0"] * 1.001
        gaps.append((limit - own).max())
        misses.append(edges[0] - edges[1])
    assert np.array(gaps) * [4, 16, 256] == pytest.approx([5] * 3, rel=0.05)  # r K
    assert misses[0] > misses[1] > misses[2] >= 0
    assert misses[2] < 1


def test_policy_iteration_takes_few_iterates_on_every_mesh():
    first, second, last, finest = (traces for traces, _, _ in steps(2))
    assert np.isnan(first[0][1]).all() and first[1][1][first[1][0] > 1.5].min() < 0
    np.testing.assert_array_equal(np.isfinite(second[0][1]), first[1][1] < 0)
    assert last[1][1].min() > first[1][1].min() / 5
    for iterate, residual in (last[3], *finest[3:]):
        assert iterate.max() <= 5
        assert residual[-1] < 1e-10 < residual[0]


def test_broken_conditions_fail_and_needless_viscosity_costs():
    safe, central, unstable, viscous = steps(3)

    def error(step):
        return abs(step[0][1][1] - step[0][0][1]).mean()

    for step in (safe, viscous):
        assert 0 <= step[0][1][1].min() <= step[0][1][1].max() <= 1
        assert "Both conditions hold" in step[2]
    assert central[0][1][1].max() > 1.02 and "not monotone" in central[2]
    assert error(unstable) > 0.5 and "not monotone" in unstable[2]
    assert error(viscous) > 2 * error(safe)


@pytest.mark.parametrize("Y", [1, 1.5])
def test_the_small_jumps_variance_gains_two_orders(Y):
    (_, (radii, kept), (_, dropped)), _, _ = plotted(4, radius=0.1, Y=Y)
    orders = [np.log(error[2] / error[0]) / np.log(radii[2] / radii[0]) for error in (dropped, kept)]
    assert orders == pytest.approx([2 - Y, 4 - Y], abs=0.2)
    assert (kept < dropped / 5).all()
    assert Y != 1 or kept[2] / kept[0] > 50


def test_the_cases_and_their_policies_part_as_ambiguity_grows():
    none, drift, both = ([y for _, y in traces] for traces, _, _ in steps(5))
    assert abs(none[0] - none[1]).max() < 1e-6
    assert 0.01 < (drift[0] - drift[1]).max() < (both[0] - both[1]).max() - 0.01
    assert abs(both[1] - drift[1]).max() < 1e-4
    assert np.isfinite(drift[3]).sum() < np.isfinite(none[3]).sum() < np.isfinite(drift[2]).sum()
    assert np.nanmin(drift[2] - drift[3]) >= 0 and np.nanmax(drift[2] - drift[3]) > 0.1


def test_the_band_widens_like_the_fourth_root_of_the_cost():
    edges = []
    for (_, (costs, band), _), [shade, _], finding in steps(6):
        edges.append(shade["x1"])
        assert np.polyfit(np.log(costs), np.log(band), 1)[0] == pytest.approx(0.25, abs=0.02)
        assert "Warning" not in finding
    assert edges == pytest.approx([(6 * s**2 * c) ** 0.25 for c, s in ((0.01, 0.5), (0.16, 0.5), (0.16, 1))], rel=0.02)


def test_runs_quarter_their_error_and_the_estimate_covers_the_extrapolation():
    for ((_, runs), (_, [extrapolated]), (_, [estimate, _])), _, finding in steps(7):
        assert runs[:-1] / runs[1:] == pytest.approx([4, 4], rel=0.15)
        assert extrapolated < estimate < runs[-1]
        assert "Warning" not in finding
