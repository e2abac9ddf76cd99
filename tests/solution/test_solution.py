import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hjbvi_core import Accurate, InputError, Monotone, load_model, load_solution, solve
from hjbvi_core.numerics.compiling import kernel
from hjbvi_core.solution.export import to_csv
from hjbvi_core.solution.solution import from_bytes
from hjbvi_core.solution.storage import to_bytes
from tests.support import make_model


def test_queries_between_nodes_and_slices():
    exact = {"value": "exp(x + t)"}
    solution = solve(make_model(boundary=[exact] * 2, diffusion="sqrt(2)", initial="exp(x)"), scheme=Monotone(h=0.002))
    x, t = np.array([0.1234, 0.777]), np.array([[0.0], [0.3141], [1.0]])
    np.testing.assert_allclose(solution.value(x=x, t=t), np.exp(x + t), rtol=1e-3)
    np.testing.assert_allclose(solution.gradient(x=x, t=t)[..., 0], np.exp(x + t), rtol=2e-3)
    np.testing.assert_allclose(solution.hessian(x=x, t=t)[..., 0, 0], np.exp(x + t), rtol=2e-3)
    assert len(solution.times) < len(solution.iterations) == 500


def test_scalars_come_back_as_plain_numbers(best):
    assert best.value() == best.value(x=1, t=1) == best.value(t=None)
    assert (type(best.value()), best.stopped(x=1.9), best.controls(x=0.5), best.error_estimate()) == (
        float,
        True,
        {"alpha": 1.0},
        None,
    )


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"x": 2.1}, "from 0 to 2"),
        ({"x": [1, np.nan]}, "outside"),
        ({"t": -1}, "t = -1"),
        ({"X": 1}, "did you mean x"),
        ({"x": "one"}, "numbers"),
    ],
)
def test_a_bad_point_is_refused(best, at, message):
    with pytest.raises(InputError, match=message):
        best.value(**at)


def test_frame(best):
    frame = best.to_frame()
    assert list(frame) == ["t", "x", "u", "du/dx", "d2u/dx2", "alpha", "stopped"]
    assert len(frame) == 161 * len(best.times)
    assert frame.query("t == 1 and x == 0.5")["u"].item() == best.value(x=0.5)
    assert len(best.to_frame(t=0.5)) == 161


def test_saving_loses_nothing(best, tmp_path):
    best.save(tmp_path / "a.npz")
    again = load_solution(tmp_path / "a.npz")
    assert again.to_frame().equals(best.to_frame())
    assert (again.model, again.parameters, again.scheme, again.warnings) == (
        best.model,
        best.parameters,
        best.scheme,
        best.warnings,
    )
    assert again.free_boundary.c0 == best.free_boundary.c0
    assert (again.iterations == best.iterations).all()


def test_damaged_and_newer_files_are_named(best, tmp_path):
    path = tmp_path / "a.npz"
    best.save(path)
    arrays = dict(np.load(path))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_solution(path)
    header = {**json.loads(arrays["header"].tobytes()), "format": 99}
    np.savez(path, **{**arrays, "header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(InputError, match="upgrade"):
        load_solution(path)


def test_a_warning_goes_wherever_the_number_does():
    solution = solve(load_model("ambiguity-best"), scheme=Monotone(h=0.1, theta=0))
    for shown in (
        repr(solution),
        to_csv(solution),
        solution.plot().layout.title.subtitle.text,
        solution.to_frame().attrs["warnings"][0],
    ):
        assert "not monotone" in shown


def test_progress_rises_to_one_and_may_abandon_the_solve():
    shares = []
    solve(load_model("ambiguity-best"), scheme=Monotone(h=0.1), progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        solve(load_model("american-put"), progress=lambda share: 1 / 0)


def test_threads_change_no_digit(best, monkeypatch):
    monkeypatch.setattr(kernel, "THREAD_WORK", 1)
    monkeypatch.setenv("HJBVI_THREADS", "3")
    with ThreadPoolExecutor(2) as pool:
        values = list(pool.map(lambda _: solve(best.model, scheme=best.scheme).value(), range(2)))
    assert values == [best.value()] * 2


@pytest.mark.parametrize("name", ["american-put", "bermudan-put", "ambiguity-best", "heston-put"])
def test_a_derivative_is_the_same_whatever_was_asked_before(name):
    """Slices are differentiated as they are needed, and asking at every kept time makes them all."""
    solution = solve(load_model(name), scheme=Accurate(1e-2))
    content, chance = to_bytes(solution), np.random.default_rng(0)

    def readings(each, t):
        return each.hessian_error(t=t), each.gradient(t=t), each.hessian(t=t), each.controls_error(t=t)

    readings(solution, solution.times)
    for t in (0.0, solution.horizon, *chance.choice(solution.times, 4), *solution.horizon * chance.random(12) ** 2):
        np.testing.assert_equal(readings(from_bytes(content), t), readings(solution, t))


def test_a_derivative_at_one_time_differentiates_few_slices():
    fine = solve(load_model("american-put")).levels[-1]
    for t, most in ((fine.times[20], 1), (fine.times[20:22].mean(), 9)):
        slopes = fine.derivative((0,), np.array([[t], [100.0], [0], [0]]))
        assert 0 < slopes.any(axis=1).sum() <= most < len(slopes)


@pytest.mark.parametrize(
    ("name", "at"),
    [
        ("american-put", None),
        ("american-put", [{"S": 90, "t": 0.3}, {"S": 120}]),
        ("dividends", None),
        ("heston-put", None),
    ],
)
def test_the_estimate_that_the_solver_hands_on_is_the_one_that_a_copy_makes(name, at):
    solution = solve(load_model(name), scheme=Accurate(1e-3), at=at)
    for query in ({}, {"t": solution.point_time}):
        assert solution.error_estimate(**query) == replace(solution).error_estimate(**query)
