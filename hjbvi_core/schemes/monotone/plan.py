"""From a problem and settings to a grid, a time step, a control set and a jump quadrature."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.model.problem import Bounds, Interval, Problem
from hjbvi_core.numerals import round_down, round_up, write_step
from hjbvi_core.numerics.controls import MAX_COMBINATIONS, ControlSet, cell_count, control_counts, control_set
from hjbvi_core.numerics.ends import End, Ends
from hjbvi_core.numerics.events.engine import Engine
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature, Rule
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.conditions import Rates, event_rate, measure
from hjbvi_core.schemes.monotone.cost import Cost, refusal

USUAL_CELLS = 200


@dataclass(frozen=True)
class Mesh:
    """The settings with all filled in that needs no arrays."""

    problem: Problem
    h: float
    aspect: float
    domain: float
    penalty: float
    control_step: float | None
    dt_ratio: float | None
    theta: float | None

    @classmethod
    def of(cls, problem: Problem, options: Monotone) -> Mesh:
        from_file = {key: problem.number(value) for key, value in problem.model.monotone.items()}
        given = Monotone(**{**from_file, **{key: v for key, v in asdict(options).items() if v is not None}})
        spans = problem.ranges or ((0.0, problem.horizon),)  # with no continuous state, h is a time
        first, last = (high - low for low, high in (spans[0], spans[-1]))
        aspect = given.aspect or (1.0 if 1 / 64 <= last / first <= 64 else 2 * last / first)
        cells = USUAL_CELLS if len(spans) == 1 else 20 * math.ceil(math.sqrt(10 * first * aspect / last))
        penalty = round_up(1e7 / problem.horizon) if given.penalty is None else given.penalty
        h = given.h or first / cells
        return cls(problem, h, aspect, given.domain or 1.0, penalty, given.control_step, given.dt_ratio, given.theta)

    @property
    def ranges(self) -> tuple[Interval, ...]:
        return self.problem.stretched(self.domain)

    @property
    def shape(self) -> tuple[int, ...]:
        steps = (self.h, self.h * self.aspect)
        return tuple(cell_count(high - low, h) + 1 for (low, high), h in zip(self.ranges, steps, strict=False))

    def steps(self, longest: float = math.inf) -> int:
        """Equal steps that end exactly at the horizon. With no dt_ratio: one for each cell in view, or a safe count."""
        horizon = self.problem.horizon
        if self.dt_ratio:
            return cell_count(horizon, self.dt_ratio * self.h)
        cells, safe = cell_count(self.view, self.h), cell_count(horizon, longest)
        # With no continuous state the step is all that a smaller h can refine, so it does so from the safe one on.
        return max(cells, safe if self.problem.ranges else max(safe, safe * cells // USUAL_CELLS))

    @property
    def view(self) -> float:
        """Its width in the first state."""
        return self.problem.views[0][1] - self.problem.views[0][0] if self.problem.views else self.problem.horizon

    @property
    def fineness(self) -> float:
        """For the events' scans and panels, which so refine with the mesh."""
        return min(max(self.view / self.h / 8, 8.0), 256.0)

    def cost(self, marks: int = 0, admissible: float = 1, longest: float = math.inf) -> Cost:
        """`admissible` is the share of the control grid that may be chosen."""
        model = self.problem.model
        counts = dict(zip(model.controls, control_counts(self.problem, self.control_step), strict=True))
        combinations = math.prod(counts.values())
        if combinations <= MAX_COMBINATIONS:
            combinations = math.ceil(combinations * admissible)
        used = model.jumps.names if model.jumps else ()
        kinds = min(combinations, math.prod(count for name, count in counts.items() if name in used))
        sizes = self.shape, self.steps(longest), combinations, len(counts), marks * kinds
        return Cost(*sizes, self.problem.layers.count, len(self.problem.calendar), self._event_work(counts))

    def _event_work(self, counts: dict[str, int]) -> float:
        """A guess: each landing costs about 30, and a free event's sparse solves more than that."""
        total = 0.0
        for event in (*self.problem.model.rate_events, *self.problem.model.free_events):
            landings = (10 * self.fineness**0.5) ** len(event.choices) * (2 * self.fineness if event.density else 1)
            kinds = math.prod(count for name, count in counts.items() if name in event.names)
            total += 30 * landings * (4 if event.is_free else kinds) + 1000 * event.is_free
        return total

    def admit(self, marks: int = 0, admissible: float | None = None, longest: float = math.inf) -> Cost:
        """The cost, or a refusal that names a setting that would fit. With no arguments, a first, lenient look."""
        likely = 1 if admissible is None else admissible
        if admissible is None:
            admissible = 1 if self.problem.model.equation.admissible is None else 0.1
        if min(self.shape, default=3) < 3:
            fitting = min((high - low) / a for (low, high), a in zip(self.ranges, (1, self.aspect), strict=False))
            advice = f"take h = {write_step(round_down(fitting / 2))} or less"
            raise InputError(f"h = {self.h:g} leaves no node inside the domain; {advice}.", "h")
        cost = self.cost(marks, admissible, longest)
        if cost.excess is None:
            return cost
        knobs = {"h": self.h, "control_step": self.control_step, "dt_ratio": self.dt_ratio}
        strain = {
            "h": cost.shape[0] if cost.shape else cost.steps,
            "control_step": cost.combinations,
            "dt_ratio": cost.steps / 10,
        }
        raise refusal(
            cost,
            {
                key.replace("_", "-"): (
                    value,
                    lambda v, key=key: replace(self, **{key: v}).cost(marks or self.most_marks, likely, longest),  # type: ignore[misc]
                )
                for key in sorted(strain, key=lambda key: -strain[key])
                if (value := knobs[key])
            },
        )

    @property
    def panels(self) -> float:
        """A kink in u costs 1 / panels^2 in the jump integral, so this keeps the scheme first order."""
        return min(max(3.0, 0.3 * math.sqrt(self.view / self.h)), 48.0)

    @property
    def most_marks(self) -> int:
        return 180 if self.problem.model.jumps else 0


@dataclass(frozen=True)
class Plan:
    mesh: Mesh
    axes: tuple[Floats, ...]
    controls: ControlSet
    large_jumps: Rule
    small_jumps: Rule
    rates: Rates
    cost: Cost
    ends: Ends
    engine: Engine | None  # if there are events

    @classmethod
    def of(cls, problem: Problem, options: Monotone, known: Rates | None = None) -> Plan:
        """`known` holds rates seen in an earlier run, which automatic settings then respect too."""
        mesh = Mesh.of(problem, options)
        mesh.admit()
        counts = control_counts(problem, mesh.control_step)
        controls = control_set(problem, counts)
        axes = tuple(
            low + (high - low) * np.arange(n) / (n - 1) for (low, high), n in zip(mesh.ranges, mesh.shape, strict=True)
        )
        quadrature = Quadrature(problem, problem.model.jumps, controls) if problem.model.jumps else None
        large, small = _jump_rules(mesh, axes, quadrature)
        start = problem.tabulate(problem.model.equation.initial, problem.mesh(axes), "initial value")
        rates = measure(problem, axes, controls, large, problem.horizon, start)
        rates = replace(rates, events=event_rate(problem, controls, axes))
        rates = replace(rates.join(known) if known else rates, notes=())
        longest = rates.longest_step(mesh.theta) or rates.longest_step(None)
        cost = mesh.admit(len(large), len(controls) / math.prod(counts), longest)
        engine = Engine(problem) if problem.model.events else None
        ends = Ends(replace(problem, ranges=mesh.ranges), controls, quadrature, engine.marks if engine else None)
        return cls(mesh, axes, controls, large, small, rates, cost, ends, engine)

    def within(self, layer: int) -> Plan:
        """For one layer's operator."""
        mesh = replace(self.mesh, problem=self.problem.within(layer))
        return replace(self, mesh=mesh, cost=replace(self.cost, layers=1))

    @property
    def problem(self) -> Problem:
        return self.mesh.problem

    @cached_property
    def loose(self) -> frozenset[End]:
        """The prescribed ends whose value holds only beyond them, and at which the equation itself does."""
        return self.ends.pushed_in(always=True)

    def bounds(self, t: float) -> Bounds:
        """Those of `Problem.bounds`. Whoever would lose by leaving stops just before, so an end's value is clipped."""
        bounds = self.problem.bounds(self.axes, t, self.loose)
        if self.mesh.penalty:
            bounds.prescribed[:] = np.minimum(np.maximum(bounds.prescribed, bounds.lower), bounds.upper)
        return bounds

    @cached_property
    def dt(self) -> float:
        return self.problem.horizon / self.cost.steps

    @cached_property
    def theta(self) -> float:
        return round_up(self.dt * self.rates.gradient) if self.mesh.theta is None else self.mesh.theta

    @property
    def options(self) -> Monotone:
        """The settings in force, which give this same plan again."""
        mesh = self.mesh
        return Monotone(
            h=mesh.h,
            dt_ratio=mesh.dt_ratio or self.dt / mesh.h,
            theta=self.theta,
            penalty=mesh.penalty,
            control_step=mesh.control_step,
            domain=mesh.domain,
            aspect=mesh.aspect if len(self.axes) > 1 else None,
        )


def _jump_rules(mesh: Mesh, axes: tuple[Floats, ...], quadrature: Quadrature | None) -> tuple[Rule, Rule]:
    """Small jumps are those that span at most two cells anywhere in view: |e| < h in the paper's example."""
    problem = mesh.problem
    if quadrature is None:
        return NO_JUMPS, NO_JUMPS
    shares = [2 * (axis[1] - axis[0]) / (high - low) for axis, (low, high) in zip(axes, problem.views, strict=True)]
    radius = quadrature.radius(np.array(shares))
    return quadrature.large(radius, mesh.panels), quadrature.small(radius)
