"""A dashboard on a free local port, and a browser to drive it. The browser tests use these too."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

HJBVI = (sys.executable, "-m", "hjbvi_core")


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[str]


@contextmanager
def serving(
    cache: Path, port: int = 0, command: Sequence[str] = HJBVI, environment: Mapping[str, str] | None = None
) -> Iterator[Server]:
    cache.mkdir(parents=True, exist_ok=True)
    variables = {**os.environ, "HJBVI_CACHE_DIR": str(cache), **(environment or {})}
    with (cache / "server.log").open("a") as log:
        arguments = [*command, "serve", "--port", str(port)]
        process = subprocess.Popen(arguments, env=variables, cwd=cache, stdout=subprocess.PIPE, stderr=log, text=True)
    with process:
        try:
            assert process.stdout is not None
            address = re.search(r"http://\S+", process.stdout.readline())
            if address is None:
                raise RuntimeError(f"The server did not start:\n{(cache / 'server.log').read_text()}")
            yield Server(address[0].rstrip("/"), process)
        finally:
            process.terminate()


@contextmanager
def chromium() -> Iterator[Browser]:
    """HJBVI_CHROMIUM, or a Chromium or Chrome on the PATH, or else Playwright's own."""
    names = (os.environ.get("HJBVI_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    flags = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        try:
            yield browser
        finally:
            browser.close()
