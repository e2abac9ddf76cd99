"""hjbvi serve"""

import ctypes
import gc
import importlib
import logging
import os
import platform
import signal
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from hjbvi_core import settings
from hjbvi_core.errors import InputError
from hjbvi_core.jobs.worker import log_jobs

M_ARENA_MAX = -8  # as in malloc.h
THREADS = 48  # most of them only wait for a worker


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: this machine only)")
    parser.add_argument("--port", type=int, default=8050, help="the port to listen on (default: 8050)")


def dashboard_folder() -> Path:
    """Where app.py, pages and assets are: the checkout if this runs from one, and else inside the package."""
    package = Path(__file__).resolve().parent.parent
    return package / "_dashboard" if (package / "_dashboard" / "app.py").exists() else package.parent


def exposure_warning(host: str) -> str:
    if os.environ.get("HJBVI_PASSWORD") or settings.is_loopback(host):
        return ""
    return f"Listening on {host} with no password: anyone who can reach it can use this machine. Set HJBVI_PASSWORD."


def run(options: Namespace) -> None:
    import waitress

    if not 0 <= options.port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {options.port}.")
    settings.check()
    _share_one_heap()
    log_jobs()
    if warning := exposure_warning(options.host):
        logging.getLogger("hjbvi").warning(warning)
    sys.path.insert(0, str(dashboard_folder()))
    app = importlib.import_module("app").create_app()
    app.server.config["LISTENING_ON"] = options.host
    try:
        try:
            server: Any = waitress.create_server(
                app.server, host=options.host, port=options.port, threads=THREADS, **_buffers()
            )
        except (OSError, ValueError) as error:
            place = f"{options.host}:{options.port}"
            raise InputError(f"Cannot listen on {place} ({error}). Choose another --port or --host.") from None
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        port = getattr(server, "effective_port", options.port)
        print(f"HJBVI is at http://{options.host}:{port}{app.get_relative_path('/')} (Ctrl-C stops it)", flush=True)
        gc.freeze()  # or the collector would walk through all of Dash again and again
        server.run()
    finally:
        app.server.extensions["jobs"].close()


def _share_one_heap() -> None:
    """GNU's C library gives threads heaps of their own, each of which keeps the largest solution that it once held."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _buffers() -> dict[str, int]:
    """Keep requests and responses in memory, as there may be nowhere to write. Flask refuses a large one in words."""
    most = int(4000 * settings.limit("HJBVI_REQUEST_KB"))
    return {"max_request_body_size": most, "inbuf_overflow": most, "outbuf_overflow": 2**30, "connection_limit": 500}
