"""The value, the derivatives and the controls of the accurate scheme at given points, each with its error."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.level import Level
from hjbvi_core.solution.error_kernels import Margins, interpolation_doubts, ladder_errors, surroundings, value_errors
from hjbvi_core.solution.estimate import Field, Unseen, values_of
from hjbvi_core.solution.richardson import extrapolate, is_payoff, stages_for, values_and_stops

Order = tuple[int, ...]  # the states in which to differentiate

FIELD_DOUBTS = np.array([1.0, 0, 1])  # the margins on the `interpolation_doubts`
FIELD_MARGINS = Margins(disagreement=0.6, last=0.0, size=1.0)  # at second order, a third would do
ALONG_RIDGE = 5e-4  # of a control: the search for several stops this near, as moving along a ridge gains so little
AGELESS = 10_000  # steps
IN_MAGNITUDE = 2e-4  # of a control with an infinite range: how near its search gets
FAR = 3  # widths of the view from its middle
FAR_MARGINS = 1.5, 6  # on the effect of a cut from there on, with one state and with two
SWITCH = 0.05  # of a control's range: neighbouring nodes that differ by twice this have a switch between them


class Readings(NamedTuple):
    """`stops` is 1 or -1 for each point at which the lower or the upper obstacle binds, and else 0."""

    problem: Problem
    levels: tuple[Level, ...]
    unseen: Unseen

    def with_unseen(self, **changes: Any) -> "Readings":
        return self._replace(unseen=replace(self.unseen, **changes))

    def value(self, points: Floats) -> Floats:
        return extrapolate(self.problem, self.levels, points)

    def value_error(self, points: Floats) -> Floats:
        around, which, ages = self._surroundings(points)
        values, is_stopped = values_and_stops(self.problem, self.levels, around)
        unseen, doubts = self.unseen, self._doubts(values_of, points)
        margins, smearing = unseen.margins(self.problem.model), unseen.of_smearing(self.levels[0], around, which)
        errors = value_errors(values, is_stopped, which, ages, doubts, margins, smearing, *unseen.tolerances)
        errors += self._of_cut(values_of, points)
        errors += unseen.of_value(values[-1, : len(ages)], points, self.levels[-1].times)
        errors[is_payoff(self.problem, points)] = 0.0
        return np.fmin(errors, np.inf)  # for NaN

    def derivative(self, order: Order, points: Floats, stops: Floats) -> Floats:
        """From the side on which one goes on; where one stops, the obstacle's own."""
        going_on = self.levels[-1].sample(self.levels[-1].derivative(order, points), points, _width(order))
        return np.where(stops == 0, going_on, self._of_obstacle(order, points, stops)) if stops.any() else going_on

    def derivative_error(self, order: Order, points: Floats, stops: Floats) -> Floats:
        def field(level: Level, places: Floats) -> Floats:
            return level.derivative(order, places)

        def read(level: Level, places: Floats) -> Floats:
            return level.sample(field(level, places), places, _width(order))

        errors = self._error(field, read, points) + self._from_value(order, points)
        if not self.problem.model.obstacles:
            return errors
        nearby = self._stops_nearby(points)
        side = np.where(stops != 0, stops, np.sign(nearby.sum(axis=0)))
        stopped = self._of_obstacle(order, points, side)
        is_unsure = (nearby != stops).any(axis=0)
        sure = np.where(stops == 0, errors, 1e-12 * abs(stopped) + (0.0 if self.unseen.is_bounded else np.inf))
        return np.nan_to_num(
            np.where(is_unsure, errors + abs(read(self.levels[-1], points) - stopped), sure), nan=np.inf, posinf=np.inf
        )

    def control(self, n: int, points: Floats, stops: Floats) -> Floats:
        """Where one stops, what would be best if one went on."""
        fine = self.levels[-1]
        going_on = self._control_on(fine, n, fine.continued_control(n, self._span(n), points), points)
        return (
            np.where(stops == 0, going_on, self._control_on(fine, n, fine.controls[n], points))
            if stops.any()
            else going_on
        )

    def control_error(self, n: int, points: Floats, stops: Floats) -> Floats:
        def error(field: Field) -> Floats:
            return self._error(field, lambda level, at: self._control_on(level, n, field(level, at), at), points)

        span, control = self._span(n), list(self.problem.model.controls.values())[n]
        errors = error(lambda level, at: level.continued_control(n, span, at))
        if stops.any():
            errors = np.where(stops == 0, errors, error(lambda level, at: level.controls[n]))
        if control.is_infinite:
            errors += IN_MAGNITUDE * abs(self.control(n, points, stops))
        if span and sum(not each.discrete for each in self.problem.model.controls.values()) > 1:
            errors += ALONG_RIDGE * abs(self.control(n, points, stops))
        errors += 0.0 if self.unseen.is_bounded else np.inf
        return np.minimum(errors, np.ptp(self._bounds(n, points), axis=0))

    def _error(self, field: Field, read: Callable[[Level, Floats], Floats], points: Floats) -> Floats:
        """Of a quantity that is read from the finest run alone, and so has that run's own error too."""
        (around, which, ages), fine = self._surroundings(points), self.levels[-1]
        values = np.array([read(level, around) for level in self.levels])
        between = abs(fine.sample(field(fine, points), points, 4) - values[-1, : len(ages)])
        errors = ladder_errors(values, which, ages, FIELD_MARGINS, np.zeros(len(ages)))
        errors += 1.5 * between + self._of_cut(field, points)
        return np.nan_to_num(errors + FIELD_DOUBTS @ self._doubts(field, points), nan=np.inf, posinf=np.inf)

    def _of_cut(self, field: Field, points: Floats) -> Floats | float:
        """Far out towards an open end, the coarsest cells are too long to show more than its order of magnitude."""
        effects, cut = self.unseen.of_cut(field, points), self.unseen.cut
        if cut is None or not self.problem.model.has_open_end:
            return effects
        low, high = np.array(self.problem.views).T[..., None]
        is_far = (abs(points[1 : 1 + len(low)] - (low + high) / 2) > FAR * (high - low)).any(axis=0)
        if len(low) == 1 or not is_far.any():
            return effects * np.where(is_far, FAR_MARGINS[0], 1)
        around, which, _ = surroundings(cut[0].times, cut[0].starts, *cut[0].plane, points)
        nearby = np.asarray(self.unseen.of_cut(field, around))[which].max(axis=1)
        return np.where(is_far, FAR_MARGINS[1] * np.maximum(effects, nearby), effects)

    def _surroundings(self, points: Floats) -> tuple[Floats, Integers, Integers]:
        """Ages are as after two Euler steps. Steps in two stages have none, so only a segment's first is young."""
        around, which, ages = surroundings(self.levels[0].times, self.levels[0].starts, *self.levels[0].plane, points)
        if self.problem.model.is_stationary:
            return around, which, ages + AGELESS
        if stages_for(self.problem) > 1:
            return around, which, np.where(ages > 1, 4 * ages**2, 1)
        return around, which, ages + 1 if self.unseen.euler_steps == 1 else ages

    def _doubts(self, field: Field, points: Floats) -> Floats:
        fine = self.levels[-1]
        return interpolation_doubts(fine.times, fine.starts, *fine.plane, fine.stacked(field(fine, points)), points)

    def _from_value(self, order: Order, points: Floats) -> Floats:
        """Rounding, over the cells; and the value's unseen errors, over the view."""
        fine = self.levels[-1]
        values = fine.sample(fine.values, points, 2)
        rounding = 1e-14 * (abs(values) + 1e-3 * self.unseen.scale)
        unseen = self.unseen.of_value(values, points, fine.times)
        for n in order:
            rounding = rounding / fine.cell_at(n, points[1 + n])
            unseen = unseen * 10 / (self.problem.views[n][1] - self.problem.views[n][0])
        return rounding + unseen

    def _span(self, n: int) -> tuple[float, float] | None:
        """None for a discrete control, and everything for one whose range varies."""
        control = list(self.problem.model.controls.values())[n]
        if control.discrete:
            return None
        return (
            (-np.inf, np.inf)
            if control.varies
            else (self.problem.number(control.values[0]), self.problem.number(control.values[1]))
        )

    def _bounds(self, n: int, points: Floats) -> Floats:
        """[its values or its two ends, point]"""
        control, variables = list(self.problem.model.controls.values())[n], self.problem.at_points(points)
        return np.array(
            [self.problem.evaluate(value, variables) + np.zeros(points.shape[1]) for value in control.values]
        )

    def _control_on(self, level: Level, n: int, data: Floats, points: Floats) -> Floats:
        """Interpolated, but not across a switch."""
        nearest = level.sample(data, points, 1)
        if self._span(n) is None:
            return nearest
        smooth, (low, high) = level.sample(data, points, 2), self._bounds(n, points)
        return np.clip(np.where(abs(smooth - nearest) < SWITCH * (high - low), smooth, nearest), low, high)

    def _of_obstacle(self, order: Order, points: Floats, stops: Floats) -> Floats:
        model, found = self.problem.model, np.zeros(points.shape[1])
        variables = self.problem.at_points(points)
        for sign, formula in ((1, model.equation.obstacle), (-1, model.equation.upper_obstacle)):
            if formula is not None:
                for n in order:
                    formula = derivative(formula, list(model.states)[n])
                found = np.where(stops == sign, self.problem.evaluate(formula, variables), found)
        return found

    def _stops_nearby(self, points: Floats) -> Floats:
        """[probe, point]: the decision at the nearest nodes of the finer two runs, and a cell to either side."""
        fine = self.levels[-1]
        found = [level.sample(level.stop, points, 2) for level in self.levels[-2:]]
        for n in range(len(fine.axes)):
            for way in (-1, 1):
                moved = points.copy()
                moved[1 + n] = np.clip(moved[1 + n] + way * fine.cell_at(n, points[1 + n]), *fine.axes[n][[0, -1]])
                found.append(fine.sample(fine.stop, moved, 2))
        return np.round(found, 9)


def _width(order: Order) -> int:
    """Slopes are smooth enough for cubics, but second derivatives step at every kink of a coefficient."""
    return 4 if len(order) == 1 else 2
