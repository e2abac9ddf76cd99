"""The finest run on a second thread."""

import threading
import time
from concurrent.futures import CancelledError, Future

import numpy as np
import pytest

from hjbvi_core import Accurate, SolveError, load_model, solve
from hjbvi_core.numerics.compiling.kernel import in_background
from hjbvi_core.schemes.accurate import errand, extensions, ladder
from hjbvi_core.schemes.accurate.run import run_level

IN_A_LEAP = Accurate(5e-5)  # Heston's put then needs three new runs at once, and so has some to make beside the finest


@pytest.fixture(autouse=True)
def prompt_start(monkeypatch):
    """Wait for the other thread to begin: on a busy machine it can wake so late that the caller takes the run back."""

    def once_begun(function, *args):
        begun = threading.Event()

        def announced():
            begun.set()
            return function(*args)

        future = in_background(announced)
        assert begun.wait(20)
        return future

    monkeypatch.setattr(errand, "in_background", once_begun)


@pytest.fixture
def errands(monkeypatch):
    """The runs that another thread has made."""
    setups = []

    def watched(setup, report):
        if threading.current_thread() is not threading.main_thread():
            setups.append(setup)
        return run_level(setup, report)

    monkeypatch.setattr(errand, "run_level", watched)
    monkeypatch.setenv("HJBVI_THREADS", "2")
    return setups


@pytest.mark.parametrize(
    ("name", "scheme"), [("heston-put", IN_A_LEAP), ("epstein-zin", None), ("variable-annuity", None)]
)
def test_two_threads_give_what_one_does_to_the_bit(name, scheme, errands, monkeypatch):
    def solved():
        shares = []
        solution = solve(
            load_model(name), None, scheme, progress=lambda share: shares.append((share, threading.get_ident()))
        )
        return solution, shares

    two, shares = solved()
    assert errands
    assert {thread for _, thread in shares} == {threading.get_ident()}
    assert shares == sorted(shares)
    monkeypatch.setenv("HJBVI_THREADS", "1")
    errands.clear()
    one, own_shares = solved()
    assert not errands
    assert (two.value(), two.error_estimate(), shares[-2]) == (one.value(), one.error_estimate(), own_shares[-2])
    assert np.array_equal(two.levels[-1].values, one.levels[-1].values)


def test_a_run_that_no_thread_takes_up_is_made_by_the_caller(errands, monkeypatch):
    model, queued = load_model("heston-put"), []
    shared = solve(model, None, IN_A_LEAP)

    def never_begun(function, *args):
        queued.append(Future())
        return queued[-1]

    monkeypatch.setattr(errand, "in_background", never_begun)
    alone = solve(model, None, IN_A_LEAP)
    assert queued
    assert all(future.cancelled() for future in queued)
    assert (alone.value(), alone.error_estimate()) == (shared.value(), shared.error_estimate())


def test_the_cut_is_measured_while_the_finest_run_is_under_way(monkeypatch):
    monkeypatch.setenv("HJBVI_THREADS", "1")
    model, started, widened, grids = load_model("epstein-zin"), threading.Event(), threading.Event(), []
    alone = solve(model)

    def finest(setup, report):
        started.set()
        assert widened.wait(20)
        return run_level(setup, report)

    def noted(setup, report):
        assert not grids or started.wait(20)  # only the coarsest run comes before the errand
        grids.append(tuple(map(len, setup.axes)))
        return run_level(setup, report)

    def wide(setup, report):
        widened.set()
        return noted(setup, report)

    for module, replacement in ((errand, finest), (extensions, wide), (ladder, noted)):
        monkeypatch.setattr(module, "run_level", replacement)
    monkeypatch.setenv("HJBVI_THREADS", "2")
    assert solve(model).error_estimate() == alone.error_estimate()
    assert widened.is_set()
    assert len(set(grids)) == len(grids)


def test_a_solve_can_be_abandoned_while_it_measures_the_cut_early(monkeypatch):
    widening, widened = threading.Event(), threading.Event()

    def finest(setup, report):
        assert widening.wait(20)
        return run_level(setup, report)

    def wide(setup, report):
        widening.set()
        report(1.0)
        widened.set()

    def progress(share):
        if widening.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(errand, "run_level", finest)
    monkeypatch.setattr(extensions, "run_level", wide)
    monkeypatch.setenv("HJBVI_THREADS", "2")
    with pytest.raises(KeyboardInterrupt):
        solve(load_model("epstein-zin"), progress=progress)
    assert not widened.is_set()


def test_abandoning_a_solve_ends_the_other_threads_run(monkeypatch):
    started, ended = threading.Event(), threading.Event()

    def endless(setup, report):
        started.set()
        try:
            for _ in range(3000):
                report(1e9)
                time.sleep(0.01)
        except CancelledError:
            ended.set()
            raise

    def progress(share):
        if started.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(errand, "run_level", endless)
    monkeypatch.setenv("HJBVI_THREADS", "2")
    with pytest.raises(KeyboardInterrupt):
        solve(load_model("heston-put"), None, IN_A_LEAP, progress=progress)
    assert ended.wait(20)


def test_a_breakdown_on_the_other_thread_reaches_the_caller(monkeypatch):
    def breaks(setup, report):
        raise SolveError("It broke down.")

    monkeypatch.setattr(errand, "run_level", breaks)
    monkeypatch.setenv("HJBVI_THREADS", "2")
    with pytest.raises(SolveError, match="broke down"):
        solve(load_model("heston-put"), None, IN_A_LEAP)
