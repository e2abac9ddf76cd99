"""The control set as a finite list of admissible combinations."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain, product
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.evaluate import evaluate, forgiving
from hjbvi_core.formulas.expression import Expr, call
from hjbvi_core.model.problem import Problem, describe
from hjbvi_core.model.searching import applied_controls, extremes
from hjbvi_core.model.spec import Control, Model
from hjbvi_core.numerics.level import Level

MAX_COMBINATIONS = 1_000_000
MAX_SCAN = 20_000


@dataclass(frozen=True)
class ControlSet:
    """`values[combination, control]`. Rows starts[n]:starts[n + 1] are the min player's replies to one move."""

    names: tuple[str, ...]
    values: Floats
    starts: Integers
    _spread: dict[int, Floats] = field(default_factory=dict)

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
        if most not in self._spread:
            evenly = (k * (len(self) - 1) // (most - 1) for k in range(most))
            extremes = (*self.values.argmin(0).tolist(), *self.values.argmax(0).tolist())
            self._spread[most] = self.values[sorted({*evenly, *extremes})]
        return self._spread[most]


NO_CONTROLS = ControlSet((), np.zeros((1, 0)), np.array([0, 1]))


def control_values(problem: Problem, control: Control) -> list[float]:
    """A control's listed values, or the two ends of its range.

    One that varies is taken at the model's own point, and an infinite one is cut at its usual size.
    """
    known = {**problem.point, "t": problem.horizon} if control.varies else {}
    values = [float(problem.evaluate(value, known)) for value in extremes(problem.model, control)]
    if not all(map(math.isfinite, values)) or (not control.discrete and values[0] > values[1]):
        raise InputError(
            f"The control {control.name} runs over {', '.join(f'{v:g}' for v in values)}, which is no finite, "
            "rising range. Change the parameters that set it."
        )
    return values


@lru_cache(maxsize=256)
def fixed_condition(model: Model) -> Expr | None:
    """The part of `admissible` that is the same at all times and places."""
    parts, fixed = [*filter(None, [model.equation.admissible])], None
    while parts:
        if (part := parts.pop()).names.isdisjoint(("t", *model.all_states)):
            fixed = part if fixed is None else call("and", fixed, part)
        elif part.op == "and":
            parts += part.args
    return fixed


def applied(problem: Problem, level: Level) -> Level:
    """A run of the `searched` problem, with the controls that its shares stand for."""
    if not (formulas := applied_controls(problem.model)):
        return level
    names, known = list(problem.model.controls), _places(problem, level)
    shares = at_rest_where_idle(problem, level)
    controls = shares.copy()
    for word, formula in formulas.items():
        n = names.index(word)
        controls[n] = np.nan_to_num(problem.evaluate(formula, {**known, word: shares[n]}))
    return replace(level, controls=controls)


def at_rest_where_idle(problem: Problem, level: Level) -> Floats:
    """A run's controls. One with an infinite range is next to nothing wherever no event that it steers can happen.

    The search leaves it at any size there.
    """
    shares = level.controls
    for n, control in enumerate(problem.searched.model.controls.values()):
        if control.usual and (conditions := _needed_by(problem.model, control.name)):
            acts = sum(problem.evaluate(forgiving(each), _places(problem, level)) != 0 for each in conditions)
            shares = shares.copy()
            shares[n] = np.where(acts, shares[n], control.usual[(len(control.usual) - 1) // 2])
    return shares


def _needed_by(model: Model, control: str) -> list[Expr]:
    """The conditions of the events that a control steers; none if it may matter without them."""
    others = (*model.own_coefficients, *filter(None, [model.equation.admissible]))
    conditions = [event.where for event in model.events.values() if control in event.names]
    known = {"t", *model.all_states, *model.parameters, *model.tables}
    is_plain = all(each.names <= known for each in conditions) and not any(control in each.names for each in others)
    return conditions if is_plain else []


def _places(problem: Problem, level: Level) -> dict[str, Floats]:
    """t and the states, shaped like a control."""
    times = level.times.copy()
    if not problem.model.is_stationary:  # the first slice of a segment shows the next one's controls
        times[level.starts] = times[level.starts + 1]
    return {"t": times.reshape(-1, *[1] * (level.values.ndim - 1)), **problem.mesh(level.axes)}


def refuse_empty_ranges(problem: Problem) -> None:
    """Raise InputError if samples show a control whose bounds cross, or are undefined."""
    for control in (each for each in problem.model.controls.values() if each.varies):
        axes = tuple(
            np.union1d(np.linspace(*a, 33), np.linspace(*b, 9))
            for a, b in zip(problem.views, problem.ranges, strict=True)
        )
        places = problem.mesh(axes)
        places["t"] = problem.horizon * np.array([0.001, 0.5, 1]).reshape(-1, *[1] * (len(axes) + 1))
        low, high, *coordinates = np.broadcast_arrays(
            *(problem.evaluate(v, places) for v in control.values), *places.values()
        )
        with np.errstate(invalid="ignore"):
            wrong = np.flatnonzero(~(low <= high + 1e-12 * np.minimum(abs(low), abs(high))))
        if wrong.size:
            used = control.values[0].names | control.values[1].names
            at = describe({name: x.flat[wrong[0]] for name, x in zip(places, coordinates, strict=True) if name in used})
            raise InputError(
                f"The control {control.name} runs from {low.flat[wrong[0]]:g} to {high.flat[wrong[0]]:g} at {at}, "
                "which is no rising range. Bound it with max or min, or narrow the state's range."
            )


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


def control_set(problem: Problem, counts: Sequence[int], listed: Mapping[str, list[float]] | None = None) -> ControlSet:
    """Each control takes so many evenly spaced values, or else those that are `listed` for it."""
    controls = list(problem.model.controls.values())
    if not controls:
        return NO_CONTROLS
    axes = [
        (listed or {}).get(each.name) or _axis(problem, each, count)
        for each, count in zip(controls, counts, strict=True)
    ]
    admissible = fixed_condition(problem.model)
    known = () if admissible is None else problem.constants_in(admissible)
    is_small = math.prod(map(len, axes)) <= MAX_SCAN
    return (_remembered_set if is_small else _combined)(problem.model, tuple(map(tuple, axes)), known)


def _combined(model: Model, axes: tuple[tuple[float, ...], ...], known: tuple[tuple[str, Any], ...]) -> ControlSet:
    """`known` are the constants in the admissible set's formula."""
    names, controls = tuple(model.controls), model.controls.values()
    values = np.fromiter(chain.from_iterable(product(*axes)), float).reshape(-1, len(axes))
    if (admissible := fixed_condition(model)) is not None:
        verdict = evaluate(forgiving(admissible), dict((*known, *zip(names, values.T, strict=True))))
        values = values[np.broadcast_to(verdict != 0, len(values))]
    if not len(values):
        raise InputError("No control on the grid is admissible. Relax `admissible`, or refine the control step.")
    if not (maximising := [n for n, control in enumerate(controls) if control.player == "max"]):
        return ControlSet(names, values, np.array([0, len(values)], np.int64))
    values = values[np.lexsort(values.T[maximising[::-1]])]
    is_start, moves = np.ones(len(values) + 1, bool), values[:, maximising]
    is_start[1:-1] = (moves[1:] != moves[:-1]).any(axis=1)
    return ControlSet(names, values, is_start.nonzero()[0].astype(np.int64))


_remembered_set = lru_cache(maxsize=16)(_combined)  # most changes of a parameter leave the controls as they were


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


def _axis(problem: Problem, control: Control, count: int) -> list[float]:
    values = control_values(problem, control)
    if control.discrete or control.usual:
        return [*(control.usual or values)]
    return [values[0] + (values[1] - values[0]) * k / max(count - 1, 1) for k in range(count)]  # 0.3, not 3 * 0.1
