"""Refining one setting of the monotone scheme, level by level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hjbvi_core.errors import InputError, quoted, suggestion
from hjbvi_core.numerals import write_seconds
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.cost import Cost
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.schemes.monotone.plan import Plan
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.convergence.trend import Trend, first_settled, ratio, trend
from hjbvi_core.studies.links import write_setting
from hjbvi_core.studies.scenario import Scenario

MAX_LEVELS = 12
USUAL_WORK = 1.5e10  # a level that takes longer, about ten seconds, is started on request only


@dataclass(frozen=True)
class Kind:
    title: str
    setting: str
    step: float  # from one level to the next
    coarser: int  # levels before the scenario's own
    order: float | None  # what the theory gives
    growth: float  # of the work from level to level, roughly

    @property
    def flag(self) -> str:
        return self.setting.replace("_", "-")

    @property
    def factor(self) -> float:
        return max(self.step, 1 / self.step)


KINDS = {
    "mesh": Kind("Mesh size", "h", 1 / 2, 3, 1, 5),
    "time": Kind("Time step", "dt_ratio", 1 / 2, 0, 1, 2),
    "penalty": Kind("Penalty", "penalty", 4, 2, 1, 1),
    "control": Kind("Control step", "control_step", 1 / 2, 1, 2, 2),
    "domain": Kind("Domain size", "domain", 2, 0, None, 3),
}


@dataclass(frozen=True)
class Study:
    """Level n has the setting at first * step^n; all else is as in the scenario."""

    kind: Kind
    scenario: Scenario
    first: float
    own: int  # the level of the scenario itself

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> Study:
        if name not in KINDS:
            raise InputError(f"{quoted(name)} is not a study{suggestion(name, KINDS)}", "study")
        kind, mesh = KINDS[name], Mesh.of(scenario.problem, _options(scenario))
        own, coarser = _own_setting(scenario, mesh, kind), kind.coarser
        if name == "mesh":
            mesh.admit()
            in_view = np.diff(mesh.problem.views).ravel() / np.diff(mesh.ranges).ravel()
            cells = (np.minimum(in_view, 1) * (np.array(mesh.shape) - 1)).min() if mesh.shape else 1
            coarser = min(coarser, max(0, int(np.log2(cells / 4.99))))
        return cls(kind, scenario, own / kind.step**coarser, coarser)

    def setting(self, level: int) -> float:
        return self.first * self.kind.step**level

    def level(self, level: int) -> Scenario:
        scenario, value = self.scenario, self.setting(level)
        options = replace(_options(scenario), **{self.kind.setting: value})
        if self.kind.setting == "dt_ratio":
            # The viscosity is theta h^2 / dt. It must stay as it is, or a shorter step would add more of it.
            theta = Plan.of(scenario.problem, _options(scenario)).theta
            options = replace(options, theta=theta * value / self.first)
        return replace(scenario, scheme=options)

    def cost(self, level: int) -> Cost:
        """Raises InputError if that level is past the limits."""
        scenario = self.level(level)
        return Plan.of(scenario.problem, _options(scenario)).cost

    def usual_levels(self) -> int:
        """Four, the fewest that can show a settled order; but no slow level that the scenario did not name."""
        return next((level for level in range(self.own + 1, 4) if not self.is_quick(level)), 4)

    def is_quick(self, level: int) -> bool:
        try:
            return self.cost(level).work <= USUAL_WORK
        except InputError:
            return False

    def next_level(self, level: int, before: Solution) -> tuple[str, bool]:
        """What this level would take, in words, going by the one before; and whether it can be run."""
        name = f"{self.kind.flag} = {write_setting(self.kind.flag, self.setting(level))}"
        try:
            cost = self.cost(level)
        except InputError as error:
            return f"The next level, {name}, cannot be run. {error}", False
        seconds = write_seconds(before.seconds * cost.work / self.cost(level - 1).work)
        return f"The next level, {name}, will take about {seconds} and {cost.megabytes:.0f} MB.", level < MAX_LEVELS


def _options(scenario: Scenario) -> Monotone:
    return scenario.scheme if isinstance(scenario.scheme, Monotone) else Monotone()


def _own_setting(scenario: Scenario, mesh: Mesh, kind: Kind) -> float:
    problem = scenario.problem
    if kind.setting == "penalty" and not (mesh.penalty and scenario.model.constraints):
        needs = "an obstacle or a free event, and a positive penalty"
        raise InputError(f"The penalty study needs {needs}; choose another study.", "study")
    if kind.setting == "domain" and not problem.ranges:
        raise InputError(
            "This model has no continuous state, and so no domain to widen; choose another study.", "study"
        )
    if kind.setting == "control_step":
        if not (usual := mesh.usual_control_step):
            raise InputError("This model has no control with a range to refine; choose another study.", "study")
        return mesh.control_step or usual
    return getattr(mesh, kind.setting) or getattr(Plan.of(problem, _options(scenario)).options, kind.setting)


@dataclass(frozen=True)
class Row:
    """One level. Increments are from the level before; `sup_` is the largest over the nodes in view at the horizon."""

    setting: float
    solution: Solution | None
    value: float | None = None
    increment: float | None = None
    ratio: float | None = None
    sup_increment: float | None = None
    sup_ratio: float | None = None


@dataclass(frozen=True)
class Table:
    kind: Kind
    point: dict[str, float]
    rows: tuple[Row, ...]

    @classmethod
    def of(cls, kind: Kind, point: dict[str, float], levels: Sequence[tuple[float, Solution | None]]) -> Table:
        """From each level's setting and its solution, or None where that is not in yet."""
        rows: list[Row] = []
        for setting, solution in levels:
            rows.append(_row(setting, solution, point, rows[-1] if rows else None))
        return cls(kind, point, tuple(rows))

    @cached_property
    def finished(self) -> tuple[Row, ...]:
        """The last unbroken run of solved levels."""
        run: list[Row] = []
        for row in reversed(self.rows):
            if row.solution is not None:
                run.append(row)
            elif run:
                break
        return tuple(reversed(run))

    def from_settled(self) -> Table:
        """Less the first levels, if they are too coarse for the order to show."""
        if self.finished[:1] != self.rows[:1]:
            return self
        first = first_settled([row.increment or 0.0 for row in self.finished[1:]], self.kind.factor)
        return Table.of(self.kind, self.point, [(row.setting, row.solution) for row in self.rows[first:]])

    @property
    def at_point(self) -> Trend:
        return self._trend([row.increment for row in self.finished])

    @property
    def in_sup_norm(self) -> Trend:
        return self._trend([row.sup_increment for row in self.finished])

    @property
    def limit(self) -> float | None:
        remainder = self.at_point.remainder
        return None if remainder is None else (self.finished[-1].value or 0.0) + remainder

    def _trend(self, increments: list[float | None]) -> Trend:
        noise = _noise(self.finished[-1].solution) if self.finished else 0.0
        return trend([step for step in increments if step is not None], self.kind.factor, noise)


def _noise(solution: Solution | None) -> float:
    return 0.0 if solution is None else 1e-12 * float(np.median(abs(solution.levels[-1].values[-1])))


def _row(setting: float, solution: Solution | None, point: dict[str, float], before: Row | None) -> Row:
    if solution is None:
        return Row(setting, None)
    value = solution.value(**point)
    if before is None or before.solution is None or before.value is None:
        return Row(setting, solution, value)
    step, sup, noise = value - before.value, sup_difference(before.solution, solution), _noise(solution)
    ratios = ratio(before.increment, step, noise), ratio(before.sup_increment, sup, noise)
    return Row(setting, solution, value, step, ratios[0], sup, ratios[1])


def sup_difference(coarse: Solution, fine: Solution) -> float:
    """max |fine - coarse| at the horizon, over the coarse nodes in view."""
    axes = []
    for axis, (low, high) in zip(coarse.levels[-1].axes, coarse.problem.views, strict=True):
        inside = axis[(axis >= low) & (axis <= high)]
        axes.append(inside if len(inside) else axis)
    nodes = coarse.problem.mesh(tuple(axes))
    return float(abs(fine.value(**nodes) - coarse.value(**nodes)).max())
