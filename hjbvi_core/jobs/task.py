"""A unit of work as JSON, what it yields as bytes, and how far it has come."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hjbvi_core.arrays import Bytes
from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.jobs.kinds import KINDS
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.version import fingerprint

_SOLVER = ("formulas", "model", "numerics", "options", "solution", "schemes", "studies", "figures")
SOLVER_VERSION = fingerprint("*.py", *(f"{folder}/**/*.py" for folder in _SOLVER), "jobs/kinds.py")


@dataclass(frozen=True)
class Task:
    request: str

    @classmethod
    def of(cls, kind: str, scenario: Mapping[str, Any], **options: Any) -> "Task":
        request = {"solver": SOLVER_VERSION, "kind": kind, "scenario": scenario, "options": options}
        return cls(json.dumps(request, sort_keys=True))

    @classmethod
    def solving(cls, scenario: Scenario) -> "Task":
        return cls.of("solve", scenario.to_json())

    @classmethod
    def tabulating(cls, scenario: Scenario) -> "Task":
        """For tables, which read the horizon only. With two states, the other slices would be most of the bytes.

        An error estimate needs them, though, and so do the decisions on events.
        """
        model = scenario.model
        is_trimmed = len(model.states) > 1 and isinstance(scenario.scheme, Monotone) and not model.events
        return cls.of("final", scenario.to_json()) if is_trimmed else cls.solving(scenario)

    @classmethod
    def probing(cls, scenario: Scenario, changes: Sequence[Mapping[str, float]], means: bool = False) -> list["Task"]:
        """A task for each change of the parameters. They are checked by the worker, so that each fails alone."""
        base = {**scenario.to_json(), "at": scenario.held}
        return [cls.of("probe", {**base, "parameters": {**scenario.parameters, **c}}, means=means) for c in changes]

    @classmethod
    def distributing(cls, scenario: Scenario, t: float | None, as_csv: bool = False) -> "Task":
        return cls.of("distribution", {**scenario.to_json(), "at": scenario.located}, t=t, as_csv=as_csv)

    @property
    def label(self) -> str:
        """For the log."""
        details = json.loads(self.request)
        return f"{details['kind']} {details['scenario']['model']['name']!r} {details['scenario']['scheme']['name']}"

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(self.request.encode()).hexdigest()


@dataclass(frozen=True)
class Status:
    """`state` is held (`message` says why), queued, running, done, failed or cancelled.

    `field` is the input to blame, if any.
    """

    state: str
    progress: float = 0.0
    message: str = ""
    field: str | None = None

    @property
    def pending(self) -> bool:
        return self.state in ("held", "queued", "running")

    @property
    def word(self) -> str:
        """For a table's cell."""
        return f"{self.progress:.0%}" if self.state == "running" else "queued" if self.pending else self.state


CANCELLED, DONE = Status("cancelled"), Status("done", 1.0)


class Abandoned(Exception):
    """Raised from a progress callback when nobody wants the result any more."""


def failure(message: str, field: str | None = None) -> Status:
    return Status("failed", message=message, field=field)


def perform(request: str, progress: Callable[[float], None]) -> Bytes | Status:
    """Do the task in this process. Anything but its result comes back as a Status."""
    details = json.loads(request)
    if details["solver"] != SOLVER_VERSION:
        return failure(
            "This worker runs another version of the solver. Upgrade the web server and the workers together."
        )
    try:
        return KINDS[details["kind"]](Scenario.from_json(details["scenario"]), progress, **details["options"])
    except Abandoned:
        return CANCELLED
    except InputError as error:
        return failure(str(error), error.field)
    except SolveError as error:
        return failure(str(error))
    except MemoryError:
        return failure("The solve ran out of memory. Choose a coarser grid.")
