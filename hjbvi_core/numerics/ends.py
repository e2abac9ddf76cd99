"""What the state does at the ends of its range, whatever the scheme."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hjbvi_core.arrays import Flags, Floats, most_dimensions, weighted_sum
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.expression import ZERO, Expr, call, name
from hjbvi_core.model.problem import Problem
from hjbvi_core.model.spec import Boundary, Model
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.events.faults import Trial
from hjbvi_core.numerics.events.marks import Marks
from hjbvi_core.numerics.level import Level
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature
from hjbvi_core.numerics.samples import sample_times_and_controls

End = tuple[int, int]  # the state, and 0 for its lower end or 1 for its upper

HAIR = 1e-9  # of a range's width
NOISY = 0.01  # of it too: with noise that spreads the state so far from an end, no drift keeps it away
JUMPS_OUT = "jumps or events land outside the domain"
_DRIFT, _WIDTH = name("#drift"), name("#width")


@lru_cache(maxsize=256)
def ends_of(model: Model) -> dict[End, Boundary]:
    return {(n, side): end for n, state in enumerate(model.states.values()) for side, end in enumerate(state.boundary)}


@lru_cache(maxsize=256)
def held_ends(model: Model, loose: frozenset[End]) -> Flags:
    """[state, side]: whether u is prescribed at the end itself, which it is not at the `loose` ones."""
    held = np.zeros((2, 2), bool)
    for end, boundary in ends_of(model).items():
        held[end] = boundary.value is not None and end not in loose
    return held


def name_of(problem: Problem, end: End) -> str:
    return f"{list(problem.model.states)[end[0]]} = {problem.ranges[end[0]][end[1]]:.4g}"


@lru_cache(maxsize=256)
def is_pushed_in(model: Model, end: End, drift: Expr, width: Expr) -> Expr:
    """Whether the state, at an end, moves strictly inwards between jumps, so that only a jump takes it out.

    The variance must vanish there, and grow no faster than twice the drift times the distance. Otherwise the
    diffusion reaches the end against the drift (Feller's test).
    """
    (n, side), state = end, list(model.states)[end[0]]
    inward, hair = -drift if side else drift, width * HAIR
    variance = model.equation.variance(n).substitute({state: name(state) - hair if side else name(state) + hair})
    return call("and", call(">", inward, 0), call("<=", variance, inward * hair * 2.000001))


class Ends:
    """Judges the ends from samples of time, the controls, the other state and the jumps."""

    def __init__(
        self,
        problem: Problem,
        controls: ControlSet,
        quadrature: Quadrature | None,
        marks: Mapping[str, Marks] | None = None,
    ) -> None:
        self.problem, self.controls, self.marks = problem, controls, marks or {}
        self._sampled: dict[int, Floats] = {}
        self.jumps = quadrature.rough if quadrature else NO_JUMPS
        self.has_finite_variation = quadrature is None or quadrature.measure.has_moment(1)

    def pushed_in(self, always: bool) -> frozenset[End]:
        """The prescribed ends whose value holds only beyond them: under all times and controls, or under some."""
        held = (end for end, kind in ends_of(self.problem.model).items() if kind.value and not self._is_noisy(end))
        verdicts = {end: self._pushes_in(end) for end in held}
        return frozenset(end for end, verdict in verdicts.items() if (verdict.all() if always else verdict.any()))

    def refuse_broken_constraints(self) -> None:
        """Raise InputError if nothing can keep the state from a "constraint" end, as no control acts on the way out."""
        model = self.problem.model
        for end in (end for end, boundary in ends_of(model).items() if boundary.kind == "constraint"):
            (n, side), place = end, self.problem.ranges[end[0]][end[1]]
            variables, hair = self._at(n, place), HAIR * self.problem.widths[n]
            for what, formula in (
                ("noise", model.equation.variance(n) / hair),
                ("drift", model.equation.drift[n] * (2 * side - 1)),
            ):
                if formula.names.isdisjoint(model.controls) and np.any(
                    self.problem.evaluate(formula, variables) > hair
                ):
                    raise InputError(
                        broken_constraint(self.problem, end, f"no control acts on the {what} that leads out")
                    )

    def can_cross(self, end: End, place: float | None = None) -> bool:
        """Whether any control takes the state past the end, or past another `place` in that direction."""
        place = self.problem.ranges[end[0]][end[1]] if place is None else place
        return self._way_out(end, self._at(end[0], place), place) is not None or self._lands_past(end, place)

    def longest_jump(self, end: End) -> float:
        """About how far past an end a jump from it may land."""
        if not len(self.jumps) and not self._landings(end[0]).size:
            return 0.0
        sizes = self._sizes(end[0], self._at(end[0], self.problem.ranges[end[0]][end[1]])) if len(self.jumps) else 0.0
        sizes = np.append(sizes, self._landings(end[0]) - self.problem.ranges[end[0]][end[1]])
        return float(((2 * end[1] - 1) * sizes).max(initial=0, where=np.isfinite(sizes)))

    def leaks(self, level: Level | None) -> dict[End, str]:
        """How the state crosses "equation" ends: under the policy of a run, or with no run under any control."""
        found = {}
        for end, boundary in ends_of(self.problem.model).items():
            place = self.problem.ranges[end[0]][end[1]]
            way_out = self._way_out(end, self._at(end[0], place), place) if boundary.kind == "equation" else None
            if way_out := self._chosen_way_out(end, level) if way_out and level else way_out:
                found[end] = way_out
            elif boundary.kind in ("equation", "constraint") and self._lands_past(end, place):
                found[end] = JUMPS_OUT
        return found

    def _lands_past(self, end: End, place: float) -> bool:
        (low, high), landings = self.problem.views[end[0]], self._landings(end[0])
        return bool(landings.size and ((2 * end[1] - 1) * (landings - place) > HAIR * (high - low)).any())

    def _landings(self, n: int) -> Floats:
        """Samples of where events take a state, other than by a choice: that must keep it in range."""
        if n not in self._sampled:
            state, found = list(self.problem.model.states)[n], [np.zeros(0)]
            for event in self.problem.model.events.values():
                if state in event.to and event.to[state].names.isdisjoint(event.choices):
                    trial = Trial(self.problem, event, self.controls, self.marks.get(event.name))
                    targets, counts = np.broadcast_arrays(
                        self.problem.evaluate(event.to[state], trial.samples), trial.is_offered & (trial.rate != 0)
                    )
                    found.append(targets[counts])
            self._sampled[n] = np.concatenate(found)
        return self._sampled[n]

    def _chosen_way_out(self, end: End, level: Level) -> str | None:
        problem, (n, side) = self.problem, end
        near = level.axes[n][[-side]]
        axes = tuple(near if m == n else axis for m, axis in enumerate(level.axes))
        times = level.times[1:].reshape(-1, *[1] * (level.values.ndim - 1))
        controls = np.take(level.controls[:, 1:], [-side], axis=level.dimension(n))
        goes_on = np.take(level.stop[1:], [-side], axis=level.dimension(n)) == 0
        if level.taken is not None:
            goes_on &= np.take(level.taken[1:], [-side], axis=level.dimension(n)) == 0
        variables = {"t": times, **problem.mesh(axes), **dict(zip(self.controls.names, controls, strict=True))}
        chosen = {key: np.broadcast_to(values, goes_on.shape)[goes_on] for key, values in variables.items()}
        return self._way_out(end, chosen, float(near[0])) if goes_on.any() else None

    def _at(self, n: int, place: float) -> dict[str, Any]:
        model, problem = self.problem.model, self.problem
        state, sizes = list(model.states)[n], model.jumps.size[n : n + 1] if model.jumps else ()
        used = frozenset().union(*(f.names for f in (model.equation.variance(n), model.equation.drift[n], *sizes)))
        if used <= {*problem.constants, state, "e"}:
            return {state: place}
        others = {other: np.linspace(*problem.ranges[m], 7) for m, other in enumerate(model.states) if m != n}
        return {**self.samples, **others, state: place}

    @cached_property
    def samples(self) -> dict[str, Any]:
        return sample_times_and_controls(self.problem, self.controls)

    def _is_noisy(self, end: End) -> bool:
        """Plainly so, whatever the time, the controls and the other states."""
        problem, (n, side) = self.problem, end
        place, variance = {list(problem.model.states)[n]: problem.ranges[n][side]}, problem.model.equation.variance(n)
        is_plain = variance.names <= {*problem.constants, *place}
        return is_plain and problem.evaluate(variance, place) * problem.horizon > (NOISY * problem.widths[n]) ** 2

    def _pushes_in(self, end: End) -> Flags:
        problem, (n, side) = self.problem, end
        variables = self._at(n, problem.ranges[n][side])
        sizes = self._sizes(n, variables)
        if not self.has_finite_variation and sizes.any():  # such jumps reach the end as a diffusion does
            return np.zeros(1, bool)
        known = {
            _DRIFT.leaf: self._drift(n, variables, sizes),
            _WIDTH.leaf: problem.widths[n],
        }
        return np.asarray(problem.evaluate(is_pushed_in(problem.model, end, _DRIFT, _WIDTH), variables | known)) > 0

    def _way_out(self, end: End, variables: dict[str, Any], place: float) -> str | None:
        problem, (n, side) = self.problem, end
        outward, hair = 2 * side - 1, HAIR * (problem.views[n][1] - problem.views[n][0])
        variance = problem.evaluate(problem.model.equation.variance(n), variables)
        if np.count_nonzero(variance * problem.horizon > 100 * hair**2):
            return "the diffusion does not vanish"
        sizes = self._sizes(n, variables)
        if np.count_nonzero(outward * self._drift(n, variables, sizes) * problem.horizon > hair):
            return "the drift points out of the domain"
        state = list(problem.model.states)[n]
        for start in (place, *problem.views[n]) if len(self.jumps) else ():
            if np.count_nonzero(outward * (start + self._sizes(n, {**variables, state: start}) - place) > hair):
                return JUMPS_OUT
        return None

    def _sizes(self, n: int, variables: dict[str, Any]) -> Floats:
        """[mark, ...]"""
        jumps = self.problem.model.jumps
        if jumps is None or jumps.size[n] is ZERO:
            return np.zeros(0)
        marks = self.jumps.marks.reshape(-1, *[1] * most_dimensions(variables.values()))
        return self.problem.evaluate(jumps.size[n], {**variables, "e": marks}) + 0 * marks

    def _drift(self, n: int, variables: dict[str, Any], sizes: Floats) -> Any:
        """Between jumps: the file's drift is that of the compensated process."""
        drift = self.problem.evaluate(self.problem.model.equation.drift[n], variables)
        return drift - weighted_sum(self.jumps.weights, sizes) if sizes.size else drift


def leak_warning(problem: Problem, end: End, way_out: str) -> str:
    if ends_of(problem.model)[end].kind == "constraint":
        return (
            f"Events may land beyond the constraint at {name_of(problem, end)}, and are then put back on it free of "
            "charge, so the result may be wrong. Give them a `where` that rules this out, or bound their `to`."
        )
    return (
        f'The boundary at {name_of(problem, end)} is "equation", but under the chosen policy {way_out} there, so '
        "the result may be wrong. If the state may go on, widen the range. If it must stay inside, as at a "
        'borrowing limit, make this end a "constraint".'
    )


def broken_constraint(problem: Problem, end: End, cause: str) -> str:
    return (
        f'The end at {name_of(problem, end)} is a "constraint", but {cause} there. Widen the controls, or say what '
        'happens at that end: "neumann" reflects the state, and { value = "formula" } ends the problem.'
    )
