"""Runs with further nodes beyond some ends of the domain."""

import math
from contextlib import suppress
from functools import cached_property, lru_cache

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.extent import further
from hjbvi_core.model.growth import Growth
from hjbvi_core.model.spec import SLOPES, Model
from hjbvi_core.numerics.ends import End, ends_of
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution
from hjbvi_core.schemes.accurate.run import Run, run_level
from hjbvi_core.schemes.accurate.setup import Setup

REACHES = 4  # the first widening adds this many times the distance that the state travels, or else the range's width
GROWTH, SLOW_GROWTH = 1.3, 1.12  # from cell to cell beyond an end, at a refinement of 4; less if there may be waves
WIDEST_RATIO, MOST_CELLS = 1.5, 60  # towards an open end: the logarithm of a cell's ratio, and how many there are
FOLDS_BEYOND, FOLDS_TO_CELL = 12, 1.0  # of `Growth`: in the first widening, and in one of its cells
FURTHEST = 1e45  # times the view: a probe just past the widest cut would show only a sliver of what that does


class Extensions:
    """Of the grid at one resolution. Each `rung` is twice as fine as the last, and a `reach` of 1 is the usual one."""

    def __init__(self, ladder: Ladder, resolution: Resolution) -> None:
        self.ladder, self.problem, self.resolution = ladder, ladder.problem, resolution

    @cached_property
    def setup(self) -> Setup:
        return self.ladder.setup(self.resolution)

    def run(self, ends: list[End], rung: int, reach: float) -> tuple[Run, list[slice]] | None:
        """And where the usual nodes lie among its own. None if it breaks down."""
        key = (self.resolution, tuple(ends), rung, reach)
        if key not in self.ladder.wide_runs:
            setup, inside = self._wide_setup(ends, rung, reach)
            try:
                if run := self.ladder.spare_runs.pop(key, None):
                    self.ladder.budget.meter()(run.tally.work)
                self.ladder.wide_runs[key] = run or self.ladder.run_setup(setup), inside
            except SolveError:
                self.ladder.wide_runs[key] = None
        return self.ladder.wide_runs[key]

    def anticipate(self, ends: list[End]) -> None:
        """Make the first `run` early. Nothing else changes, so the result is the same whether or not this is called."""
        key = (self.resolution, tuple(ends), 0, 1.0)
        if ends and key not in self.ladder.wide_runs:
            setup, budget = self._wide_setup(ends, 0, 1.0)[0], self.ladder.budget
            with suppress(SolveError):  # the work counts only once it is used, but the caller may cancel meanwhile
                self.ladder.spare_runs[key] = run_level(setup, lambda work: budget.spend(budget.spent))

    def _wide_setup(self, ends: list[End], rung: int, reach: float) -> tuple[Setup, list[slice]]:
        resolution = tuple(factor << rung for factor in self.resolution)
        setup = self.ladder.setup(resolution) if rung else self.setup
        guess = self.ladder.runs[resolution].level if resolution in self.ladder.runs else None
        axes, inside = list(setup.axes), [slice(0, len(axis)) for axis in setup.axes]
        for n, side in ends:
            nodes = self.beyond((n, side), rung, reach)
            axes[n] = np.concatenate((axes[n], nodes) if side else (nodes[::-1], axes[n]))
            inside[n] = inside[n] if side else slice(len(nodes), len(nodes) + len(setup.axes[n]))
        return setup._replace(axes=tuple(axes), guess=guess), inside

    def beyond(self, end: End, rung: int, reach: float) -> Floats:
        key = (self.resolution, end, rung, reach)
        if key not in self.ladder.wide_nodes:
            self.ladder.wide_nodes[key] = self._extension(end, rung, reach)
        return self.ladder.wide_nodes[key]

    def _extension(self, end: End, rung: int, reach: float) -> Floats:
        """Nodes outwards from an end, as far as the model is defined."""
        (n, side), problem = end, self.problem
        is_far = problem.model.is_stationary or math.isfinite(problem.limits[n][side])
        nodes = (self._far if is_far and ends_of(problem.model)[end].is_open else self._near)(end, rung, reach)
        if growth := problem.growth.get(end):
            nodes = self._following(growth, self.setup.axes[n][-side], nodes, rung, reach)
        return nodes[: self._count_defined(n, nodes) >> rung << rung]

    def _following(self, growth: Growth, place: float, nodes: Floats, rung: int, reach: float) -> Floats:
        """If u grows exponentially along these nodes: even ones that can follow that, and end sooner.

        With no horizon, what happens far out fades only slowly, so they double the folds.
        """
        so_far = float(growth.at(place))
        most = max(FOLDS_BEYOND, so_far * self.problem.model.is_stationary) * reach**0.5
        last = growth.limited(place, nodes[-1], most)
        cells = math.ceil((growth.at(last) - so_far) / FOLDS_TO_CELL)
        return nodes if cells <= 2 else np.linspace(place, last, (cells << rung) + 1)[1:]

    def _near(self, end: End, rung: int, reach: float) -> Floats:
        """In cells that grow from the last one's width."""
        (n, side), outward = end, 2 * end[1] - 1
        axis = self.setup.axes[n]
        place, cell = axis[-side], abs(axis[-side] - axis[1 - 3 * side])
        travel = max(REACHES * self.ladder.stretches[n].reach(side), 2 * self.ladder.ends.longest_jump(end))
        distance = reach * max(travel, axis[-1] - axis[0])
        nears_zero = outward * place < 0 and distance > abs(place) / 2 and not self.ladder.ends.can_cross(end, 0.0)
        if nears_zero:  # then distance is measured in the logarithm
            distance = min(distance, reach * max(travel, 2 * abs(place)), 20 * abs(place))
        rate = math.log(SLOW_GROWTH if self.ladder.has_curves else GROWTH) * 4 / max(self.resolution[1 + n], 3)
        count = max(2, math.ceil(math.log1p(distance * rate / cell) / rate)) << rung
        offsets = np.expm1(rate * np.arange(1, count + 1) / 2**rung)
        offsets *= distance / offsets[-1]
        return place * np.exp(-offsets / abs(place)) if nears_zero else place + outward * offsets

    def _far(self, end: End, rung: int, reach: float) -> Floats:
        """Towards an open end at which u may go like a power: in the last cell's ratio, to the next cut."""
        (n, side), limit, view = end, self.problem.limits[end[0]][end[1]], self.problem.views[end[0]]
        axis, pole = self.setup.axes[n], limit if math.isfinite(limit) else (view[0] + view[1]) / 2
        place, target = axis[-side], further(limit, axis[-side], view, FURTHEST)
        if reach > 1:
            target = further(limit, target, view, FURTHEST)
        span = math.log((target - pole) / (place - pole)) * min(reach, 1)
        last = abs(math.log(abs(place - pole) / (abs(axis[1 - 3 * side] - pole) + 1e-300)))
        count = min(max(2, math.ceil(abs(span) / min(last, WIDEST_RATIO))), MOST_CELLS) << rung
        return pole + (place - pole) * np.exp(span * np.arange(1, count + 1) / count)

    def _count_defined(self, n: int, nodes: Floats) -> int:
        """How many of the nodes come before the first at which some formula is undefined under every control."""
        problem, model = self.problem, self.problem.model
        if not (risky := _may_fail(model, list(model.states)[n])):
            return len(nodes)
        variables = {**self.ladder.ends.samples, **self.ladder.motion.point, list(model.states)[n]: nodes}
        unknowns = dict.fromkeys((*model.equation.z_names, *SLOPES, *(("k", "e") if model.jumps else ())), 0.01)
        if any("u" in formula.names for formula in risky):
            unknowns["u"] = problem.evaluate(model.equation.initial, variables)
        is_defined = np.ones(len(nodes), bool)
        for formula in risky:
            is_finite = np.isfinite(problem.evaluate(formula, unknowns | variables))
            if not is_finite.all():
                is_defined &= np.array(is_finite, ndmin=3).any(axis=1).all(axis=0)
        return len(nodes) if is_defined.all() else int(is_defined.argmin())


@lru_cache(maxsize=256)
def _may_fail(model: Model, state: str) -> tuple[Expr, ...]:
    partial = ("sqrt", "log", "^", "/", "exp", "gammafn")
    formulas = dict.fromkeys(
        (*model.own_coefficients, *model.obstacles, *model.boundary_values, model.equation.initial)
    )
    return tuple(f for f in formulas if any(part.op in partial and state in part.names for part in f.parts))
