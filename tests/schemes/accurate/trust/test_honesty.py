"""A seeded slice of the honesty benchmark, and a search for a manufactured solution that the estimate misses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import honesty
from benchmarks.truth import manufactured


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setenv("HJBVI_ACCURATE_WORK", "1e9")


@pytest.mark.slow
def test_every_family_has_its_errors_covered_and_not_inflated():
    record = honesty.judge(honesty.cases(1, {1: 12, 2: 3}, seed=7))
    assert len(record.queries["value"]) > 1000
    assert set(record.queries) == {"value", "gradient", "hessian", "controls", "free boundary"}
    assert {quantity: share for quantity in record.queries if (share := record.coverage(quantity)) < 0.99} == {}
    assert record.excess("value") <= 10
    assert not record.silently_wrong


@settings(max_examples=8)
@given(st.integers(1000, 10**6))
@pytest.mark.slow
def test_no_manufactured_value_is_wrong_in_silence(seed):
    random = np.random.default_rng(seed)
    assert not honesty.judge([(manufactured(random, 1), random)], queries=30).silently_wrong
