"""Simulated visitors, who ask a local server as assets/channel.js does."""

import json
import math
import random
import time
from dataclasses import dataclass, field
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlsplit

from hjbvi_core import Model, gallery_names, load_model
from hjbvi_core.model.problem import Problem

PAUSE = 5  # seconds between a visitor's moves


@dataclass
class Move:
    """Times are seconds from the move; infinite if that never came before the next one."""

    query: dict[str, str]
    at: float
    first_word: float = math.inf  # an answer of any accuracy, or the word "busy"
    answer: float = math.inf  # to the full tolerance
    is_rough: bool = False  # a rough answer came first
    readout: str = ""


@dataclass
class Tab:
    url: str
    name: str
    page: str = ""
    serial: int = 0
    shown: dict[str, str] = field(default_factory=dict)
    readout: str = ""

    def __post_init__(self) -> None:
        self.connection = HTTPConnection(urlsplit(self.url).netloc, timeout=60)

    def ask(self, query: dict[str, str], patience: float, until: float = 0.0) -> Move:
        """Until there is no more to show; but no longer than the `patience` for an answer, or `until` after one."""
        self.serial += 1
        move = Move(query, time.monotonic())
        while True:
            reply, seconds = self._post(query), time.monotonic() - move.at
            if reply is None or not reply["stale"] or "busy" in reply["note"]:
                move.first_word = min(move.first_word, seconds)
            if reply and not reply["stale"] and move.answer == math.inf:
                move.is_rough |= reply["progress"] is not None
                if reply["progress"] is None:
                    move.answer, move.readout = seconds, self.readout
            delay = reply["delay"] / 1000 if reply else random.uniform(1.5, 3)
            deadline = move.at + patience if move.answer == math.inf or not until else until
            if (reply and reply["done"]) or time.monotonic() + delay > deadline:
                return move
            time.sleep(delay)

    def _post(self, query: dict[str, str]) -> Any:
        """None if the server has no room. Raises on any error."""
        message = {"page": self.page, "tab": self.name, "serial": self.serial, "query": query, "shown": self.shown}
        self.connection.request("POST", "/_ask", json.dumps(message).encode(), {"Content-Type": "application/json"})
        response = self.connection.getresponse()
        content = response.read()
        if response.status == 429:
            return None
        reply = json.loads(content)
        if reply["error"] or reply["serial"] != self.serial:
            raise RuntimeError(str(reply["error"]))
        self.shown |= {slot: part["signature"] for slot, part in reply["parts"].items()}
        if "readout" in reply["parts"]:
            self.readout = json.dumps(reply["parts"]["readout"], ensure_ascii=False)
        return reply


def moved_parameter(model: Model) -> str:
    return "T" if "T" in model.parameters else next(n for n, v in Problem.pose(model).parameters.items() if v)


def one_state_models() -> list[Model]:
    return [model for name in gallery_names() if len((model := load_model(name)).states) == 1]


def visit(url: str, number: int, start: float, seconds: float, patience: float) -> list[Move]:
    """Moves a slider of one of the gallery's one-state models, each time to a place where nobody has been."""
    models = one_state_models()
    model, chance, tab = (
        models[number % len(models)],
        random.Random(start + number),
        Tab(url, f"visitor{number}-{start}"),
    )
    name, moves = moved_parameter(model), []
    usual, reach = Problem.pose(model).parameters[name], 0.5 if name == "T" else 0.1
    for count in range(int(seconds / PAUSE)):
        time.sleep(max(0, start + count * PAUSE - time.monotonic()))
        value = round(usual * chance.uniform(1 - reach, 1 + reach), 7)
        moves.append(tab.ask({"model": model.name, f"set.{name}": str(value)}, patience, start + (count + 1) * PAUSE))
    return moves
