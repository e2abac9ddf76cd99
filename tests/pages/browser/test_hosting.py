"""The password, the prefix, and the limits on a request."""

import re
import sys

import pytest
import requests
from playwright.sync_api import expect

from benchmarks.dashboard import serving
from hjbvi_core.cli.serve import exposure_warning
from tests.pages.browser.driving import copied, exported, settled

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
@pytest.mark.slow
def test_the_password_guards_every_route_whether_or_not_a_proxy_strips_the_prefix(guarded, path):
    for base in (guarded, guarded.removesuffix("/tools/hjbvi")):
        codes = [
            requests.get(base + path, auth=login, timeout=30).status_code for login in (None, ("a", "wrong"), LOGIN)
        ]
        assert codes == [401, 401, 200]
        assert requests.get(f"{base}/healthz", timeout=30).status_code == 200


@pytest.mark.slow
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


def test_the_pages_work_without_the_prefix_too(visit, guarded):
    direct, login = guarded.removesuffix("/tools/hjbvi"), {"username": "a", "password": "sésame"}
    expect(visit("/learn", direct, http_credentials=login).locator("#guide")).to_contain_text("Step 1")


def test_an_open_address_without_a_password_is_warned_of(monkeypatch):
    assert not exposure_warning("127.0.0.1") and not exposure_warning("localhost") and not exposure_warning("::1")
    assert "HJBVI_PASSWORD" in exposure_warning("0.0.0.0")
    monkeypatch.setenv("HJBVI_PASSWORD", "a")
    assert not exposure_warning("0.0.0.0")


@pytest.mark.parametrize("tail", ["/?model=american-put", "/?model=american-put#top"])
def test_an_address_may_hold_the_password(browser, guarded, tail):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(guarded.replace("//", "//me:s%C3%A9same@") + tail, wait_until="commit")
        expect(page.locator("#readout")).to_contain_text("9.569")
        assert "same" not in page.evaluate("document.URL")


def answer_to(url, host):
    port = url.split(":")[2].split("/")[0]
    return requests.get(url, headers={"Host": host.replace("PORT", port)}, timeout=30)


@pytest.mark.parametrize("host", ["elsewhere.test:PORT", "localhost.elsewhere.test:PORT", "127.0.0.1.test:PORT"])
def test_a_foreign_name_with_our_port_is_refused(server, guarded, host):
    refusal = answer_to(server.url, host)
    assert refusal.status_code == 403 and "HJBVI_ALLOWED_HOSTS" in refusal.text
    assert answer_to(guarded, host).status_code == 401  # the password is guard enough


@pytest.mark.parametrize(
    "host", ["localhost:PORT", "LOCALHOST.:PORT", "[::1]:PORT", "a.localhost:PORT", "proxy.test", "proxy.test:8443"]
)
def test_own_names_and_proxies_are_answered(server, host):
    assert answer_to(server.url, host).status_code == 200


@pytest.mark.slow
def test_a_name_can_be_allowed_and_scripts_keep_their_type_whatever_the_system_says(tmp_path):
    misled = "import mimetypes; [mimetypes.add_type('text/plain', end) for end in ('.js', '.css', '.svg')]"
    command = [sys.executable, "-c", f"{misled}; from hjbvi_core.cli import main; main()"]
    settings = {"HJBVI_ALLOWED_HOSTS": "Desk.test, *.lab.test", "HJBVI_WORKERS": "1"}
    with serving(tmp_path, command=command, environment=settings) as server:
        codes = [answer_to(server.url, f"{name}.test:PORT").status_code for name in ("desk", "a.lab", "other")]
        assert codes == [200, 200, 403]
        paths = re.findall(r'(?:src|href)="(/[^"]+)"', requests.get(server.url, timeout=30).text)
        kinds = {requests.head(server.url + path, timeout=30).headers["Content-Type"].split(";")[0] for path in paths}
        assert len(paths) > 20 and kinds == {"text/javascript", "text/css", "image/svg+xml"}
