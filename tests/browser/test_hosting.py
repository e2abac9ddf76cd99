"""The password, the prefix, and the limits on a request."""

import pytest
import requests
from playwright.sync_api import expect

from benchmarks.dashboard import serving
from hjbvi_core.cli.serve import exposure_warning
from tests.browser.driving import copied, exported, settled

SETTINGS = {
    "HJBVI_PASSWORD": "sésame",
    "HJBVI_URL_PREFIX": "/tools/hjbvi",
    "HJBVI_REQUEST_KB": "50",
    "HJBVI_WORKERS": "1",
}
LOGIN = (b"anyone", "sésame".encode())


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("guarded"), environment=SETTINGS) as server:
        yield server.url


@pytest.mark.parametrize(
    "path", ["/", "/paper", "/_dash-layout", "/_dash-dependencies", "/assets/channel.js", "/healthz/x"]
)
def test_the_password_guards_every_route_whether_or_not_a_proxy_strips_the_prefix(guarded, path):
    for base in (guarded, guarded.removesuffix("/tools/hjbvi")):
        codes = [
            requests.get(base + path, auth=login, timeout=30).status_code for login in (None, ("a", "wrong"), LOGIN)
        ]
        assert codes == [401, 401, 200]
        assert requests.get(f"{base}/healthz", timeout=30).status_code == 200


def test_posts_are_guarded_and_bounded(guarded):
    for path in ("/_ask", "/_dash-update-component"):
        assert requests.post(guarded + path, json={}, timeout=30).status_code == 401
    assert requests.post(f"{guarded}/_ask", json=[], auth=LOGIN, timeout=30).status_code == 400
    large = requests.post(f"{guarded}/_ask", json={"text": "a" * 60_000}, auth=LOGIN, timeout=30)
    assert (large.status_code, "too large" in large.text) == (413, True)


def test_the_pages_work_under_the_prefix(visit, guarded):
    page = settled(visit("/?model=american-put", guarded, http_credentials={"username": "a", "password": "sésame"}))
    assert exported(page, "CSV").read_text().startswith("t,S,u")
    assert copied(page, "Copy link") == f"{guarded}/?model=american-put"
    page.locator("#link-editor").click()
    expect(page.locator(".cm-content")).to_contain_text("title")


def test_an_open_address_without_a_password_is_warned_of(monkeypatch):
    assert not exposure_warning("127.0.0.1") and not exposure_warning("localhost") and not exposure_warning("::1")
    assert "HJBVI_PASSWORD" in exposure_warning("0.0.0.0")
    monkeypatch.setenv("HJBVI_PASSWORD", "a")
    assert not exposure_warning("0.0.0.0")
