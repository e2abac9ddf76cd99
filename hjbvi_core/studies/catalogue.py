"""Models as a visitor browses them: in groups by field, each with a sentence, tags, and a point to open at."""

import re
from collections.abc import Callable

from hjbvi_core.model.loading import gallery_model, gallery_names
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.studies.scenario import Scenario

FIELDS = ("The paper", "Options", "Portfolios", "Economics", "Insurance and operations", "Games and engineering")


def _jumps(model: Model) -> bool:
    return bool(model.jumps) or any(not model.states.keys().isdisjoint(event.to) for event in model.rate_events)


def _stops(model: Model) -> bool:
    return bool(model.obstacles) or any(event.ends and event.optional for event in model.events.values())


TAGS: dict[str, Callable[[Model], bool]] = {
    "jumps": _jumps,
    "stopping": _stops,
    "controls": lambda model: bool(model.controls),
    "events": lambda model: bool(model.events),
    "two states": lambda model: len(model.states) > 1,
    "no horizon": lambda model: model.is_stationary,
}


def by_field() -> dict[str, list[Model]]:
    """The gallery, with the usual fields first, and each sorted by title."""
    groups: dict[str, list[Model]] = {field: [] for field in FIELDS}
    for model in sorted(map(gallery_model, gallery_names()), key=lambda model: model.title):
        groups.setdefault(model.card.field or "Others", []).append(model)
    return groups


def tags_of(model: Model) -> list[str]:
    return [tag for tag, applies in TAGS.items() if applies(model)]


def sentence_of(model: Model) -> str:
    """The summary; or else the description's first sentence, without the signs around its mathematics."""
    first = re.split(r"(?<=[.!?])\s", " ".join(model.description.split()), maxsplit=1)[0]
    return model.card.summary or re.sub(r"[$\\]", "", first)[:200]


def opening(model: Model) -> Scenario:
    problem = Problem.pose(model)
    return Scenario(model, {}, Accurate(), {name: problem.number(at) for name, at in model.card.opens_at.items()})
