"""What a run will take, known before anything is allocated."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from hjbvi_core import settings
from hjbvi_core.errors import InputError
from hjbvi_core.numerals import round_up, write_step
from hjbvi_core.numerics.controls import MAX_COMBINATIONS
from hjbvi_core.numerics.level import slice_count


@dataclass(frozen=True)
class Cost:
    """The sizes of a run. `work` counts simple operations, each of about a nanosecond."""

    shape: tuple[int, ...]
    steps: int
    combinations: int
    controls: int
    jump_targets: int  # of one node: marks times the controls that tell jumps apart
    layers: int = 1
    dates: int = 0
    event_work: float = 0.0  # at one node in one step
    spans: int = 1  # with no horizon, `steps` are those of one time scale, and a run takes about so many of them

    @property
    def nodes(self) -> int:
        return math.prod(self.shape) * self.layers

    @property
    def work(self) -> float:
        if len(self.shape) < 2:
            each_node = 40 + 8 * self.combinations + self.jump_targets
        else:
            each_node = 600 + 4 * self.combinations + 20 * self.jump_targets
        operators = self.layers if self.shape else 1
        return float(self.steps * self.spans + self.dates) * (
            self.nodes * (each_node + self.event_work) + 40_000 * operators
        )

    @property
    def megabytes(self) -> float:
        kept = (slice_count(self.nodes, self.steps) + 2 * self.dates) * (9 + 8 * self.controls) * 2
        tables = (
            120 * self.combinations + 60 * self.jump_targets
            if len(self.shape) < 2
            else 700 + 24 * self.combinations * (self.event_work > 0)
        )
        return (self.nodes * float(kept + tables) + 8 * self.steps) / 1e6

    @property
    def excess(self) -> str | None:
        """Which limit this run would pass, in words."""
        if self.combinations > MAX_COMBINATIONS:
            return f"{self.combinations:.2g} combinations of controls (the limit is {MAX_COMBINATIONS:.2g})"
        if self.megabytes > (most := settings.limit("HJBVI_MAX_MEMORY_MB")):
            return f"{self.megabytes:.3g} MB of memory (the limit, HJBVI_MAX_MEMORY_MB, is {most:g})"
        if self.work > (most := settings.limit("HJBVI_MAX_WORK")):
            return f"{self.work:.2g} operations (the limit, HJBVI_MAX_WORK, is {most:.2g})"
        return None


def refusal(cost: Cost, knobs: dict[str, tuple[float, Callable[[float], Cost]]]) -> InputError:
    """Name a coarser value that fits, for the first of the settings where one does.

    `knobs` maps a setting to its value and to the cost at any other value.
    """
    size = f"{cost.nodes:.3g} nodes, {cost.steps:.3g} steps and {cost.combinations:.3g} controls"
    problem = f"This grid is too large: {size} need {cost.excess}."
    for flag, (value, cost_at) in knobs.items():
        for _ in range(160):
            value = round_up(value * 1.25)
            if min((trial := cost_at(value)).shape, default=5) < 5:
                break
            if trial.excess is None:
                return InputError(f"{problem} {flag} = {write_step(value)} would fit.", flag)
    return InputError(f"{problem} Choose a larger h, dt-ratio and control-step.", "h")
