"""The control set as a finite list of admissible combinations."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Control

MAX_COMBINATIONS = 1_000_000
MAX_SCAN = 20_000


@dataclass(frozen=True)
class ControlSet:
    """`values[combination, control]`. Rows starts[n]:starts[n + 1] are the min player's replies to one move."""

    names: tuple[str, ...]
    values: Floats
    starts: Integers

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_game(self) -> bool:
        return len(self.starts) <= len(self)

    def distinct(self, used: Collection[str]) -> tuple[Floats, Integers]:
        """The rows that differ in the used controls, and for each combination the one that stands for it."""
        keys = self.values[:, [name in used for name in self.names]]
        if keys.size == 0:
            return self.values[:1], np.zeros(len(self), np.int64)
        _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        if len(first) == len(self):
            return self.values, np.arange(len(self))
        return self.values[first], index.ravel().astype(np.int64)

    def spread(self, most: int) -> Floats:
        """At most about this many rows, the extremes of each control among them."""
        if len(self) <= most:
            return self.values
        evenly = np.linspace(0, len(self) - 1, most).astype(int)
        return self.values[np.unique(np.r_[evenly, self.values.argmin(0), self.values.argmax(0)])]


NO_CONTROLS = ControlSet((), np.zeros((1, 0)), np.array([0, 1]))


def control_values(problem: Problem, control: Control) -> list[float]:
    """A control's listed values, or the two ends of its range."""
    values = [problem.number(value) for value in control.values]
    if not all(map(math.isfinite, values)) or (not control.discrete and values[0] > values[1]):
        raise InputError(
            f"The control {control.name} runs over {', '.join(f'{v:g}' for v in values)}, which is no finite, "
            "rising range. Change the parameters that set it."
        )
    return values


def cell_count(width: float, step: float) -> int:
    """The fewest equal cells no wider than `step`, forgiving rounding."""
    return math.ceil(min(width / step, 1e18) * (1 - 1e-9))


def control_counts(problem: Problem, step: float | None, cells: int = 10) -> list[int]:
    """How many values each control takes: `step` apart, or else `cells` to its range."""
    counts = []
    for control in problem.model.controls.values():
        values = control_values(problem, control)
        width = values[-1] - values[0]
        steps = cell_count(width, step) if step else cells * (width > 0)
        counts.append(len(values) if control.discrete else steps + 1)
    return counts


def control_set(problem: Problem, counts: Sequence[int]) -> ControlSet:
    controls = list(problem.model.controls.values())
    if not controls:
        return NO_CONTROLS
    axes = [_axis(problem, control, count) for control, count in zip(controls, counts, strict=True)]
    values = np.stack([column.ravel() for column in np.meshgrid(*axes, indexing="ij")], axis=1)
    names = tuple(problem.model.controls)
    if (admissible := problem.model.equation.admissible) is not None:
        verdict = problem.evaluate(forgiving(admissible), dict(zip(names, values.T, strict=True)))
        values = values[np.broadcast_to(verdict != 0, len(values))]
    if not len(values):
        raise InputError("No control on the grid is admissible. Relax `admissible`, or refine the control step.")
    moves = values[:, [control.player == "max" for control in controls]]
    order = np.lexsort(moves.T[::-1]) if moves.size else np.arange(len(values))
    changes = np.flatnonzero((np.diff(moves[order], axis=0) != 0).any(axis=1)) + 1
    return ControlSet(names, values[order], np.r_[0, changes, len(values)].astype(np.int64))


def coarse_controls(problem: Problem) -> ControlSet:
    """The coarse control grid from which searches start: fewer points to a control as the controls multiply."""
    if not problem.model.controls:
        return NO_CONTROLS
    continuous = sum(not control.discrete for control in problem.model.controls.values())
    counts = control_counts(problem, None, {1: 6, 2: 4}.get(continuous, 2))
    if math.prod(counts) > MAX_SCAN:
        raise InputError(f"The controls have over {MAX_SCAN} combinations of values. Give some a range in their place.")
    try:
        return control_set(problem, counts)
    except InputError:  # a small admissible set may slip through so coarse a grid
        return control_set(problem, control_counts(problem, None, round(4000 ** (1 / max(continuous, 2)))))


def _axis(problem: Problem, control: Control, count: int) -> Floats:
    values = control_values(problem, control)
    if control.discrete:
        return np.array(values)
    return values[0] + (values[1] - values[0]) * np.arange(count) / max(count - 1, 1)  # 0.3, not 3 * 0.1
