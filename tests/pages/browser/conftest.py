import os

import pytest
from playwright.sync_api import Error, expect

from benchmarks.dashboard import chromium, serving

expect.set_options(timeout=60_000)


@pytest.fixture(scope="session")
def browser():
    launcher = chromium()
    try:
        browser = launcher.__enter__()
    except Error as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(f"Chromium did not start; install it or set HJBVI_CHROMIUM. {str(error).splitlines()[0]}")
    yield browser
    launcher.__exit__(None, None, None)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), environment={"HJBVI_WORKERS": "1"}) as server:
        yield server


@pytest.fixture
def visit(browser, server):
    """Opens a page. The test fails on a script error, or on a request to any other host."""
    contexts, faults = [], []

    def open_page(path, url=server.url, **options):
        options = {
            "viewport": {"width": 1280, "height": 720},
            "permissions": ["clipboard-read", "clipboard-write"],
            **options,
        }
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda m: m.type == "error" and "Failed to load" not in m.text and faults.append(m.text))
        page.on("request", lambda r: r.url.startswith((url, "data:", "blob:")) or faults.append(r.url))
        page.goto(url + path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
