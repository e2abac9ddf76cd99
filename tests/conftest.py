import pytest
from hypothesis import HealthCheck, settings

from hjbvi_core import Monotone, load_model, solve

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever starts a browser or workers is slow. Long files go first, so that all finish together."""
    for item in items:
        if {"browser", "server", "backend"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.name not in ("test_image.py", "test_honesty.py"))


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HJBVI_CACHE_DIR", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def best():
    return solve(load_model("ambiguity-best"), scheme=Monotone(h=1 / 80))
