"""Large results on their way from a worker."""

import threading

import numpy as np

from hjbvi_core.jobs.chute import LENGTH_BYTES, Chute, drop
from hjbvi_core.solution import parcel


def test_results_arrive_whole_and_in_order():
    chute, chance = Chute(), np.random.default_rng(0)
    contents = [chance.bytes(size) for size in (5_000_001, 0, 3)]
    for content in contents:
        drop(chute.entry, memoryview(content))
    assert [bytes(chute.arrivals.get(timeout=10)) for _ in contents] == contents
    chute.close()


def test_part_of_a_result_never_arrives():
    before, chute = set(threading.enumerate()), Chute()
    [collector] = set(threading.enumerate()) - before
    chute.entry.sendall((100).to_bytes(LENGTH_BYTES) + bytes(99))
    chute.close()
    collector.join(10)
    assert not collector.is_alive() and chute.arrivals.empty()


def test_a_parcel_is_opened_in_place_unless_it_is_read_only():
    arrays = {"odd": np.arange(3, dtype=np.int8), "none": np.zeros((0, 4)), "values": np.eye(3)}
    content = parcel.wrap(arrays)
    for given, is_shared in ((content, True), (bytes(content), False)):
        np.testing.assert_equal(opened := parcel.unwrap(given), arrays)
        assert opened["values"].flags.writeable and opened["values"].flags.aligned
        assert np.shares_memory(opened["values"], np.frombuffer(given, np.uint8)) == is_shared
