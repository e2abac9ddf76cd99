"""How hard the controls are searched.

The search starts with as little effort as the formulas suggest. An *auditor*, which is the same search with more,
repeats some steps. If it finds better controls, the effort goes up.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.formulas.evaluate import evaluate, forgiving
from hjbvi_core.formulas.expression import Expr, call
from hjbvi_core.formulas.roots import landmarks
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.searching import applied_controls
from hjbvi_core.model.spec import Control, Model
from hjbvi_core.numerics.controls import ControlSet, control_values, fixed_condition
from hjbvi_core.numerics.level import Level
from hjbvi_core.numerics.search.regions import Axis, Condition, Regions, efforts_for, regions_of

MOST_LANDMARKS = 8
FALLS, PLATEAU = (-1, -3, -6, -12), -15  # of an exponent
ZOOM = 4  # the stretch around the controls in use, over their size; and the least by which that must narrow a range

_SAMPLES = np.linspace(-1e-9, 1 + 1e-9, 257)


@dataclass(frozen=True)
class Search:
    problem: Problem
    coarse: ControlSet  # admissible controls, in case a scan meets none
    effort: int = 0
    in_use: dict[int, Interval] | None = None  # for the controls whose range is far too wide, the part that matters
    axes: dict[int, Axis] = field(default_factory=dict)  # each control's, once its landmarks have been sought

    @cached_property
    def is_exact(self) -> bool:
        """Discrete controls are all tried."""
        return all(control.discrete for control in self.problem.model.controls.values())

    @cached_property
    def auditor(self) -> "Search":
        return Search(self.problem, self.coarse, self.effort + 1, self.in_use, self.axes)

    @property
    def can_try_harder(self) -> bool:
        """The last effort is kept for the auditor."""
        return any(
            self.effort + 2 < len(efforts_for(len(each.free))) for each in self.regions if each and len(each.free)
        )

    def zoomed(self, level: Level) -> "tuple[Search, ControlSet] | None":
        """If a run used only a sliver of some range: a search that dwells on it, and a sample of the policy."""
        problem, in_use, narrower = self.problem, {}, []
        chosen = level.controls[:, 1:][level.within(problem.views)].copy().reshape(len(level.controls), -1)
        if not chosen.size:
            return None
        # Where a control has no effect it is arbitrary, so the extremes are left out.
        chosen.sort()
        first, last = chosen[:, chosen.shape[1] // 10].tolist(), chosen[:, -1 - chosen.shape[1] // 10].tolist()
        # Two states that go on for ever need many nodes, and so gain from a grid for the policy alone.
        is_costly = problem.model.is_stationary and len(level.axes) > 1
        for n, control in enumerate(problem.model.controls.values()):
            low, *_, high = self._axis(n, control).values * 2
            reach = ZOOM * max(abs(first[n]), abs(last[n]), 1e-5 * (high - low))
            if is_costly and not (control.discrete or control.usual) and 2 * (last[n] - first[n]) < high - low:
                narrower.append(n)
            if not (control.discrete or control.usual) and ZOOM * (min(high, reach) - max(low, -reach)) < high - low:
                in_use[n] = max(low, -reach), min(high, reach)
        if not in_use and not narrower:
            return None
        sample = self.coarse.values.copy()
        for n in {*in_use, *narrower}:
            sample[:, n] = np.interp(sample[:, n], (sample[:, n].min(), sample[:, n].max()), (first[n], last[n]))
        return Search(problem, self.coarse, self.effort, in_use), ControlSet(
            self.coarse.names, sample, self.coarse.starts
        )

    @cached_property
    def regions(self) -> tuple[Regions | None, ...]:
        """The max and the min player's in a game; or else the only player's, and none."""
        of_max, of_min = self._of_player("max"), self._of_player("min")
        return (of_max, of_min) if self.problem.model.is_game else (of_max or of_min, None)

    def _of_player(self, which: str) -> Regions | None:
        controls = self.problem.model.controls.values()
        if which not in [each.player for each in controls]:
            return None
        axes = tuple(self._axis(n, each) if each.player == which else None for n, each in enumerate(controls))
        return regions_of(1.0 if which == "max" else -1.0, axes, self.effort, self._condition(axes))

    def _axis(self, n: int, control: Control) -> Axis:
        if n not in self.axes:
            model, values = self.problem.model, tuple(control_values(self.problem, control))
            marks: list[float] = []
            slopes: list[float] = []
            if is_free := not control.discrete and values[0] < values[1]:
                formulas = (*model.coefficients, *filter(None, [model.equation.admissible]))
                samples = values[0] + (values[1] - values[0]) * _SAMPLES
                found = landmarks(formulas, control.name, self.problem.constants, samples, MOST_LANDMARKS)
                marks, slopes = found[:MOST_LANDMARKS].tolist(), self._above_plateau(control.name, samples)
            has_steps = bool(marks) and _has_steps(model, control.name)
            in_use, every = (self.in_use or {}).get(n), (*marks, *slopes)
            self.axes[n] = Axis(values, is_free, bool(control.usual), in_use, every, has_steps, bool(slopes))
        return self.axes[n]

    def _above_plateau(self, name: str, samples: Floats) -> list[float]:
        """If a term dies away exponentially within a control's range: places along its fall.

        The Hamiltonian may be flat beyond them, and a climb from there would never find the hill.
        """
        constants, places = self.problem.constants, []
        for exponent in _exponents(self.problem.model, name):
            if exponent.names - constants.keys() == {name}:
                heights = evaluate(exponent, {**constants, name: samples})
                if heights.min() < PLATEAU:
                    places += landmarks([exponent - fall for fall in FALLS], name, constants, samples).tolist()
        return places[:MOST_LANDMARKS]

    def _condition(self, axes: tuple[Axis | None, ...]) -> Condition | None:
        problem, names = self.problem, self.coarse.names
        if problem.model.equation.admissible is None:
            return None
        if (fixed := fixed_condition(problem.model)) is None:
            return Condition(None, names, (), ())
        own = {name for name, axis in zip(names, axes, strict=True) if axis}
        fallback = tuple(map(tuple, (self.coarse.values * [name in own for name in names]).tolist()))
        known = problem.constants_in(fixed)
        return Condition(forgiving(fixed) if fixed.names.intersection(names) <= own else None, names, known, fallback)


@lru_cache(maxsize=256)
def first_effort(model: Model) -> int:
    """0 if the Hamiltonian is like a parabola in each continuous control, so that it can hardly have two peaks."""
    equation = model.equation
    formulas = (*equation.drift, equation.driver, *(entry * entry for row in equation.diffusion for entry in row))
    free = [name for name, control in model.controls.items() if not control.discrete]
    for event in model.rate_events:
        if any(name in formula.names for formula in (event.where, *event.to.values()) for name in free):
            return 1
        formulas += (call("*", event.rate or 0, event.reward), event.rate or event.reward)
    return int(any(_degree(formula, name) > 2 for formula in formulas for name in free))


def _degree(formula: Expr, variable: str) -> float:
    """As a polynomial. A root or a logarithm of something affine counts as 1, and anything else as infinite."""

    def visit(part: Expr, degrees: list[float]) -> float:
        if variable not in part.names or not part.args:
            return float(variable in part.names)
        match part.op, degrees:
            case "+" | "-" | "negate", _:
                return max(degrees)
            case "*", _:
                return sum(degrees)
            case ("/", [degree, 0]) | ("sqrt" | "log" | "exp", [1 as degree]) | ("/", [0, 1 as degree]):
                return degree
            case "^", [degree, 0] if degree == 1 or part.args[1].op == "number":
                return degree * max(part.args[1].leaf, 1) if part.args[1].op == "number" else 1
            case "where", [0, *branches]:
                return max(branches)
        return math.inf

    return formula.fold(visit)


@lru_cache(maxsize=256)
def _exponents(model: Model, name: str) -> tuple[Expr, ...]:
    """Those with this control that the file itself has, in the control as it is searched."""
    given = model.origin or model
    parts = dict.fromkeys(part for formula in given.coefficients for part in formula.parts)
    exponents = (part.args[0] for part in parts if part.op == "exp" and name in part.names)
    return tuple(exponent.substitute(applied_controls(given)) for exponent in exponents)


@lru_cache(maxsize=256)
def _has_steps(model: Model, name: str) -> bool:
    parts = (part for formula in model.coefficients for part in formula.parts)
    return any(part.op in ("where", "sign") and name in part.args[0].names for part in parts) or any(
        name in event.where.names for event in model.rate_events
    )
