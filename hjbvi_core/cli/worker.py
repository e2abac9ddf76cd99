"""hjbvi worker"""

import multiprocessing
import os
import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from multiprocessing.process import BaseProcess

from hjbvi_core import settings
from hjbvi_core.errors import InputError
from hjbvi_core.jobs.warm import compile_all


def add_arguments(parser: ArgumentParser) -> None:
    """It has none."""


def run(options: Namespace) -> None:
    from hjbvi_core.jobs.remote.consumer import consume
    from hjbvi_core.jobs.remote.ledger import Ledger

    if not (url := os.environ.get("HJBVI_BROKER_URL")):
        raise InputError("A worker needs HJBVI_BROKER_URL, such as redis://localhost:6379/0.")
    Ledger(url)
    settings.check()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    context = multiprocessing.get_context("spawn")
    lanes = [urgent for urgent in (True, False) for _ in range(settings.workers())]
    consumers: dict[int, BaseProcess] = {}
    try:
        compiler = consumers[-1] = context.Process(
            target=compile_all
        )  # once, and not in every consumer at the same time
        compiler.start()
        compiler.join()
        print(f"Working: {len(lanes) // 2} for sliders, and as many for studies.", flush=True)
        while True:
            for n, urgent in enumerate(lanes):
                if n not in consumers or not consumers[n].is_alive():
                    consumers[n] = context.Process(target=consume, args=(url, urgent))
                    consumers[n].start()
            time.sleep(1)
    finally:
        for consumer in consumers.values():
            consumer.kill()
            consumer.join()
