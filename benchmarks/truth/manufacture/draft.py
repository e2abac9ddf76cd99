"""A manufactured model while it is being drawn."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from benchmarks.truth.writing import Table, rounded
from hjbvi_core.formulas.expression import ONE, ZERO, Expr, call, name, number
from hjbvi_core.formulas.printer import to_text

T = TypeVar("T")

TIME, SIZE = name("t"), name("A")  # A is the parameter that gives the size of u


@dataclass(frozen=True)
class Axis:
    state: str
    low: float
    high: float
    ends: tuple[str, str]

    @property
    def x(self) -> Expr:
        return name(self.state)

    @property
    def length(self) -> float:
        return self.high - self.low

    def taper(self, *kinds: str) -> Expr:
        """A factor that is at most 1, and at most the distance to each end of these kinds."""
        factor = ONE
        for end, distance in zip(self.ends, (self.x - self.low, number(self.high) - self.x), strict=True):
            if end in kinds:
                factor *= call("tanh", distance)
        return factor


@dataclass(frozen=True)
class Wave:
    """height(t) sin(numbers . x + phase)."""

    height: Expr
    numbers: tuple[float, ...]
    phase: float

    def angle(self, axes: list[Axis]) -> Expr:
        return self.along([axis.x for axis in axes]) + self.phase

    def along(self, vector: list[Expr]) -> Expr:
        return sum((entry * k for entry, k in zip(vector, self.numbers, strict=True)), ZERO)


@dataclass
class Draft:
    """Each feature adds to the coefficients, and says what it does to the Hamiltonian at the solution."""

    random: np.random.Generator
    time: Expr = TIME  # a number, if there is no horizon
    features: list[str] = field(default_factory=list)
    axes: list[Axis] = field(default_factory=list)
    waves: list[Wave] = field(default_factory=list)
    u: Expr = ZERO
    layer: Expr = ZERO  # a discrete state, if there is one
    drift: list[Expr] = field(default_factory=list)
    diffusion: list[list[Expr]] = field(default_factory=list)
    driver: Expr = ZERO
    entries: Table = field(default_factory=dict)  # further keywords for the model file
    controls: dict[str, Table] = field(default_factory=dict)
    best: dict[str, Expr] = field(default_factory=dict)  # the optimal controls
    margins: dict[str, Expr] = field(default_factory=dict)  # a control is not unique where its margin is 0
    jump_term: Expr = ZERO  # Ku, and the terms of the events that come at a rate
    k: Expr = ZERO
    slack: Expr = ZERO  # u_t less the Hamiltonian, which is not 0 where an obstacle binds
    fronts: list[Expr] = field(default_factory=list)  # where the first state meets a free boundary
    clearances: list[Expr] = field(default_factory=list)  # all positive where one does not stop
    definitions: dict[str, str] = field(default_factory=dict)
    meanings: dict[str, Expr] = field(default_factory=dict)  # the definitions, written out

    def uniform(self, low: float, high: float) -> float:
        return rounded(self.random.uniform(low, high))

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def pick(self, *options: T) -> T:
        return options[self.random.integers(len(options))]

    def maybe(self, feature: str, share: float) -> bool:
        """Whether the feature is drawn, in which case it is noted."""
        if drawn := self.chance(share):
            self.note(feature)
        return drawn

    def note(self, feature: str) -> None:
        if feature not in self.features:
            self.features.append(feature)

    def define(self, word: str, formula: Expr) -> Expr:
        """A name for the formula, which keeps those that use it short."""
        self.definitions[word] = to_text(formula)
        self.meanings[word] = self.expand(formula)
        return name(word)

    def expand(self, formula: Expr) -> Expr:
        return formula.substitute(self.meanings)

    def slope(self, *states: int) -> Expr:
        """The name of a derivative of the solution."""
        return name("u_" + "".join(self.axes[n].state for n in sorted(states)))

    def ripple(self, variable: Expr, depth: float, fastest: float) -> Expr:
        """A factor within `depth` of 1."""
        angle = variable * self.uniform(fastest / 4, fastest) + self.uniform(0, 6)
        return call("sin", angle) * self.uniform(depth / 3, depth) + 1


def texts(formulas: Any) -> Any:
    """A formula, or nested lists of them, as text."""
    return to_text(formulas) if isinstance(formulas, Expr) else [texts(entry) for entry in formulas]
