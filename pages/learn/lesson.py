"""What a lesson is made of."""

from collections.abc import Callable
from dataclasses import dataclass

from hjbvi_core.arrays import Bytes
from hjbvi_core.figures.style import Figure
from hjbvi_core.jobs.task import Task
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.scenario import Scenario
from pages.widgets.fields import Field

Values = dict[str, float]


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    text: str  # Markdown
    controls: tuple[Field, ...]
    steps: tuple[tuple[str, Values], ...]  # what to look at, and where the controls then stand
    scenario: Callable[[Values], Scenario]  # what "Open in Explore" opens
    tasks: Callable[[Values], list[Task]]
    draw: Callable[[Values, list[Bytes]], tuple[Figure, str]]  # the plot, and its numbers in a sentence


def doubts(solutions: list[Solution]) -> str:
    """Their warnings, to follow a finding."""
    return "".join(f" Warning: {text}" for solution in solutions for text in solution.warnings)
