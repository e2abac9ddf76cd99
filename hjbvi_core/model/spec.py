"""What a model file says, checked, with its definitions expanded."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hjbvi_core.formulas.expression import ZERO, Expr


@dataclass(frozen=True)
class Parameter:
    name: str
    label: str
    default: Expr
    min: Expr | None
    max: Expr | None
    slider: tuple[Expr, ...] | None
    scale: str


@dataclass(frozen=True)
class Boundary:
    """One end of a state's range. `value` is u at and beyond the end, for the kinds that prescribe it."""

    kind: str
    value: Expr | None = None
    exact: bool = False  # part of the problem, as a barrier is, and not a cut in a larger domain


@dataclass(frozen=True)
class State:
    name: str
    label: str
    range: tuple[Expr, ...]
    view: tuple[Expr, ...] | None
    at: Expr
    boundary: tuple[Boundary, ...]
    focus: tuple[Expr, ...]


@dataclass(frozen=True)
class Control:
    """A control ranges over the interval between two `values`, or, if `discrete`, over the values themselves."""

    name: str
    label: str
    values: tuple[Expr, ...]
    discrete: bool
    player: str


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
        return tuple(f"z{n + 1}" for n in range(len(self.diffusion[0])))

    def variance(self, first: int, second: int | None = None) -> Expr:
        """An entry of diffusion diffusion^T, by default on the diagonal."""
        return _inner_product(self.diffusion[first], self.diffusion[first if second is None else second])

    @cached_property
    def uses_z(self) -> bool:
        return not self.driver.names.isdisjoint(self.z_names)


@dataclass(frozen=True)
class Preset:
    """A named scenario: parameter values, and settings of the monotone scheme if it calls for that scheme."""

    label: str
    parameters: Mapping[str, Expr]
    monotone: Mapping[str, Expr] | None


@dataclass(frozen=True, repr=False)
class Model:
    """A control and stopping problem with free parameters. Make one with `load_model`.

    With t the time left, u(0, .) = initial and

        min{u - obstacle, u_t - sup[drift.Du + tr(diffusion diffusion^T D2u)/2 + K u + driver]} = 0.

    Two models are equal when their files are.
    """

    text: str
    name: str = field(compare=False)
    title: str = field(compare=False)
    description: str = field(compare=False)
    source: str = field(compare=False)
    horizon: Expr = field(compare=False)
    parameters: Mapping[str, Parameter] = field(compare=False)
    states: Mapping[str, State] = field(compare=False)
    controls: Mapping[str, Control] = field(compare=False)
    equation: Equation = field(compare=False)
    jumps: Jumps | None = field(compare=False)
    monotone: Mapping[str, Expr] = field(compare=False)
    presets: tuple[Preset, ...] = field(compare=False)
    written: Mapping[str, Expr] = field(compare=False)  # each formula as typed, by dotted key, for typesetting

    @cached_property
    def coefficients(self) -> tuple[Expr, ...]:
        """The drift, the diffusion, the driver, and the jumps' size and weight."""
        equation, jumps = self.equation, (*self.jumps.size, self.jumps.weight) if self.jumps else ()
        return (*equation.drift, *(entry for row in equation.diffusion for entry in row), equation.driver, *jumps)

    @cached_property
    def obstacles(self) -> tuple[Expr, ...]:
        return tuple(filter(None, (self.equation.obstacle, self.equation.upper_obstacle)))

    @cached_property
    def boundary_values(self) -> tuple[Expr, ...]:
        return tuple(end.value for state in self.states.values() for end in state.boundary if end.value)

    @cached_property
    def formulas(self) -> tuple[Expr, ...]:
        """All that may depend on time."""
        return (*self.coefficients, *self.obstacles, *self.boundary_values)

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
