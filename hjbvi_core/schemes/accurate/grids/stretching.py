"""Where the nodes go: close together at the kinks and the points of interest, in units of how far the state moves.

With l(x) the distance that the state travels by the horizon, y = integral of dx / l counts such distances. Nodes
have the density g(y - y_focus) / l(x), with g(y) = 1 / (sqrt(core^2 + y^2) (1 + (y / 3)^2)), plus an even share
across the view. For a lognormal state that is a logarithmic grid, whatever the horizon and the units. Where the
formulas have finer features than that, more nodes are added.
"""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.formulas.derivative import is_affine
from hjbvi_core.formulas.expression import ZERO, Expr
from hjbvi_core.model.derived import controls_of_noise, is_superlinear
from hjbvi_core.model.extent import discount_of
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.spec import Event, Model
from hjbvi_core.numerics.alternatives import coefficients_under_each, events_under_each
from hjbvi_core.numerics.ends import End
from hjbvi_core.numerics.features import MOST_CASES, NEGLIGIBLE, NO_WISHES, Features, Wishes
from hjbvi_core.schemes.accurate.grids.motion import Motion, Travel
from hjbvi_core.schemes.accurate.grids.stretching_kernels import (
    GROWTH,
    cells_between,
    cumulative_density,
    drift_over_diffusion,
    gathered,
    graded_cells,
    nodes_at,
    probe_points,
    set_sides,
    unmet_wishes,
)

CORE = 0.5  # distances travelled, within which nodes are about evenly spaced around a focus
THINNEST_CORE = 1e-6  # in a layer beside an obstacle; a thinner one would take all the nodes
CONSTRAINT_CORE = 0.002  # the slope of u has a square root there
CELLS_TO_POLE, CELLS_TO_INFINITY = 0.3, 0.15  # unrefined, for each factor e in the distance
CELLS_UNDISCOUNTED = 0.6  # the same, where an error far out does not fade on its way in
CELLS_TO_CUSP = 0.4  # the same, where a `Grading` begins
CELLS_TO_FELT_END = 2.0  # the same, in a march, towards an end that has been moved outwards
CELLS_TO_FOLD = 0.4  # unrefined, for each fold of `Growth`
GRADED_CELLS = np.array([-2.0, 2.0])  # a `Grading` begins about so many unrefined cells to either side
DEEPEST = 1e-24  # of those cells' width
MOST_PINS = 200
MOST_FOCI = 12
CELL_TO_GAP = 3  # an unrefined cell beside two pins, over the gap between them


class Landscape(NamedTuple):
    """What the formulas do along one state."""

    pins: Floats  # the ends and the kinks, which are nodes
    foci: Floats  # the pins at which u itself is rough, and nodes gather
    straddled: Floats  # the pins at which a coefficient steps; each lies midway between two nodes instead
    wishes: Wishes
    is_complete: bool  # or were there too many kinks to pin?
    is_rough: bool  # a formula steps where no node can follow, or where its mean over a cell will not do


class Grading(NamedTuple):
    """Cells that shrink towards a place, down to the `depth`. The nearest goes like the others' width^(1 / power)."""

    place: float
    depth: float
    power: float


class Stretch(NamedTuple):
    """One state's family of grids."""

    x: Floats
    share: Floats  # of the nodes that lie below x
    pins: Floats
    straddled: Floats
    cells: Integers  # between each two pins, on the unrefined grid
    courant: float  # how far drift outweighs diffusion at the kinks
    crossed: float  # the most unrefined cells that drift carries a fine feature across, before diffusion ends it
    probes: Floats
    travel: Travel  # from each of those
    is_carried: bool  # somewhere in view, drift takes the state further than diffusion does

    def reach(self, side: int) -> float:
        """How far the state travels from an end."""
        travel = self.travel
        return float(travel.variance[-side] ** 0.5 + (travel.rise[-1] if side else travel.fall[0]))

    def gathered_at(self, thresholds: Wishes) -> "Stretch":
        """With more nodes around these. Their `sizes` are the doubts about their places."""
        x, share = gathered(self.x, self.share, thresholds.places, thresholds.sizes)
        return self._replace(x=x, share=share, cells=cells_between(self.pins, x, share))

    def graded(self, grading: Grading) -> "Stretch":
        """With further cells, whose count within the distance d goes like ((d + depth) / (d + width))^power."""
        place, depth, power = grading
        below, above = np.interp(np.interp(place, self.x, self.share) + GRADED_CELLS, self.share, self.x)
        width = above - below
        depth = min(max(depth, DEEPEST * width), width)
        steps = np.geomspace(depth / 100, width, math.ceil(math.log(100 * width / depth, GROWTH)))
        x = np.union1d(self.x, place + np.outer([-1, 1], steps))
        x = x[(self.x[0] <= x) & (x <= self.x[-1])]
        d = abs(x - place)
        further = ((d + depth) / (d + width)) ** power - (depth / width) ** power
        share = np.interp(x, self.x, self.share) + np.sign(x - place) * CELLS_TO_CUSP / power * further
        return self._replace(x=x, share=share, cells=cells_between(self.pins, x, share))

    def axis(self, refinement: int) -> Floats:
        nodes = nodes_at(self.x, self.share, self.pins, self.cells * refinement)
        if not self.straddled.size:
            return nodes
        at = np.searchsorted(nodes, self.straddled)
        gap = np.minimum(nodes[at] - nodes[at - 1], nodes[at + 1] - nodes[at]) / 3
        return np.sort(np.concatenate((np.delete(nodes, at), self.straddled - gap, self.straddled + gap)))


def survey(problem: Problem, n: int, in_detail: bool = True) -> Landscape:
    """Without detail, only the first few kinks of the payoff and the obstacles."""
    model, (low, high) = problem.model, problem.ranges[n]
    state = list(model.states.values())[n]
    if in_detail and _is_plain(model, state.name):
        return Landscape(np.array([low, high]), NO_WISHES.places, NO_WISHES.places, NO_WISHES, True, False)
    constraints = model.constraints + events_under_each(problem, model.free_events, state.name)
    payoffs = Features(problem, (model.equation.initial, *constraints), state.name)
    dated = _dated_features(problem, state.name)
    given = tuple(value for value in model.boundary_values if value is not model.equation.initial)
    given += model.boundary_slopes
    carried = tuple(formula for event in model.rate_events for formula in _carried(model, event, state.name))
    others = Features(
        problem, (*model.coefficients, *given, *carried, *coefficients_under_each(problem, state.name)), state.name
    )
    least = NEGLIGIBLE * payoffs.width
    foci = _apart([*sorted(map(problem.number, state.focus)), *payoffs.kinks(), *_kinks_of(dated)], low, high, least)
    if not in_detail:
        return Landscape(np.r_[low, foci[:MOST_FOCI], high], foci[:MOST_FOCI], foci[:0], NO_WISHES, False, False)
    inner = _apart([*foci, *others.kinks()], low, high, least)
    straddled = others.steps(inner)
    if straddled.size:
        foci = np.union1d(foci, straddled)
    obstacles = Features(problem, constraints, state.name)
    is_rough = payoffs.may_hide_steps() or any(each.has_moving_step() for each in (others, obstacles, *dated))
    of_noise = () if model.is_stationary else controls_of_noise(model, n)
    if is_superlinear(model, n) or of_noise:  # a step of u then leaves an error of first order
        is_rough |= any(each.steps(foci).size or (of_noise and each.has_moving_step()) for each in (payoffs, *dated))
    if any(control.usual for control in of_noise):  # with no bound on the noise, a kink lasts and acts as a step
        is_rough |= bool(payoffs.kinks().size)
    if (cliffs := obstacles.steps(inner)).size:
        is_rough |= bool(np.isin(cliffs, Features(problem, model.coefficients, state.name).steps(cliffs)).any())
        straddled = np.setdiff1d(straddled, cliffs)
        inner = np.array([_binding_side(problem, n, pin, least) if pin in cliffs else pin for pin in inner])
    pins = np.concatenate(([low], inner[:MOST_PINS], [high]))
    straddled = straddled[straddled <= pins[-2]]
    wishes = sum((each.wishes() for each in (others, *dated)), payoffs.wishes())
    is_complete = len(inner) <= MOST_PINS and all(each.has_every_knot() for each in (payoffs, others, *dated))
    return Landscape(pins, foci[:: len(foci) // MOST_FOCI + 1], straddled, wishes, is_complete, is_rough)


@lru_cache(maxsize=256)
def _is_plain(model: Model, state: str) -> bool:
    """Whether all formulas are affine in this state, which leaves nothing to survey."""
    has_no_focus = not (model.events or model.tables or model.states[state].focus)
    return has_no_focus and all(is_affine(formula, [state]) for formula in (model.equation.initial, *model.formulas))


def _dated_features(problem: Problem, state: str) -> list[Features]:
    """Of each event that has a date within the horizon."""
    found = []
    for event in problem.model.dated_events:
        if state in event.names and len(dates := problem.dates_of(event)):
            formulas = (
                *event.formulas,
                *events_under_each(problem, [event], state),
                *_carried(problem.model, event, state),
            )
            found.append(Features(problem, formulas, state, dates))
    return found


@lru_cache(maxsize=256)
def _carried(model: Model, event: Event, state: str) -> tuple[Expr, ...]:
    """The payoff and the obstacles as seen from before a sure move of this state, which shifts their features."""
    others = {*model.states, *model.controls, *event.choices, *"e" * bool(event.density)} - {state}
    if state not in event.to or not event.to[state].names.isdisjoint(others):
        return ()
    return tuple(formula.substitute({state: event.to[state]}) for formula in (model.equation.initial, *model.obstacles))


def _kinks_of(dated: list[Features]) -> Floats:
    """Steps must be nodes. Mere kinks are averaged over their cells anyway, so a few are enough."""
    kinks = np.array(sorted({kink for each in dated for kink in each.kinks().tolist()}))
    if len(kinks) <= MOST_FOCI:
        return kinks
    return np.unique(np.concatenate([kinks[:: len(kinks) // 4], *(each.steps(kinks) for each in dated)]))


def _apart(places: list[float], low: float, high: float, least: float) -> Floats:
    """Sorted, without the ends, and without any that is next to an earlier one."""
    kept: list[float] = []
    for place in places[: 2 * MOST_PINS]:
        if low + least < place < high - least and all(abs(place - other) > least for other in kept):
            kept.append(place)
    return np.array(sorted(kept))


def _binding_side(problem: Problem, n: int, pin: float, hair: float) -> float:
    """The node at an obstacle's step must feel the side that binds: with diffusion, u meets the obstacle there."""
    equation, places = problem.model.equation, pin + hair * np.array([0.0, -0.01, 0.01])
    layers = {name: column[:, None, None] for name, column in problem.layers.spread(MOST_CASES).items()}
    variables = {**problem.point, **layers, "t": problem.horizon * np.linspace(0, 1, 9)[:, None]}
    variables[list(problem.model.states)[n]] = places
    pressure = np.zeros((1, 9, 3))
    for sign, obstacle in ((1, equation.obstacle), (-1, equation.upper_obstacle)):
        pressure = pressure + (sign * problem.evaluate(obstacle, variables) if obstacle else 0)
    for event in problem.model.free_events:
        for formula in (event.where, event.reward * event.sign):
            if formula.names.isdisjoint(event.choices):
                pressure = pressure + np.nan_to_num(problem.evaluate(formula, variables))
    return float(places[pressure.sum(axis=(0, 1)).argmax()])


def stretch(motion: Motion, n: int, landscape: Landscape, where: Floats, cells: int, felt: Collection[End]) -> Stretch:
    """`where` holds the points of interest, as rows of t and the states. The `felt` ends have been moved outwards."""
    problem, pins, state = motion.problem, landscape.pins, list(motion.problem.model.states.values())[n]
    view, foci = problem.views[n], _foci(motion.problem, n, landscape)
    interest = sorted(set(where[1 + n].tolist()))
    anchors = [*problem.ranges[n], *foci.tolist(), *interest[:: len(interest) // 8 + 1], *view]
    x = probe_points(np.array(anchors), view[1] - view[0])
    for limit, cut, inner in zip(problem.limits[n], problem.ranges[n], view, strict=True):
        if limit != cut and math.isfinite(limit):
            x = np.union1d(x, (limit + np.geomspace(cut - limit, inner - limit, 200))[1:-1])
    travel = motion.along(n, x)
    at_foci = x.searchsorted(foci)
    # Before the horizon, u has had less time to spread.
    soonest = min((t for t in where[0].tolist() if t > 0), default=problem.horizon)
    cores = np.array([CORE * max(soonest / problem.horizon, 1e-10) ** 0.5] * (len(foci) + len(interest)))
    if problem.model.constraints:
        # Against a drift, u leaves an obstacle's kink within a layer of width variance / (2 drift).
        smoothing, drift = travel.smoothing[at_foci], travel.drift[at_foci] + 1e-300
        layer = 0.25 * smoothing / (drift * np.sqrt(travel.variance[at_foci] + drift**2) + 1e-300)
        cores[: len(foci)] = np.where(smoothing > 0, np.minimum(np.maximum(layer, THINNEST_CORE), cores[0]), cores[0])
    for place, end in zip(problem.ranges[n], state.boundary, strict=True):
        if end.kind == "constraint":
            cores[: len(foci)][foci == place] = min(CONSTRAINT_CORE, cores[0])
    weights = np.array([1.0] * len(foci) + [1 / len(interest)] * len(interest))
    centres = np.array([*foci.tolist(), *interest])
    sides = np.ones((2, len(centres)))
    if not (problem.model.constraints or state.is_periodic):  # an obstacle holds its kink in place
        set_sides(x, travel.variance, travel.fall, travel.rise, travel.shift, centres, len(foci), sides)
    share = cells * cumulative_density(
        x, travel.variance, travel.drift, centres, cores, weights, sides, *view, state.is_periodic
    )
    if state.is_open:
        share = share + _towards_open_ends(problem, n, x)
    for side in (0, 1):
        if (n, side) in felt and math.isinf(problem.limits[n][side]) and not problem.model.is_stationary:
            share = share + _towards_felt_end(x, travel, view, side)
    crossed = _crossed(landscape.wishes, x, travel)
    is_carried, courant = drift_over_diffusion(x, travel.smoothing, travel.drift, at_foci, *view)
    probes = x
    if len(pins) > 2 or len(landscape.wishes):
        gaps = pins[1:] - pins[:-1]
        x, share = _granted(landscape.wishes + Wishes(pins[:-1] + gaps / 2, CELL_TO_GAP * gaps), x, share)
    return Stretch(
        x=x,
        share=share,
        pins=pins,
        straddled=landscape.straddled,
        cells=cells_between(pins, x, share),
        courant=courant,
        crossed=crossed,
        probes=probes,
        travel=travel,
        is_carried=is_carried,
    )


def _foci(problem: Problem, n: int, landscape: Landscape) -> Floats:
    """A barrier in view counts too, as its value and the payoff seldom agree; and a constraint, where u is rough."""
    ends, (low, high) = list(problem.model.states.values())[n].boundary, problem.views[n]
    barriers = [
        place
        for place, end in zip(problem.ranges[n], ends, strict=True)
        if end.kind in ("value", "constraint") and end.exact and low <= place <= high
    ]
    return np.array([*landscape.foci.tolist(), *barriers]) if barriers else landscape.foci


def _towards_open_ends(problem: Problem, n: int, x: Floats) -> Floats:
    """Further cells below each x, even in the logarithm of the distance, since u may go like a power there."""
    (first, last), cells = problem.views[n], np.zeros(len(x))
    for side, end in enumerate(list(problem.model.states.values())[n].boundary):
        limit, outward = problem.limits[n][side], 2 * side - 1
        if end.is_open and math.isfinite(limit):
            cells += CELLS_TO_POLE * outward * np.log1p((last - first) / abs(x - limit))
        elif end.is_open and problem.model.is_stationary:
            cells += (
                (CELLS_TO_INFINITY if discount_of(problem.model) is not ZERO else CELLS_UNDISCOUNTED)
                * outward
                * np.logaddexp(0, np.arcsinh(outward * (x - (first + last) / 2) / (last - first)))
            )
        if growth := problem.growth.get((n, side)):
            cells += CELLS_TO_FOLD * outward * growth.at(x)
    return cells - cells[0]


def _towards_felt_end(x: Floats, travel: Travel, view: Interval, side: int) -> Floats:
    """Further cells below each x. Without them, moving the end would only lengthen the last cell, and its error."""
    lengths = np.hypot(travel.variance**0.5, travel.drift) + (view[1] - view[0]) / 2
    travelled = np.r_[0, (np.diff(x) / lengths[1:]).cumsum()]
    beyond = np.maximum((2 * side - 1) * (travelled - np.interp(view[side], x, travelled)), 0.0)
    cells = CELLS_TO_FELT_END * (2 * side - 1) * np.log1p(beyond)
    return cells - cells[0]


def _crossed(wishes: Wishes, x: Floats, travel: Travel) -> float:
    if not len(wishes):
        return 0.0
    drift, smoothing = (np.interp(wishes.places, x, each) for each in (travel.drift, travel.smoothing))
    lifetime = wishes.sizes**2 / np.maximum(smoothing, wishes.sizes**2)  # as a share of the horizon
    return float((drift * lifetime / wishes.sizes).max())


def _granted(wishes: Wishes, x: Floats, cells: Floats) -> tuple[Floats, Floats]:
    """The count of cells below each x, with more where the wishes are finer. Densities add as squares, smoothly."""
    is_unmet = unmet_wishes(wishes.places, wishes.sizes, x, cells)
    if not is_unmet.any():
        return x, cells
    places, wished = wished_cells(Wishes(wishes.places[is_unmet], wishes.sizes[is_unmet]), x[0], x[-1])
    both = np.union1d(x, places)
    gains = np.hypot(np.diff(np.interp(both, x, cells)), np.diff(np.interp(both, places, wished)))
    return both, np.r_[0, np.cumsum(gains)]


def wished_cells(wishes: Wishes, low: float, high: float) -> tuple[Floats, Floats]:
    """Places from low to high, and how many cells the wishes need below each."""
    order = np.argsort(wishes.places)
    return graded_cells(wishes.places[order], wishes.sizes[order], low, high)
