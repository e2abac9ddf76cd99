"""The randomness of a simulation: Brownian increments, and jumps drawn from the model's own measure."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Floats, Integers
from hjbvi_core.model.problem import Problem
from hjbvi_core.numerics.controls import coarse_controls
from hjbvi_core.numerics.quadrature import NO_JUMPS, Quadrature

MOST_JUMPS = 60  # expected on a path; the smallest of any more become diffusion


@dataclass(frozen=True)
class Shock:
    """One step's randomness. Each round of jumps names the paths that jump, and their marks."""

    dt: float
    brownian: Floats  # [source, path]: the Brownian motions, then one for each mark of the small jumps
    rounds: list[tuple[Integers, Floats]]

    def then(self, later: Shock) -> Shock:
        return Shock(self.dt + later.dt, self.brownian + later.brownian, self.rounds + later.rounds)


class Noise:
    """`marks` is a fine rule to draw from; `large` and `small` are coarse ones, for the moments."""

    def __init__(self, problem: Problem, paths: int, seed: int) -> None:
        self.random, self.paths, self.seed = np.random.default_rng(seed), paths, seed
        self.marks = self.large = self.small = NO_JUMPS
        if problem.model.jumps:
            quadrature = Quadrature(problem, problem.model.jumps, coarse_controls(problem))
            radius = quadrature.radius(np.full(len(problem.ranges), 1e-4))
            while quadrature.large(radius, 4).weights.sum() * problem.horizon > MOST_JUMPS:
                radius = max(1.5 * radius, 1e-6)
            self.marks, self.large = quadrature.large(radius, 100), quadrature.large(radius, 3)
            self.small = quadrature.small(radius)
        self.sources = len(problem.model.equation.z_names) + len(self.small)

    def draw(self, dt: float) -> Shock:
        rate, rounds = self.marks.weights.sum(), []
        counts = self.random.poisson(rate * dt, self.paths) if rate else np.zeros(1, int)
        for number in range(counts.max()):
            jumping = np.flatnonzero(counts > number)
            rounds.append((jumping, self.random.choice(self.marks.marks, len(jumping), p=self.marks.weights / rate)))
        return Shock(dt, self.random.normal(0, dt**0.5, (self.sources, self.paths)), rounds)


class Streams:
    """A sequence of uniform numbers for each row and path, made by hashing their places (SplitMix64).

    So walks with different steps give a path the same waits and marks, whenever they ask for them.
    """

    def __init__(self, seed: int, purpose: int, rows: int, paths: int) -> None:
        self.keys = np.random.default_rng([seed, purpose]).integers(2**63, size=(rows, paths), dtype=np.uint64)
        self.counts = np.zeros((rows, paths), np.uint64)

    def draw(self, row: int, paths: Integers) -> Floats:
        """Never 0 or 1."""
        self.counts[row, paths] += np.uint64(1)
        bits = self.keys[row, paths] + self.counts[row, paths] * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52
