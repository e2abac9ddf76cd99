"""What each kind of task computes. A result is the bytes of a solution, or JSON of just what is plotted."""

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hjbvi_core.arrays import Bytes
from hjbvi_core.solution.storage import to_parcel
from hjbvi_core.studies.convergence.runs import runs_of
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.simulation.outcomes import follow
from hjbvi_core.studies.sweeps.probe import probe

Progress = Callable[[float], None]

DRAWN_STEPS = 400  # of a path, at most


def _solve(scenario: Scenario, progress: Progress) -> memoryview:
    return to_parcel(scenario.solve(progress))


def _final(scenario: Scenario, progress: Progress) -> memoryview:
    solution = scenario.solve(progress)
    return to_parcel(replace(solution, levels=tuple(level.ends() for level in solution.levels)))


def _probe(scenario: Scenario, progress: Progress, means: bool = False) -> bytes:
    return json.dumps(probe(scenario.solve(progress), means)).encode()


def _distribution(scenario: Scenario, progress: Progress, t: float | None, as_csv: bool = False) -> bytes:
    from hjbvi_core.solution.distribution.finding import find_law  # brings in SciPy
    from hjbvi_core.studies.histogram import histogram_of

    solution = scenario.solve(lambda share: progress(share / 2))

    def report(share: float) -> None:
        progress((1 + share) / 2)

    return json.dumps(find_law(solution, t, report).to_csv() if as_csv else histogram_of(solution, t, report)).encode()


def _simulate(scenario: Scenario, progress: Progress, paths: int, seed: int) -> bytes:
    solution = scenario.solve(lambda share: progress(share / 2))
    found = follow(solution, paths, seed=seed, progress=lambda share: progress((1 + share) / 2))
    histograms = {"elapsed": _histogram(found.elapsed), "payoff": _histogram(found.payoff)}
    shown = np.unique(np.linspace(0, len(found.times) - 1, DRAWN_STEPS).astype(int))
    drawn = {"times": found.times[shown].tolist(), "tracks": found.tracks[shown].tolist()}
    return json.dumps({**found.summary, "stopped": float(found.stopped.mean()), **histograms, **drawn}).encode()


def _histogram(sample: Any) -> dict[str, list[float]]:
    """The rarest outliers go in the end bins."""
    finite = sample[np.isfinite(sample)]
    low, high = np.quantile(finite, [0.002, 0.998]) if finite.size else (0, 0)
    pad = 0.05 * (abs(low) or 1) * (high - low <= 1e-9 * abs(high))
    counts, edges = np.histogram(np.clip(finite, low, high), 25, (low - pad, high + pad))
    return {"shares": (counts / len(sample)).tolist(), "centres": ((edges[1:] + edges[:-1]) / 2).tolist()}


def _picture(scenario: Scenario, progress: Progress) -> bytes:
    from hjbvi_core.figures.thumbnail import thumbnail

    return json.dumps(thumbnail(scenario.solve(progress))).encode()


def _runs(scenario: Scenario, progress: Progress, count: int | None) -> bytes:
    return json.dumps(runs_of(scenario, count, progress)).encode()


def _iterates(scenario: Scenario, progress: Progress) -> bytes:
    from hjbvi_core.studies.iterates import first_step  # brings in SciPy

    return json.dumps(first_step(scenario)).encode()


KINDS: dict[str, Callable[..., Bytes]] = {
    "solve": _solve,
    "final": _final,
    "probe": _probe,
    "distribution": _distribution,
    "simulate": _simulate,
    "iterates": _iterates,
    "picture": _picture,
    "runs": _runs,
}
