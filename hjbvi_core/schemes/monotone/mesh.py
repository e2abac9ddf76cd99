"""The sizes of a run, from a problem and the settings, before any array is made."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import InputError
from hjbvi_core.model.derived import is_pole
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.searching import shares_for
from hjbvi_core.numerals import round_down, round_up, write_step
from hjbvi_core.numerics.controls import (
    MAX_COMBINATIONS,
    cell_count,
    control_counts,
    control_values,
    fixed_condition,
)
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.schemes.monotone.cost import Cost, refusal
from hjbvi_core.schemes.monotone.domain import cut_ends, on_even_grid, short_of_poles

USUAL_CELLS, OPEN_CELLS = 200, 400  # the second where the range was not given
STEADY_STEPS, STEADY_SPANS = 8, 25  # with no horizon: the steps in a time scale, and the time scales that a run takes
FIRST_WINDOW = (1 / 30, 30.0)
TAIL = 0.5 ** np.arange(1, 15)  # of the window's bottom: further sizes, for states that run out near a finite open end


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
    windows: Mapping[str, Interval] = field(default_factory=dict)  # the sizes tried of each control with no bound

    @classmethod
    def of(cls, problem: Problem, options: Monotone) -> Mesh:
        problem = on_even_grid(problem)
        from_file = {key: problem.number(value) for key, value in problem.model.monotone.items()}
        given = Monotone(**{**from_file, **{key: v for key, v in asdict(options).items() if v is not None}})
        spans = problem.ranges or ((0.0, problem.horizon),)  # with no continuous state, h is a time
        first, last = (high - low for low, high in (spans[0], spans[-1]))
        aspect = given.aspect or (1.0 if 1 / 64 <= last / first <= 64 else 2 * last / first)
        cells = (
            OPEN_CELLS if any(s.is_open and not s.even_range for s in problem.model.states.values()) else USUAL_CELLS
        )
        cells = cells if len(spans) == 1 else 20 * math.ceil(math.sqrt(10 * first * aspect / last))
        penalty = round_up(1e7 / problem.horizon) if given.penalty is None else given.penalty
        h = given.h or first / cells
        return cls(problem, h, aspect, given.domain or 1.0, penalty, given.control_step, given.dt_ratio, given.theta)

    @property
    def ranges(self) -> tuple[Interval, ...]:
        return short_of_poles(self.problem, self.problem.stretched(self.domain), (self.h, self.h * self.aspect))

    @property
    def reachable(self) -> tuple[Interval, ...]:
        """Where a point of interest may lie: the range is widened to one beyond a cut of our own choice."""
        spans = [list(span) for span in self.ranges]
        for n, side in cut_ends(self.problem.model):
            spans[n][side] = self.problem.limits[n][side]
        return tuple((low, high) for low, high in spans)

    @property
    def shape(self) -> tuple[int, ...]:
        steps = (self.h, self.h * self.aspect)
        return tuple(cell_count(high - low, h) + 1 for (low, high), h in zip(self.ranges, steps, strict=False))

    def steps(self, longest: float = math.inf) -> int:
        """Equal steps that end exactly at the horizon. With no dt_ratio: one for each cell in view, or a safe count."""
        horizon = self.problem.horizon
        if self.dt_ratio:
            return cell_count(horizon, self.dt_ratio * self.h)
        if self.problem.model.is_stationary:  # the steady state does not depend on the step
            return max(STEADY_STEPS, cell_count(horizon, longest))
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

    @property
    def counts(self) -> list[int]:
        """How many values each control takes."""
        counts = dict(zip(self.problem.model.controls, control_counts(self.problem, self.control_step), strict=True))
        for name in self._unbounded:
            counts[name] = 1 + (self._size_count(name) + len(self._tail)) * (
                len(self.problem.model.controls[name].usual) - 1
            )
        return list(counts.values())

    @property
    def listed(self) -> dict[str, list[float]]:
        """The shares of each control with an infinite range. Its sizes are 0, and a geometric row across its window."""
        given = (self.problem.model.origin or self.problem.model).controls
        return {
            name: shares_for(given[name], [0, *self.window(name)[0] * self._tail, *self._sizes(name)])
            for name in self._unbounded
        }

    @property
    def usual_control_step(self) -> float:
        """A tenth of the widest range, or 0 if there is none. With an infinite range, the step in the logarithm."""
        if self._unbounded:
            return 0.1 * len(self._unbounded) * max(len(self.problem.ranges), 1)
        ranges = [control_values(self.problem, c) for c in self.problem.model.controls.values() if not c.discrete]
        return max((high - low for low, high in ranges), default=0) / 10

    def window(self, name: str) -> Interval:
        return self.windows.get(name, FIRST_WINDOW)

    @property
    def _unbounded(self) -> list[str]:
        return [name for name, control in self.problem.model.controls.items() if control.usual]

    @property
    def _tail(self) -> Floats:
        return TAIL if any(is_pole(self.problem.model, end) for end in ends_of(self.problem.model)) else TAIL[:0]

    def _sizes(self, name: str) -> Floats:
        return np.geomspace(*self.window(name), self._size_count(name))

    def _size_count(self, name: str) -> int:
        low, high = self.window(name)
        return cell_count(math.log(high / low), self.control_step or self.usual_control_step) + 1

    def cost(self, marks: int = 0, admissible: float = 1, longest: float = math.inf) -> Cost:
        """`admissible` is the share of the control grid that may be chosen."""
        model = self.problem.model
        counts = dict(zip(model.controls, self.counts, strict=True))
        combinations = math.prod(counts.values())
        if combinations <= MAX_COMBINATIONS:
            combinations = math.ceil(combinations * admissible)
        used = model.jumps.names if model.jumps else ()
        kinds = min(combinations, math.prod(count for name, count in counts.items() if name in used))
        sizes = self.shape, self.steps(longest), combinations, len(counts), marks * kinds
        spans = STEADY_SPANS if model.is_stationary else 1
        return Cost(*sizes, self.problem.layers.count, len(self.problem.calendar), self._event_work(counts), spans)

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
            admissible = 1 if fixed_condition(self.problem.model) is None else 0.1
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
