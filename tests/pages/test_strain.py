"""What the server gives up as it gets busier, and what it leaves out of an answer."""

import gzip
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from flask import Flask

from hjbvi_core import load_model, settings
from hjbvi_core.jobs.interface import Jobs
from hjbvi_core.jobs.task import DONE, Status, Task
from hjbvi_core.options.accurate import ROUGH, Accurate
from hjbvi_core.solution.storage import to_parcel
from hjbvi_core.studies.scenario import Scenario
from pages.frame import desk as desks
from pages.frame import door as doors
from pages.frame.channel import WAIT_SECONDS, Reply
from pages.frame.delivery import compress_static_files
from pages.frame.door import Door, Strain
from pages.frame.messages import Ask
from pages.widgets import results

SCENARIO = Scenario(load_model("american-put"), {}, Accurate())
FULL, PREVIEW = Task.solving(SCENARIO).key, Task.solving(SCENARIO.with_scheme(ROUGH)).key


class Queue(Jobs):
    """Never finishes anything."""

    def __init__(self, waiting):
        self.waiting, self.wanted = waiting, []

    def _want(self, owner, serial, tasks, urgent, wait):
        self.wanted += [task.key for task in tasks]
        return [Status("queued")] * len(tasks)

    def backlog(self):
        return self.waiting

    def has(self, task):
        return False

    def result(self, task):
        return None

    def close(self):
        pass


def reply_to(jobs, door=None, **message):
    return Reply(Ask.read({"page": "", "tab": "a", "serial": 1, **message}), jobs, door)


@pytest.mark.parametrize(
    ("waiting", "wanted", "is_refused"),
    [(0, [FULL, PREVIEW], False), (2, [FULL], False), (13, [PREVIEW], False), (20, [], True)],
)
def test_previews_go_first_then_accuracy_and_then_the_answer(waiting, wanted, is_refused):
    door = Door(jobs := Queue(waiting))
    with door.admitted("a"):
        reply = reply_to(jobs, door)
        results.show(reply.ask, reply, SCENARIO)
    assert (jobs.wanted, reply.note == results.BUSY, reply.done) == (wanted, is_refused, False)


class Racing(Queue):
    """One task ends once the jobs have been asked after a few times, and the other is queued and then runs."""

    def __init__(self, winner, scenario):
        super().__init__(0)
        self.winner, self.content = winner, to_parcel(scenario.solve())
        self.claims, self.urgent, self.waited = {}, [], 0.0

    def _want(self, owner, serial, tasks, urgent, wait):
        self.claims[owner], self.waited = [task.key for task in tasks], self.waited + wait
        self.urgent += [(task.key, wait) for task in tasks if urgent]
        return [DONE if self.has(task) else Status("running" if self.waited else "queued") for task in tasks]

    def has(self, task):
        return task.key == self.winner and self.waited > 0.03

    def result(self, task):
        return self.content


def after_a_slow_solve(jobs):
    before = reply_to(None)
    before.mark("slow", SCENARIO.model.text)
    reply = reply_to(jobs, shown={"slow": before.parts["slow"]["signature"]})
    results.show(reply.ask, reply, SCENARIO)
    return reply


@pytest.mark.parametrize(
    ("winner", "note", "previews"), [(FULL, "", []), (PREVIEW, "A rough answer. Sharpening… 0%", [PREVIEW])]
)
def test_the_first_of_an_answer_and_its_preview_goes_out_at_once(winner, note, previews, monkeypatch):
    monkeypatch.setattr(settings, "cores", lambda: 8)
    reply = after_a_slow_solve(jobs := Racing(winner, SCENARIO))
    assert (reply.stale, reply.note, jobs.claims["a/preview"]) == (False, note, previews)
    assert jobs.waited < WAIT_SECONDS / 4
    assert jobs.urgent[:2] == [(PREVIEW, 0), (FULL, 0)]  # a lone worker takes them in this order


def test_on_few_cores_a_preview_has_a_head_start(monkeypatch):
    monkeypatch.setattr(settings, "cores", lambda: 2)
    reply = after_a_slow_solve(jobs := Racing(PREVIEW, SCENARIO))
    assert jobs.urgent[:2] == [(PREVIEW, WAIT_SECONDS), (FULL, 0)]
    assert (reply.stale, reply.done, jobs.claims["a/main"]) == (False, False, [FULL])


def test_a_tab_that_has_its_preview_waits_for_the_answer():
    jobs, shown = Racing(PREVIEW, SCENARIO), {}
    for _ in range(2):
        reply, waited = reply_to(jobs, shown=shown), jobs.waited
        results.show(reply.ask, reply, SCENARIO)
        shown |= {slot: part["signature"] for slot, part in reply.parts.items()}
    assert jobs.waited - waited == pytest.approx(WAIT_SECONDS)


def test_a_strain_passes_soon_after_its_cause(monkeypatch):
    monkeypatch.setattr(doors, "LINGER", 0.2)
    door = Door(jobs := Queue(20))
    assert door.strain() == Strain.FULL
    jobs.waiting = 0
    assert door.strain() == Strain.HEAVY
    time.sleep(0.25)
    assert door.strain() == Strain.CALM


def test_a_full_house_turns_visitors_away_until_one_leaves(monkeypatch):
    monkeypatch.setattr(doors, "MOST_INSIDE", 2)
    door = Door(Queue(0))
    with ExitStack() as inside:
        assert [inside.enter_context(door.admitted(tab)) for tab in "abc"] == [True, True, False]
    with door.admitted("c") as has_room:
        assert has_room


def test_requests_compute_one_at_a_time_even_if_their_queue_outlasts_a_turn():
    door, at_work = Door(Queue(0)), set()

    def request(tab):
        with door.admitted(tab):
            at_work.add(tab)
            time.sleep(0.1)
            together = len(at_work)
            at_work.remove(tab)
        return together

    with ThreadPoolExecutor(15) as pool:
        assert set(pool.map(request, "abcdefghijklmno")) == {1}


def test_a_long_request_does_not_hold_up_the_rest(monkeypatch):
    monkeypatch.setattr(desks, "LONGEST_TURN", 0.05)
    door = Door(Queue(0))

    def request(tab):
        with door.admitted(tab), door.waiting():
            return tab

    with ThreadPoolExecutor(3) as pool, door.admitted("export"):
        assert list(pool.map(request, "abc", timeout=20)) == list("abc")


def test_turns_come_in_order_but_first_to_one_that_is_back(monkeypatch):
    monkeypatch.setattr(desks, "LONGEST_TURN", 20)
    desk, served = desks.Desk(), []

    def request(name):
        desk.take(is_back=name == "back")
        served.append(name)
        desk.leave()

    desk.take()
    with ThreadPoolExecutor(3) as pool:
        for count, name in enumerate(["first", "second", "back"], 1):
            asked = pool.submit(request, name)
            while len(desk._queue) < count and not asked.done():
                time.sleep(0.001)
        desk.leave()
    assert served == ["back", "first", "second"]


def test_an_array_that_the_tab_has_goes_by_its_name():
    x, y, other = ({"dtype": "f8", "bdata": letter * 800} for letter in "ABC")
    first = reply_to(None)
    first.figure("plot", "1", lambda: {"data": [{"x": x, "y": y}]})
    second = reply_to(None, shown={slot: part["signature"] for slot, part in first.parts.items()})
    second.figure("plot", "2", lambda: {"data": [{"x": x, "y": other}]})
    [before], [after] = (reply.parts["plot"]["props"]["figure"]["data"] for reply in (first, second))
    assert after["x"] == {"name": before["x"]["name"]}
    assert after["y"]["bdata"] == other["bdata"]


def test_scripts_are_compressed_if_asked_and_kept_if_their_address_has_a_version():
    server, script = Flask(__name__), b"let a = 1;\n" * 500
    server.add_url_rule("/assets/a.js", "a", lambda: (script, {"Content-Type": "text/javascript"}))
    compress_static_files(server)
    packed = server.test_client().get("/assets/a.js?m=1", headers={"Accept-Encoding": "gzip"})
    plain = server.test_client().get("/assets/a.js")
    assert gzip.decompress(packed.data) == plain.data == script
    assert packed.cache_control.immutable
    assert not plain.cache_control.immutable


def test_a_sweep_asks_seldom_while_sliders_wait():
    def delay(waiting):
        door = Door(jobs := Queue(waiting))
        with door.admitted("a"):
            reply = reply_to(jobs, door)
            reply.probes(Task.probing(SCENARIO, [{"K": 90.0}]))
        return reply.delay

    assert delay(0) <= 200 and delay(2) >= 2000
