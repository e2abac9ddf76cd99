import os

import diskcache
import pytest

from hjbvi_core.jobs.local.cache import ResultCache

CONTENT = os.urandom(100_000)


def stored(folder):
    cache = ResultCache(folder, 10)
    cache.store("key", CONTENT)
    cache.close()


def test_results_outlive_the_process_in_a_private_folder(tmp_path):
    stored(tmp_path)
    assert ResultCache(tmp_path, 10).get("key") == CONTENT
    assert (tmp_path / "results").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("pattern", ["*.val", "cache.db"])
@pytest.mark.parametrize("damage", [lambda old: old[: len(old) // 2], lambda old: b"x" * len(old), lambda old: b""])
def test_damage_is_a_miss_and_heals(tmp_path, pattern, damage):
    stored(tmp_path)
    [path] = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    cache = ResultCache(tmp_path, 10)
    assert cache.get("key") is None
    cache.close()
    stored(tmp_path)
    assert ResultCache(tmp_path, 10).get("key") == CONTENT


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


def test_a_pickle_in_the_folder_is_never_loaded(tmp_path):
    with diskcache.Cache(tmp_path / "results") as plain:
        plain.set("key", Trap(tmp_path / "sprung"))
    assert ResultCache(tmp_path, 10).get("key") is None
    assert not (tmp_path / "sprung").exists()


def test_an_oversized_result_evicts_nothing(tmp_path):
    stored(tmp_path)
    cache = ResultCache(tmp_path, 1)
    cache.store("large", bytes(2_000_000))
    assert cache.get("key") == CONTENT


def test_an_unusable_folder_leaves_the_memory(tmp_path):
    (tmp_path / "file").touch()
    cache = ResultCache(tmp_path / "file", 10)
    cache.remember("key", CONTENT)
    cache.store("key", CONTENT)
    assert cache.get("key") == CONTENT


def test_large_results_after_many_small_ones_stay_within_the_limit(tmp_path):
    cache = ResultCache(tmp_path, 20)
    for n in range(500):
        cache.store(f"small {n}", bytes(200))
    for n in range(40):
        cache.store(f"large {n}", bytes(4_000_000))
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.val")) <= 20e6
    assert [cache.has(f"large {n}") for n in (35, 36, 39)] == [False, True, True]
    assert not ResultCache(tmp_path, 5).has("large 38")
