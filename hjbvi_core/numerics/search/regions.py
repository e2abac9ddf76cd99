"""How the controls are searched: the regions in each of which a peak is climbed, and the points that are scanned.

The search starts with as little effort as the formulas suggest. An *auditor*, which is the same search with more,
repeats some steps. If it finds better controls, the effort goes up.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.evaluate import forgiving
from hjbvi_core.formulas.expression import Expr, call
from hjbvi_core.formulas.roots import landmarks
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.controls import MAX_SCAN, ControlSet, control_values, fixed_condition
from hjbvi_core.numerics.level import Level
from hjbvi_core.numerics.search.layout import Climb, Cursor, Player
from hjbvi_core.numerics.search.line_kernels import WIDEST

# By a player's number of continuous controls, for each effort: the parts and the scanned points of each range.
# No count divides the next, so that an auditor looks where its search did not.
EFFORTS = {
    1: ((1, 7), (5, 36), (17, 122), (53, 426), (149, 1500)),
    2: ((1, 5), (2, 10), (5, 24), (11, 60)),
    3: ((1, 3), (2, 6), (3, 12)),
    4: ((1, 3), (2, 4), (3, 6)),
}
MOST_LANDMARKS = 8
FEWEST_MAGNITUDES = 11
ZOOM = 4  # the stretch around the controls in use, over their size; and the least by which that must narrow a range
OUTWARDS = 8.0  # beyond that stretch, each part is this much wider than the last

_SAMPLES = np.linspace(-1e-9, 1 + 1e-9, 257)
_NO_INDICES, _NO_ROWS = np.zeros(0, np.int64), np.zeros((0, 0))


@dataclass(frozen=True)
class Regions:
    """One player's part of the control set. Each combination of its discrete controls has regions of its own."""

    sign: float
    own: Integers
    free: Integers
    lowest: Floats  # [region, control]
    highest: Floats
    scan: Floats  # [row, control], region by region
    starts: Integers  # the first row of each region, and the end
    directions: int
    corners: Integers

    def player(self, nodes: int) -> Player:
        count, controls = len(self.lowest), self.scan.shape[1]
        middles = self.scan[(self.starts[:-1] + self.starts[1:]) // 2]
        return Player(
            sign=self.sign,
            own=self.own,
            free=self.free,
            lowest=self.lowest,
            highest=self.highest,
            scan=self.scan,
            starts=self.starts,
            corners=self.corners,
            peaks=np.repeat(middles[..., None], nodes, axis=2),
            steps=np.full((count, self.directions, nodes), WIDEST),
            climb=Climb.zeros(nodes, controls),
            cursor=Cursor.zeros(),
            is_better=np.zeros(nodes, bool),
        )


NO_PLAYER = Regions(
    1.0, _NO_INDICES, _NO_INDICES, _NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(1, np.int64), 0, _NO_INDICES
).player(0)


@dataclass(frozen=True)
class Search:
    problem: Problem
    coarse: ControlSet  # admissible controls, in case a scan meets none
    effort: int = 0
    in_use: dict[int, Interval] | None = None  # for the controls whose range is far too wide, the part that matters
    marks: dict[int, Floats] = field(default_factory=dict)  # each control's landmarks, once they have been sought

    @property
    def is_exact(self) -> bool:
        """Discrete controls are all tried."""
        return all(control.discrete for control in self.problem.model.controls.values())

    def players(self, nodes: int) -> tuple[Player, ...]:
        """The max and the min player."""
        return tuple(regions.player(nodes) if regions else NO_PLAYER for regions in self._regions)

    @cached_property
    def auditor(self) -> "Search":
        return Search(self.problem, self.coarse, self.effort + 1, self.in_use, self.marks)

    @property
    def can_try_harder(self) -> bool:
        """The last effort is kept for the auditor."""
        return any(self.effort + 2 < len(_efforts(len(each.free))) for each in self._regions if each and len(each.free))

    def zoomed(self, level: Level) -> "tuple[Search, ControlSet] | None":
        """If a run used only a sliver of some range: a search that dwells on it, and a sample of the policy."""
        problem, in_use, narrower = self.problem, {}, []
        inside = [(low <= axis) & (axis <= high) for axis, (low, high) in zip(level.axes, problem.views, strict=True)]
        in_view: Any = (..., *np.ix_(*inside)) if inside else ...
        chosen = level.controls[:, 1:][in_view].reshape(len(level.controls), -1)
        if not chosen.size:
            return None
        # Where a control has no effect it is arbitrary, so the extremes are left out.
        first, last = np.sort(chosen)[:, [chosen.shape[1] // 10, -1 - chosen.shape[1] // 10]].T
        # Two states that go on for ever need many nodes, and so gain from a grid for the policy alone.
        is_costly = problem.model.is_stationary and len(level.axes) > 1
        for n, control in enumerate(problem.model.controls.values()):
            low, *_, high = control_values(problem, control) * 2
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
        return Search(problem, self.coarse, self.effort, in_use, self.marks), ControlSet(
            self.coarse.names, sample, self.coarse.starts
        )

    @cached_property
    def _regions(self) -> tuple[Regions | None, ...]:
        return self._of_player("max"), self._of_player("min")

    def _of_player(self, which: str) -> Regions | None:
        problem, specs = self.problem, list(self.problem.model.controls.values())
        own = [n for n, spec in enumerate(specs) if spec.player == which]
        if not own:
            return None
        values = {n: np.array(control_values(problem, specs[n])) for n in own}
        free = [n for n in own if not specs[n].discrete and values[n][0] < values[n][1]]
        efforts = _efforts(len(free))
        parts, points = efforts[min(self.effort, len(efforts) - 1)]
        cuts = {n: self._spread(n, values[n], parts + 1) if parts > 1 else values[n] for n in free}
        values |= {n: self._with_landmarks(n, self._spread(n, values[n], self._count(n, points))) for n in free}
        scan = self._admissible_rows(values)
        lowest, highest = scan.copy(), scan.copy()
        for n in free:
            part = np.clip(np.searchsorted(cuts[n], scan[:, n]) - 1, 0, len(cuts[n]) - 2)
            lowest[:, n], highest[:, n] = cuts[n][part], cuts[n][part + 1]
        keys = lowest[:, own] if free else np.zeros((len(scan), 1))
        is_corner = ((scan == scan.min(axis=0)) | (scan == scan.max(axis=0)))[:, free].all(axis=1)
        may_be_brief = self.effort == 0 and bool(free)
        order = np.lexsort((~is_corner * may_be_brief, *keys.T[::-1]))
        starts = np.flatnonzero(np.concatenate(([True], np.diff(keys[order], axis=0).any(axis=1), [True])))
        tangents = len(free) - 1 if free and problem.model.equation.admissible else 0
        indices = np.array(own, np.int64), np.array(free, np.int64)
        sign = 1.0 if which == "max" else -1.0
        firsts = order[starts[:-1]]
        corners = np.add.reduceat(is_corner[order].astype(np.int64), starts[:-1]) if may_be_brief else _NO_INDICES
        directions = len(free) + tangents
        return Regions(sign, *indices, lowest[firsts], highest[firsts], scan[order], starts, directions, corners)

    def _count(self, n: int, points: int) -> int:
        """A share of an infinite range spans many orders of magnitude."""
        return max(points, FEWEST_MAGNITUDES) if list(self.problem.model.controls.values())[n].usual else points

    def _spread(self, n: int, span: Floats, count: int) -> Floats:
        """Evenly over the range; or over the part in use, and ever more thinly beyond it."""
        if n not in (self.in_use or {}):
            return span[0] + (span[1] - span[0]) * np.arange(count) / (count - 1)
        low, high = (self.in_use or {})[n]
        beyond = (high - low) * OUTWARDS ** np.arange(8)
        return np.unique(np.clip(np.r_[np.linspace(low, high, count), low - beyond, high + beyond], *span))

    def _with_landmarks(self, n: int, points: Floats) -> Floats:
        """Add where a formula has a narrow peak or a step in this control alone, and a hair to each side of a step."""
        model, low, high = self.problem.model, points[0], points[-1]
        formulas = (*model.coefficients, *filter(None, [model.equation.admissible]))
        if n not in self.marks:
            samples, name = low + (high - low) * _SAMPLES, list(model.controls)[n]
            self.marks[n] = landmarks(formulas, name, self.problem.constants, samples, MOST_LANDMARKS)
        if not (marks := self.marks[n]).size:
            return points
        hairs = 1e-12 * (high - low) * np.array([-1, 0, 1] if _has_steps(self.problem, n) else [0])
        return np.union1d(points, np.clip(marks[:MOST_LANDMARKS, None] + hairs, low, high))

    def _admissible_rows(self, values: dict[int, Floats]) -> Floats:
        """Every combination of one player's values, or an even choice of them, with the other's controls at zero."""
        problem, names = self.problem, self.coarse.names
        shape = [len(axis) for axis in values.values()]
        count = math.prod(shape)
        picked = np.arange(count) if count <= MAX_SCAN else np.random.default_rng(0).integers(count, size=MAX_SCAN)
        rows = np.zeros((len(picked), len(names)))
        for (n, axis), index in zip(values.items(), np.unravel_index(picked, shape), strict=True):
            rows[:, n] = axis[index]
        admissible, own = fixed_condition(problem.model), [names[n] for n in values]
        if admissible is None:
            return rows
        if admissible.names.intersection(names) <= set(own):
            verdict = problem.evaluate(forgiving(admissible), dict(zip(names, rows.T, strict=True)))
            rows = rows[np.broadcast_to(verdict != 0, len(rows))]
        fallback = self.coarse.distinct(own)[0] * np.isin(names, own)
        return np.unique(np.vstack((rows, fallback)), axis=0) if self.effort == 0 or not len(rows) else rows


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


def _efforts(controls: int) -> tuple[tuple[int, int], ...]:
    return EFFORTS[min(max(controls, 1), max(EFFORTS))]


def _has_steps(problem: Problem, n: int) -> bool:
    name, model = list(problem.model.controls)[n], problem.model
    parts = (part for formula in model.coefficients for part in formula.parts)
    return any(part.op in ("where", "sign") and name in part.args[0].names for part in parts) or any(
        name in event.where.names for event in model.rate_events
    )
