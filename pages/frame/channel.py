"""The conversation between a tab and the server; assets/channel.js is the other end, and `messages` has the words.

A tab asks with its whole state and a serial number, and asks again until the reply says it is done. The server keeps
nothing about a tab but its claim on jobs, so it may restart at any point. A reply carries only the parts of the page
whose signature differs from what the tab says it shows.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

from hjbvi_core import settings
from hjbvi_core.jobs.interface import Jobs
from hjbvi_core.jobs.task import DONE, Status, Task
from hjbvi_core.solution.solution import Solution
from pages.frame.door import Door, Strain
from pages.frame.messages import Answer, Ask
from pages.frame.opened import opened

WAIT_SECONDS = 0.25  # a quick solve comes back in the first reply
GLANCES = 16  # at a solve, while its preview is waited for that long
CORES_FOR_TWO = 4  # solves at once, each with its second thread
POSTPONED, POSTPONED_EXTRAS = 3000, 8000  # milliseconds
LONG_ARRAY = 400  # characters


class Reply(Answer):
    """An answer in the making."""

    def __init__(self, ask: Ask, jobs: Jobs, door: Door | None = None) -> None:
        super().__init__(ask.serial)
        self.ask, self.jobs = ask, jobs
        self.strain = door.strain() if door else Strain.CALM
        self._waiting = door.waiting if door else nullcontext
        self.is_held = False  # the last tasks wanted cannot start yet
        self._lanes: set[str] = set()

    def shows(self, id: str, signature: str) -> bool:
        return self.ask.shown.get(id) == _digest(signature)

    def part(self, id: str, signature: str, props: Callable[[], dict[str, Any]], slot: str | None = None) -> None:
        """Set a component's properties, unless the tab already shows this signature there."""
        self.parts.pop(slot := slot or id, None)
        if not self.shows(slot, signature):
            self.parts[slot] = {"id": id, "signature": _digest(signature), "props": props()}

    def children(self, id: str, children: Any) -> None:
        self.part(id, repr(children), lambda: {"children": children})

    def figure(self, id: str, signature: str, figure: Callable[[], dict[str, Any]]) -> None:
        self.parts.pop(f"{id}:arrays", None)
        self.part(id, signature, lambda: {"figure": self._without_known_arrays(id, figure())})

    def _without_known_arrays(self, id: str, figure: dict[str, Any]) -> dict[str, Any]:
        """Each long array gets a name from its content. Those that the tab's last figure had go by that name alone."""
        known, names = set(self.ask.shown.get(f"{id}:arrays", "").split()), []

        def named(value: Any) -> Any:
            if not (isinstance(value, dict) and len(value.get("bdata", "")) > LONG_ARRAY):
                return value
            name = _digest(f"{value['dtype']}{value.get('shape')}{value['bdata']}")
            is_known = name in known or name in names
            names.append(name)
            return {"name": name} if is_known else {**value, "name": name}

        traces = [{key: named(value) for key, value in trace.items()} for trace in figure["data"]]
        self.parts[f"{id}:arrays"] = {"id": id, "signature": " ".join(dict.fromkeys(names)), "props": {}}
        return {**figure, "data": traces}

    def select(self, key: str, value: str, options: Mapping[str, str], groups: Mapping[str, str] | None = None) -> None:
        listed = [(each, label, (groups or {}).get(each, "")) for each, label in options.items()]
        self.selects[key] = {"value": value, "options": listed}

    def hide(self, id: str, hidden: bool) -> None:
        self.part(id, str(hidden), lambda: {"hidden": hidden}, slot=f"{id}:hidden")

    def mark(self, name: str, signature: str) -> None:
        """Have the tab remember a signature that belongs to no component."""
        self.part(name, signature, dict)

    def later(self) -> None:
        """There is more to show, but it can wait until the user pauses."""
        self.done, self.delay = False, 350

    def postpone(self, note: str = "") -> None:
        """There is more to show, but the server is too busy for it. What needs no word can wait longer."""
        self.done, self.delay, self.note = False, POSTPONED if note else POSTPONED_EXTRAS, note or self.note

    def fail(self, message: str, field: str | None = None) -> None:
        self.error = {"message": message, "field": field, "droppable": field in self.ask.query}

    def want(
        self, tasks: Sequence[Task], lane: str = "main", urgent: bool = True, wait: float = WAIT_SECONDS
    ) -> list[Status]:
        """Claim these tasks for one of the tab's lanes, and keep the tab asking while any is pending."""
        ask = self.ask
        self._lanes.add(lane)
        if ask.cancelled:
            self.jobs.want(f"{ask.tab}/{lane}", ask.serial, [])
            statuses = [Status("done" if self.jobs.has(task) else "cancelled") for task in tasks]
        else:
            with self._waiting():
                statuses = self.jobs.want(
                    f"{ask.tab}/{lane}", ask.serial, tasks, urgent, wait * (1 + bool(self.strain))
                )
        self.done &= not any(status.pending for status in statuses)
        self.is_held = any(status.state == "held" for status in statuses)
        self.delay = max(self.delay, 300 * self.is_held)
        return statuses

    def race(self, task: Task, preview: Task, is_new: bool) -> None:
        """Claim both, and wait until either ends. A task that cannot start, or has ended, has no use for a preview.

        A new task's preview goes before it, and as urgently: at a study's priority, the task's threads would starve it.
        On few cores they would still hold it up, so there it has a head start.
        """
        want, tab, serial = self.jobs.want, self.ask.tab, self.ask.serial
        with self._waiting():
            if is_new:
                want(f"{tab}/main", serial, [])
                want(f"{tab}/preview", serial, [preview], wait=WAIT_SECONDS * (settings.cores() < CORES_FOR_TWO))
            for _ in range(GLANCES):
                is_under_way = want(f"{tab}/main", serial, [task])[0].state in ("queued", "running")
                statuses = want(f"{tab}/preview", serial, [preview] * is_under_way, False, WAIT_SECONDS / GLANCES)
                if not any(status.pending for status in statuses):
                    return

    def solutions(
        self,
        tasks: Sequence[Task],
        lane: str = "main",
        urgent: bool = True,
        quiet: bool = False,
        wait: float = WAIT_SECONDS,
    ) -> list[Solution | None]:
        """The solutions that are in. Unless `quiet`, the status line reports on the rest."""
        statuses = self.want(tasks, lane, urgent, wait)
        if not quiet:
            self.report(statuses)
        return [
            self.solution(task) if status.state == "done" else None
            for task, status in zip(tasks, statuses, strict=True)
        ]

    def documents(self, tasks: Sequence[Task], lane: str = "main") -> list[Any]:
        """The JSON results that are in."""
        statuses = self.want(tasks, lane, urgent=False)
        self.report(statuses)
        return [self.document(task, status) for task, status in zip(tasks, statuses, strict=True)]

    def probes(self, tasks: Sequence[Task]) -> list[dict[str, Any]]:
        """For each point of a sweep: its numbers, why it failed, or nothing yet. One failure stops no other."""
        statuses = self.want(tasks, urgent=False)
        self.report([DONE if status.state == "failed" else status for status in statuses])
        # Let several points come in between two drawings, each of which costs as much as a few sliders' answers.
        self.delay = max(self.delay, POSTPONED if self.strain else 200)
        found = zip(tasks, statuses, strict=True)
        return [{"failure": s.message} if s.state == "failed" else self.document(task, s) or {} for task, s in found]

    def document(self, task: Task, status: Status) -> Any:
        content = self.jobs.result(task) if status.state == "done" else None
        self.done &= content is not None or status.state != "done"  # evicted a moment ago: the next ask solves it again
        return content and json.loads(bytes(content))

    def report(self, statuses: Sequence[Status], weights: Sequence[float] | None = None) -> None:
        if pending := [status for status in statuses if status.pending]:
            weights = weights or [1.0] * len(statuses)
            shares = [status.progress if status.pending else 1 for status in statuses]
            self.progress = sum(share * weight for share, weight in zip(shares, weights, strict=True)) / sum(weights)
            doing = (
                "Waiting for a worker…"
                if self.progress == 0 and pending[0].state == "queued"
                else f"Solving… {self.progress:.0%}"
            )
            self.note = next((status.message for status in pending if status.state == "held"), doing)
        elif any(status.state == "cancelled" for status in statuses):
            self.note = "Cancelled."
        if failed := next((status for status in statuses if status.state == "failed"), None):
            self.fail(failed.message, failed.field)

    def solution(self, task: Task) -> Solution | None:
        solution = opened(task, self.jobs)
        self.done &= solution is not None  # evicted a moment ago: the next ask solves it again
        return solution

    def finish(self) -> dict[str, Any]:
        for lane in {"main", "table", "preview", "law"} - self._lanes if self.error or self.ask.cancelled else ():
            self.jobs.want(f"{self.ask.tab}/{lane}", self.ask.serial, [])
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(Answer)}


def _digest(signature: str) -> str:
    return hashlib.blake2s(signature.encode(errors="replace"), digest_size=8).hexdigest()
