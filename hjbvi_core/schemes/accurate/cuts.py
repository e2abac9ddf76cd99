"""What cutting the domain does to the answer: the coarsest run again, with nodes beyond each end that is not exact."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.formulas.expression import Expr
from hjbvi_core.model.spec import SLOPES, Model
from hjbvi_core.numerics.ends import JUMPS_OUT, End, ends_of, leak_warning, name_of
from hjbvi_core.numerics.level import Level
from hjbvi_core.schemes.accurate.ladder import Ladder, Resolution, coarser
from hjbvi_core.solution.error_kernels import surroundings

REACHES = 4  # the first widening adds this many times the distance that the state travels, or else the range's width
FURTHER, STAGES = 6, 3  # while an end is felt, each further widening is this much longer
FELT, MATTERS = 0.02, 0.5  # shares of the tolerance: worth a second look, and worth a warning
CLEARANCE = 2.5  # distances travelled: there and back from so far away, the state hardly ever gets
SETTLED = 0.2  # a further widening that changes the effect by less than this share of it is the last
ROUGH_MARGIN, FINE_MARGIN = 2.0, 1.25  # on an effect seen in the coarsest run alone, and on one that was refined
OVERDRAFT = 1.2  # of the work limit, for measuring the effect more finely
GROWTH, SLOW_GROWTH = 1.3, 1.12  # from cell to cell beyond an end, at a refinement of 4; less if there may be waves


@dataclass(frozen=True)
class Cut:
    levels: tuple[Level, Level] | None = None  # as in `Unseen.cut`
    is_bounded: bool = True
    warnings: tuple[str, ...] = ()


def measure_cuts(ladder: Ladder, resolution: Resolution, tolerances: Floats) -> Cut:
    """`resolution` is that of the finest run, and `tolerances` are for the points of interest."""
    problem, finest = ladder.problem, ladder.run(resolution).level
    kinds = ends_of(problem.model)
    leaks = ladder.ends.leaks(finest)
    cuts = [end for end, kind in kinds.items() if not kind.exact and not _is_natural(ladder, end)]
    if not cuts and not leaks:
        return Cut()
    probe = _Probe(ladder, resolution, tolerances)
    wide, is_bounded, moved = probe.widen([*cuts, *leaks])
    warnings = []
    for end, way in leaks.items():
        # A wider domain may give the same answer although the state was meant to stay inside.
        tolled = probe.toll(end)
        if tolled is None or probe.strain(tolled) > MATTERS or (way == JUMPS_OUT and end not in moved):
            warnings.append(leak_warning(problem, end, way))
            is_bounded &= end in moved
    if not warnings and wide is not None and (strain := probe.strain(wide)) > MATTERS:
        size = f"about {strain * tolerances.min() / FINE_MARGIN:.0e}" if is_bounded else "more the wider it is"
        warnings.append(
            f"A boundary ({' or '.join(name_of(problem, end) for end in moved)}) is close enough to move the answer: "
            f"a wider domain changes it by {size}, which the error estimate includes. Widen the range, or mark a "
            "real end as `exact`."
        )
    return Cut(None if wide is None else (probe.narrow, wide), is_bounded, tuple(warnings))


def _is_natural(ladder: Ladder, end: End) -> bool:
    """An end at 0 belongs to the problem if its value is prescribed, or if the state cannot cross it."""
    is_prescribed = ends_of(ladder.problem.model)[end].value is not None
    return ladder.problem.ranges[end[0]][end[1]] == 0 and (is_prescribed or not ladder.ends.can_cross(end))


class _Probe:
    """Runs with other ends. Each result is the coarsest run plus the change, with a margin on it."""

    def __init__(self, ladder: Ladder, resolution: Resolution, tolerances: Floats) -> None:
        self.ladder, self.problem, self.tolerances = ladder, ladder.problem, tolerances
        self.resolutions = [coarser(resolution, part) for part in (4, 2, 1)]
        self.narrow = ladder.run(self.resolutions[0]).level
        self._extensions: dict[tuple[End, int, float], Floats] = {}

    def strain(self, other: Level, with_neighbours: bool = False) -> float:
        """The largest change at a point of interest, over its tolerance."""
        narrow, where = self.narrow, self.ladder.where
        change = abs(other.values - narrow.values)
        effects = narrow.sample(change, where, 2)
        if with_neighbours:  # it may vanish at a point by symmetry
            corners, which, _ = surroundings(narrow.times, narrow.starts, *narrow.plane, where)
            effects = np.maximum(effects, narrow.sample(change, corners, 1)[which].max(axis=1))
        return float((effects / self.tolerances).max())

    def toll(self, end: End) -> Level | None:
        try:
            return self.ladder.run_setup(replace(self.ladder.setup(self.resolutions[0]), tolled=frozenset([end]))).level
        except SolveError:
            return None

    def widen(self, ends: list[End]) -> tuple[Level | None, bool, list[End]]:
        """The result; whether the effect stopped growing; and the ends beyond which the model is defined."""
        moved = [end for end in ends if self._beyond(end, 0, 1.0).size]
        if not (found := self._first_widening(moved)):
            # Where u leaves the driver's domain just beyond an end, the model ends there. The others still count.
            moved = [end for end in moved if len(moved) > 1 and self._first_widening([end])]
            found = self._first_widening(moved)
        if not found:
            return None, True, []
        (reach, wide, change), is_bounded = found, True
        for stage in range(STAGES if reach == 1 else 0):
            is_felt = self.strain(self._with(wide, change), with_neighbours=True) > FELT
            if (
                not is_felt
                or self._is_far_enough(moved, reach)
                or not (further := self._wide_run(moved, 0, reach * FURTHER))
            ):
                break
            growth = self.strain(self._with(wide, further[1] - change), with_neighbours=True)
            if growth <= SETTLED * self.strain(self._with(*further), with_neighbours=True):
                change = np.where(abs(further[1]) > abs(change), further[1], change)
                break
            before, after = (self.strain(self._with(wide, each)) for each in (change, further[1]))
            is_bounded = stage < STAGES - 1 or after < max(MATTERS, (1 + SETTLED) * before)
            (wide, change), reach = further, reach * FURTHER
        return self._refined(moved, reach, wide, change), is_bounded, moved

    def _first_widening(self, ends: list[End]) -> tuple[float, Level, Floats] | None:
        """The longest reach at which the run does not break down, and what `_wide_run` gives there."""
        for reach in (1.0, 0.1, 0.01) if ends else ():
            if found := self._wide_run(ends, 0, reach):
                return reach, *found
        return None

    def _refined(self, ends: list[End], reach: float, wide: Level, change: Floats) -> Level:
        """A change that matters may be the coarse cells' own error. So it is extrapolated, as the value is."""
        changes = [change]
        for rung in (1, 2):
            result = self._with(wide, ROUGH_MARGIN * changes[-1])
            if (
                self.strain(result) <= MATTERS
                or not self._is_affordable(rung)
                or not (finer := self._wide_run(ends, rung, reach))
            ):
                return result
            changes.append(finer[1])
        before, last = changes[1] - changes[0], changes[2] - changes[1]
        limit = changes[2] + last / 3
        doubt = np.minimum(abs(4 * last - before) / 6, abs(last))
        return self._with(wide, np.copysign(FINE_MARGIN * abs(limit) + doubt, limit))

    def _is_far_enough(self, ends: list[End], reach: float) -> bool:
        """Whether the formulas alone show that the state hardly gets from the old ends to the new ones."""
        model = self.problem.model
        is_moved = any(not model.states.keys().isdisjoint(event.to) for event in model.events.values())
        if model.jumps or model.equation.uses_gradient or is_moved:
            return False
        for n, side in ends:
            nodes = np.append(self.narrow.axes[n][-side], self._beyond((n, side), 0, reach))
            travel = self.ladder.motion.along(n, (nodes[1:] + nodes[:-1]) / 2)
            lengths = np.sqrt(travel.variance) + (travel.rise if side else travel.fall)
            if (abs(np.diff(nodes)) / (lengths + 1e-100)).sum() < CLEARANCE:
                return False
        return True

    def _is_affordable(self, rung: int) -> bool:
        budget = self.ladder.budget
        return budget.spent + 2 * self.ladder.run(self.resolutions[rung]).tally.work < OVERDRAFT * budget.limit

    def _with(self, other: Level, change: Floats) -> Level:
        return replace(other, values=self.narrow.values + change)

    def _wide_run(self, ends: list[End], rung: int, reach: float) -> tuple[Level, Floats] | None:
        """That run and what it changes, both at the nodes of the coarsest. None if it breaks down."""
        setup, base = self.ladder.setup(self.resolutions[rung]), self.ladder.run(self.resolutions[rung]).level
        axes, inside = list(setup.axes), [slice(0, len(axis)) for axis in setup.axes]
        for n, side in ends:
            nodes = self._beyond((n, side), rung, reach)
            axes[n] = np.concatenate((axes[n], nodes) if side else (nodes[::-1], axes[n]))
            inside[n] = inside[n] if side else slice(len(nodes), len(nodes) + len(setup.axes[n]))
        try:
            wide = self.ladder.run_setup(replace(setup, axes=tuple(axes))).level
        except SolveError:
            return None
        wide = replace(base, **wide.part((..., *inside)))
        change = wide.values - base.values
        for n, side in ends:
            if ends_of(self.problem.model)[n, side].kind == "neumann":
                # It flattens u within a layer that may be thinner than a cell, and so go unseen.
                values, effect = (each.swapaxes(0, wide.dimension(n)) for each in (wide.values, change))
                rise = (values[1 - 3 * side] - values[-side]) / 2
                effect[-side] = np.where(abs(rise) > abs(effect[-side]), rise, effect[-side])
        return wide, base.sample(change, self.narrow.nodes, 4).reshape(self.narrow.values.shape) if rung else change

    def _beyond(self, end: End, rung: int, reach: float) -> Floats:
        if (end, rung, reach) not in self._extensions:
            self._extensions[end, rung, reach] = self._extension(end, rung, reach)
        return self._extensions[end, rung, reach]

    def _extension(self, end: End, rung: int, reach: float) -> Floats:
        """Nodes outwards from an end, in cells that grow from the last one's width, as far as the model is defined."""
        (n, side), outward = end, 2 * end[1] - 1
        axis = self.narrow.axes[n]
        place, cell = axis[-side], abs(axis[-side] - axis[1 - 3 * side])
        travel = max(REACHES * self.ladder.stretches[n].reach[side], 2 * self.ladder.ends.longest_jump(end))
        distance = reach * max(travel, axis[-1] - axis[0])
        nears_zero = outward * place < 0 and distance > abs(place) / 2 and not self.ladder.ends.can_cross(end, 0.0)
        if nears_zero:  # then distance is measured in the logarithm
            distance = min(distance, reach * max(travel, 2 * abs(place)), 20 * abs(place))
        rate = math.log(SLOW_GROWTH if self.ladder.has_curves else GROWTH) * 4 / max(self.resolutions[0][1 + n], 3)
        count = max(2, math.ceil(math.log1p(distance * rate / cell) / rate)) << rung
        offsets = np.expm1(rate * np.arange(1, count + 1) / 2**rung)
        offsets *= distance / offsets[-1]
        nodes = place * np.exp(-offsets / abs(place)) if nears_zero else place + outward * offsets
        defined = self._count_defined(n, nodes)
        return nodes[: defined >> rung << rung]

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
