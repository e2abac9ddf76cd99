"""What a model file says, checked, with its definitions expanded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hjbvi_core.formulas.expression import ZERO, Expr

SLOPES = ("#p1", "#p2")  # the components of Du, under names that no model can use


def is_infinite(formula: Expr) -> bool:
    """Whatever the parameters are."""
    return formula.op == "number" and math.isinf(formula.leaf)


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    default: Expr
    min: Expr | None
    max: Expr | None
    slider: tuple[Expr, ...] | None
    scale: str
    whole: bool = False


@dataclass(frozen=True)
class Boundary:
    """One end of a state's range. `value` is u at and beyond the end, for the kinds that prescribe it.

    The state never gets to an *open* end, so the solver cuts the range short of it. `kind` is then that of the cut.
    """

    kind: str
    value: Expr | None = None
    exact: bool = False  # part of the problem, as a barrier is, and not a cut in a larger domain
    slope: Expr | None = None  # at a "neumann" end, unless it is 0
    is_open: bool = False
    is_assumed: bool = False  # the file left it out, so the equation must degenerate there


@dataclass(frozen=True)
class State:
    name: str
    label: str
    range: tuple[Expr, ...]
    view: tuple[Expr, ...] | None
    at: Expr
    boundary: tuple[Boundary, ...]
    focus: tuple[Expr, ...]
    even_range: tuple[Expr, ...] | None = None  # these take the place of `range` and `view` on an even grid
    even_view: tuple[Expr, ...] | None = None

    @cached_property
    def is_open(self) -> bool:
        return self.boundary[0].is_open or self.boundary[1].is_open

    @cached_property
    def is_periodic(self) -> bool:
        return self.boundary[0].kind == "periodic"


@dataclass(frozen=True)
class Options:
    """The listed "values"; or between two of them, the "whole" numbers or the whole "range"."""

    kind: str
    values: tuple[Expr, ...]


@dataclass(frozen=True)
class DiscreteState:
    """Only events change it. It has a label for each value, or none."""

    name: str
    label: str
    options: Options
    labels: tuple[str, ...]
    at: Expr | None


@dataclass(frozen=True)
class Control:
    """A control ranges over the interval between two `values`, or, if `discrete`, over the values themselves."""

    name: str
    label: str
    values: tuple[Expr, ...]
    discrete: bool
    player: str
    varies: bool = False  # its range depends on t or the states
    usual: tuple[float, ...] = ()  # if it stands for one with an infinite range: the values to sample

    @cached_property
    def is_infinite(self) -> bool:
        return any(map(is_infinite, self.values))


@dataclass(frozen=True)
class Jumps:
    density: Expr
    size: tuple[Expr, ...]
    weight: Expr
    transform: Expr

    @property
    def names(self) -> frozenset[str]:
        """All that the size and the weight of a jump depend on."""
        return self.weight.names.union(*(size.names for size in self.size))


@dataclass(frozen=True)
class Choice:
    name: str
    label: str
    options: Options


@dataclass(frozen=True, eq=False)
class Event:
    """Mu = sup over the choices of reward + u(to), at a `rate`, on `dates`, or with neither whenever its player likes.

    With `repeats`, the dates are the multiples of the one that is listed.
    """

    name: str
    label: str
    rate: Expr | None
    dates: tuple[Expr, ...] | None
    repeats: bool
    optional: bool
    player: str
    where: Expr
    choices: Mapping[str, Choice]
    density: Expr | None
    to: Mapping[str, Expr]
    reward: Expr
    ends: bool

    @property
    def title(self) -> str:
        return self.label or (self.name[0].upper() + self.name[1:]).replace("_", " ")

    @property
    def is_free(self) -> bool:
        return self.rate is None and self.dates is None

    @property
    def is_decided(self) -> bool:
        return self.optional or bool(self.choices)

    @property
    def sign(self) -> int:
        return 1 if self.player == "max" else -1

    @cached_property
    def formulas(self) -> tuple[Expr, ...]:
        """All that determines Mu, but for the density."""
        bounds = (value for choice in self.choices.values() for value in choice.options.values)
        return (self.where, self.reward, *self.to.values(), *bounds)

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(formula.names for formula in self.formulas))


@dataclass(frozen=True, eq=False)
class TableOfNumbers:
    """A curve or a surface. `values` runs row by row. An entry may be a formula in the parameters."""

    name: str
    label: str
    points: tuple[tuple[float | Expr, ...], ...]
    values: tuple[float | Expr, ...]
    degree: int


@lru_cache(maxsize=512)
def _inner_product(left: tuple[Expr, ...], right: tuple[Expr, ...]) -> Expr:
    return sum((a * b for a, b in zip(left, right, strict=True)), ZERO)


@dataclass(frozen=True)
class Equation:
    drift: tuple[Expr, ...]
    diffusion: tuple[tuple[Expr, ...], ...]
    driver: Expr
    initial: Expr
    obstacle: Expr | None
    upper_obstacle: Expr | None
    admissible: Expr | None
    requires: Mapping[str, Expr]

    @cached_property
    def z_names(self) -> tuple[str, ...]:
        return tuple(f"z{n + 1}" for n in range(len(self.diffusion[0]) if self.diffusion else 0))

    def variance(self, first: int, second: int | None = None) -> Expr:
        """An entry of diffusion diffusion^T, by default on the diagonal."""
        return _inner_product(self.diffusion[first], self.diffusion[first if second is None else second])

    @cached_property
    def uses_z(self) -> bool:
        return not self.driver.names.isdisjoint(self.z_names)

    @cached_property
    def uses_gradient(self) -> bool:
        """Through z, or as u_x."""
        return self.uses_z or not self.driver.names.isdisjoint(SLOPES)


@dataclass(frozen=True)
class Preset:
    """A named scenario: parameter values, and settings of the monotone scheme if it calls for that scheme."""

    label: str
    parameters: Mapping[str, Expr]
    monotone: Mapping[str, Expr] | None


@dataclass(frozen=True)
class Card:
    """How the Gallery page presents a model. It has no effect on a solve."""

    field: str
    summary: str
    opens_at: Mapping[str, Expr]  # a point of interest, in place of the model's own


@dataclass(frozen=True, repr=False)
class Model:
    """A control and stopping problem with free parameters. Make one with `load_model`.

    With t the time left, u(0, .) = initial and

        min{u - obstacle, u_t - sup[drift.Du + tr(diffusion diffusion^T D2u)/2 + K u + driver]} = 0.

    Events add to that, and with no horizon u_t drops out. Two models are equal when their files are.
    """

    text: str
    name: str = field(compare=False)
    title: str = field(compare=False)
    description: str = field(compare=False)
    source: str = field(compare=False)
    card: Card = field(compare=False)
    horizon: Expr = field(compare=False)
    parameters: Mapping[str, Parameter] = field(compare=False)
    states: Mapping[str, State] = field(compare=False)  # the continuous ones
    discrete: Mapping[str, DiscreteState] = field(compare=False)
    controls: Mapping[str, Control] = field(compare=False)
    equation: Equation = field(compare=False)
    jumps: Jumps | None = field(compare=False)
    events: Mapping[str, Event] = field(compare=False)
    tables: Mapping[str, TableOfNumbers] = field(compare=False)
    monotone: Mapping[str, Expr] = field(compare=False)
    presets: tuple[Preset, ...] = field(compare=False)
    written: Mapping[str, Expr] = field(compare=False)  # each formula as typed, by dotted key, for typesetting
    origin: "Model | None" = field(compare=False, default=None)  # if this is another model as it is searched

    @cached_property
    def all_states(self) -> dict[str, State | DiscreteState]:
        return {**self.states, **self.discrete}

    @cached_property
    def is_stationary(self) -> bool:
        return is_infinite(self.horizon)

    @cached_property
    def has_open_end(self) -> bool:
        return any(state.is_open for state in self.states.values())

    @cached_property
    def is_periodic(self) -> bool:
        return any(state.is_periodic for state in self.states.values())

    @cached_property
    def rate_events(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events.values() if event.rate is not None)

    @cached_property
    def dated_events(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events.values() if event.dates is not None)

    @cached_property
    def free_events(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events.values() if event.is_free)

    @cached_property
    def is_linked(self) -> bool:
        """Whether any event may happen between dates."""
        return bool(self.rate_events or self.free_events)

    @cached_property
    def is_game(self) -> bool:
        """Whether a min player acts between dates, and has a max player against it."""
        players = [each.player for each in self.controls.values()] + [event.player for event in self.free_events]
        at_ticks = [event.player for event in self.rate_events if event.is_decided]
        has_max = "max" in players + at_ticks or self.equation.obstacle is not None
        return has_max and ("min" in players or self.equation.upper_obstacle is not None)

    @cached_property
    def decided_events(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events.values() if event.is_decided)

    @cached_property
    def bounded_events(self) -> tuple[Event, ...]:
        """Those that are taken in a region with an edge."""
        return tuple(event for event in self.events.values() if event.optional and event.density is None)

    @cached_property
    def own_coefficients(self) -> tuple[Expr, ...]:
        """The drift, the diffusion, the driver, and the jumps' size and weight."""
        equation, jumps = self.equation, (*self.jumps.size, self.jumps.weight) if self.jumps else ()
        return (*equation.drift, *(entry for row in equation.diffusion for entry in row), equation.driver, *jumps)

    @cached_property
    def coefficients(self) -> tuple[Expr, ...]:
        """Those, and the formulas of the events that come at a rate."""
        return (*self.own_coefficients, *(f for e in self.rate_events for f in (e.rate or ZERO, *e.formulas)))

    @cached_property
    def constraints(self) -> tuple[Expr, ...]:
        """The obstacles, and the formulas of the free events."""
        return (*self.obstacles, *(formula for event in self.free_events for formula in event.formulas))

    @cached_property
    def obstacles(self) -> tuple[Expr, ...]:
        return tuple(filter(None, (self.equation.obstacle, self.equation.upper_obstacle)))

    @cached_property
    def boundary_values(self) -> tuple[Expr, ...]:
        return tuple(end.value for state in self.states.values() for end in state.boundary if end.value)

    @cached_property
    def boundary_slopes(self) -> tuple[Expr, ...]:
        return tuple(end.slope for state in self.states.values() for end in state.boundary if end.slope)

    @cached_property
    def formulas(self) -> tuple[Expr, ...]:
        """All that act between dates, and so may depend on time."""
        limits = (*self.boundary_values, *self.boundary_slopes, *[self.equation.admissible] * self.admissible_varies)
        return (*self.coefficients, *self.constraints, *filter(None, limits))

    @cached_property
    def admissible_varies(self) -> bool:
        """With t or the states."""
        admissible = self.equation.admissible
        return admissible is not None and not admissible.names.isdisjoint(("t", *self.all_states))

    @cached_property
    def bounds_move(self) -> bool:
        """Whether an obstacle or a prescribed boundary value depends on time."""
        return any("t" in formula.names for formula in (*self.obstacles, *self.boundary_values))

    def jump_integrand(self, difference: Expr) -> Expr:
        """transform(difference) * weight, whose integral is k; zero if the driver has no use for it."""
        if self.jumps is None or "k" not in self.equation.driver.names:
            return ZERO
        return self.jumps.transform.substitute({"d": difference}) * self.jumps.weight

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.title}>"
