"""The dashboard. Start it with `hjbvi serve`, or with `python app.py`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dash import Dash


def create_app() -> Dash:
    from pages.frame.shell import build  # not at the top: workers import this file again, and need no Dash

    return build(__name__, Path(__file__).resolve().parent)


if __name__ == "__main__":
    from hjbvi_core.cli import main

    sys.exit(main(["serve", *sys.argv[1:]]))
