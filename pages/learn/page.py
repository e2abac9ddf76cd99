"""Learn: short lessons, each on real solves."""

from dataclasses import replace

import dash
from dash import html

from hjbvi_core.errors import InputError
from hjbvi_core.numerals import read_number, write_number
from pages.frame.channel import Reply
from pages.frame.messages import Ask
from pages.frame.visit import afresh
from pages.learn.course import LESSONS
from pages.widgets import fields, workbench
from pages.widgets.basics import explore_link, graph, setter, tabs
from pages.widgets.equation import prose
from pages.widgets.fields import Field


@afresh
def layout() -> html.Main:
    words = [
        html.Div(id="lesson"),
        html.Div(id="guide"),
        fields.group("lesson"),
        html.Div(id="stepper", className="row spread"),
    ]
    shown = [graph("lesson-plot", "lesson"), html.Div(id="finding", role="status")]
    return html.Main(
        [
            html.Section(html.Div([html.Div(id="lessons"), workbench.status()], className="row"), className="card"),
            html.Div(
                [html.Section(words, className="card"), html.Section(shown, className="card results")],
                className="lesson",
            ),
        ],
        className="page",
    )


def respond(ask: Ask, reply: Reply) -> None:
    choices = {str(n): (f"{n}. {lesson.title}", _go_to(n, 1)) for n, lesson in enumerate(LESSONS, start=1)}
    reply.children("lessons", tabs("Lessons", choices, ask.query.get("lesson", "1")))
    number = _position(ask, "lesson", len(LESSONS))
    lesson = LESSONS[number - 1]
    step = _position(ask, "step", len(lesson.steps))
    reply.query = {"lesson": str(number), "step": str(step)}
    reply.children("lesson", [html.H1(lesson.question), prose(lesson.text)])
    reply.children("guide", html.P([html.Strong(f"Step {step} of {len(lesson.steps)}. "), lesson.steps[step - 1][0]]))
    reply.children("stepper", _stepper(number, step))
    values = {control.key: _value(ask, reply, control, lesson.steps[step - 1][1]) for control in lesson.controls}
    tasks = lesson.tasks(values)
    statuses = reply.want(tasks)
    reply.report(statuses)
    results = [reply.jobs.result(task) for task, status in zip(tasks, statuses, strict=True) if status.state == "done"]
    if len(results) < len(tasks) or None in results:
        reply.done &= None not in results  # evicted a moment ago: the next ask solves it again
        return
    figure, finding = lesson.draw(values, [result or b"" for result in results])
    reply.stale = False
    reply.figure("lesson-plot", f"{number}{values}", lambda: figure)
    reply.children("finding", html.P([finding, " ", explore_link(lesson.scenario(values), "", "Open in Explore")]))


def _position(ask: Ask, key: str, count: int) -> int:
    if (text := ask.query.get(key, "1")) not in map(str, range(1, count + 1)):
        raise InputError(f"{key} must be a whole number from 1 to {count}.", key)
    return int(text)


def _value(ask: Ask, reply: Reply, control: Field, defaults: dict[str, float]) -> float:
    key, (low, high) = control.key, (control.stops[0], control.stops[-1])
    for each in LESSONS[int(reply.query["lesson"]) - 1].controls:  # so that a mistake in one leaves the other in place
        reply.fields.setdefault(
            each.key, replace(each, value=defaults[each.key]).state("lesson", ask.query.get(each.key))
        )
    value = read_number(ask.query.get(key, defaults[key]), control.label, key, comma=True)
    if not low <= value <= high:
        raise InputError(f"In this lesson, choose from {control.write(low)} to {control.write(high)}.", key)
    reply.fields[key] = replace(control, value=value).state("lesson")
    reply.query |= {key: write_number(value)} if value != defaults[key] else {}
    return value


def _go_to(number: int, step: int) -> dict[str, str | None]:
    forget = {control.key: None for lesson in LESSONS for control in lesson.controls}
    return {"lesson": str(number), "step": str(step), **forget}


def _stepper(number: int, step: int) -> list[object]:
    route = [(n, s) for n, lesson in enumerate(LESSONS, start=1) for s in range(1, len(lesson.steps) + 1)]
    here = route.index((number, step))
    back, onward = route[max(here - 1, 0)], route[min(here + 1, len(route) - 1)]
    hint = html.Span("or use the arrow keys", className="note")
    return [setter("← Back", _go_to(*back), id="back"), hint, setter("Next →", _go_to(*onward), id="next")]


dash.register_page(__name__, path="/learn", name="Learn", title="Learn · HJBVI", order=5, respond=respond)
