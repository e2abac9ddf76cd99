"""The distribution, with its means and how far to trust them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.ends import ends_of
from hjbvi_core.solution.distribution.grid import Grid, is_cut

if TYPE_CHECKING:
    import pandas as pd

LEAST_ATOM = 1e-5  # of the mass; also the least that has a mean


@dataclass(frozen=True, eq=False)
class Law:
    """`masses` are [layer, x, y]. With `ended` they sum to 1. `rougher` is the same from half the resolution."""

    grid: Grid
    masses: Floats
    ended: float
    t: float
    warnings: tuple[str, ...] = ()
    rougher: "Law | None" = None

    @property
    def problem(self) -> Problem:
        return self.grid.problem

    @cached_property
    def means(self) -> dict[str, float]:
        """Of each state, among those that have not ended."""
        alive = self.masses.sum()
        return {
            name: float(self.masses.ravel() @ places / alive) if alive > LEAST_ATOM else np.nan
            for name, places in self.grid.places.items()
        }

    @cached_property
    def atoms(self) -> list[tuple[str, float, float]]:
        """The state, the end at which it rests, and the chance of that."""
        found = []
        for (n, side), end in ends_of(self.problem.model).items():
            masses, axis = self.marginal(n)[:: 1 - 2 * side], self.grid.axes[n][:: 1 - 2 * side]
            as_density = masses[1] * (axis[1] - axis[0]) / (axis[2] - axis[0])
            if end.kind != "periodic" and not is_cut(end) and masses[0] > 4 * as_density + LEAST_ATOM:
                found.append((list(self.problem.model.states)[n], float(axis[0]), float(masses[0])))
        return found

    def marginal(self, n: int) -> Floats:
        return np.moveaxis(self.masses, 1 + n, 0).reshape(self.masses.shape[1 + n], -1).sum(axis=1)

    def error_of(self, figure: Callable[["Law"], float]) -> float:
        """The chain is of first order at worst, so its error is about its change from half the resolution."""
        return 1.5 * abs(figure(self) - figure(self.rougher or self))

    @cached_property
    def mean_errors(self) -> dict[str, float]:
        return {name: self.error_of(lambda law, name=name: law.means[name]) for name in self.means}  # type: ignore[misc]

    def atom_at(self, name: str, place: float) -> float:
        return sum(mass for *where, mass in self.atoms if where == [name, place])

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd  # slow to import

        frame = pd.DataFrame({**self.grid.places, _unused("mass", self.grid.places): self.masses.ravel()})
        for n, state in enumerate(self.problem.model.states.values()):
            frame = frame[frame[state.name] < self.grid.axes[n][-1]] if state.is_periodic else frame
        frame = frame.reset_index(drop=True)
        frame.attrs = {
            "ended": self.ended,
            "ended_error": self.error_of(lambda law: law.ended),
            "mean": self.means,
            "mean_error": self.mean_errors,
            "atoms": [{"state": name, "at": place, "mass": mass} for name, place, mass in self.atoms],
            "warnings": list(self.warnings),
        }
        return frame

    def to_csv(self) -> str:
        """The frame, with `ended` and any warning in its first row."""
        frame = self.to_frame()
        notes: dict[str, Any] = {"ended": f"{self.ended:.12g}"} | (
            {"warning": " ".join(self.warnings)} if self.warnings else {}
        )
        for key, note in notes.items():
            frame[_unused(key, self.grid.places)] = [note, *[""] * (len(frame) - 1)]
        return frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")


def _unused(column: str, states: Any) -> str:
    """A state keeps its own name."""
    return f"({column})" if column in states else column
