"""Following the computed policy by Monte Carlo, as a check on the solver and a picture of the outcome."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hjbvi_core.arrays import Flags, Floats
from hjbvi_core.errors import InputError
from hjbvi_core.formulas.derivative import is_affine
from hjbvi_core.model.spec import Model
from hjbvi_core.schemes.monotone.timetable import Timetable
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.simulation.crowd import TIME_SCALES, span_of
from hjbvi_core.studies.simulation.noise import Noise
from hjbvi_core.studies.simulation.walk import Walk

MAX_PATHS, MAX_STEPS = 1_000_000, 10_000
BORROWED = 0.01  # a larger weight of the solver's own value in the check is worth a word


@dataclass(frozen=True)
class Paths:
    times: Floats  # left to the horizon, or with none to the last step
    tracks: Floats  # [time, state, path], of the first few paths; NaN once one has ended
    elapsed: Floats
    stopped: Flags
    payoff: Floats
    summary: dict[str, float | str | None]


def why_no_check(model: Model) -> str | None:
    """The mean payoff estimates u only if the driver is f0 + f1 u."""
    driver = model.equation.driver
    if model.equation.uses_gradient or (model.jumps and "k" in driver.names):
        cause = "depends on the slope of u or on k, so u is a mean under other probabilities than those of these paths"
    elif not is_affine(driver, ["u"]):
        cause = "is not linear in u, so the discount rate depends on the value itself"
    else:
        return None
    return f"No simulated value applies: the driver {cause}. The payoffs shown are what is received, undiscounted."


def follow(
    solution: Solution,
    paths: int = 10_000,
    steps: int = 100,
    seed: int = 0,
    tracked: int = 30,
    progress: Callable[[float], None] | None = None,
) -> Paths:
    """The same randomness is also walked in steps twice as long, and the difference bounds the time-step bias.

    Dates and switches in time cut the steps further.
    """
    for name, count, least, most in (
        ("paths", paths, 2, MAX_PATHS),
        ("steps", steps, 2, MAX_STEPS),
        ("seed", seed, 0, 2**63),
    ):
        if not isinstance(count, int | np.integer) or not least <= count <= most:
            raise InputError(f"{name} must be a whole number from {least} to {most}, not {count}.", name)
    edges, reason = _edges(solution, (steps + 1) // 2), why_no_check(solution.model)
    noise = Noise(solution.problem, paths, seed)
    fine, coarse = (Walk(solution, noise, reason is None) for _ in range(2))
    crowd, times, tracks = fine.crowd, [span_of(solution)], [fine.crowd.x[:, :tracked].copy()]
    for start, end in itertools.pairwise(edges.tolist()):
        shocks = [noise.draw((start - end) / 2) for _ in range(2)]
        for shock, until in zip(shocks, ((start + end) / 2, end), strict=True):
            fine.step(shock, until)
            moved = crowd.alive[:tracked] | (crowd.elapsed[:tracked] >= crowd.start - until)
            times.append(until)
            tracks.append(np.where(moved, crowd.x[:, :tracked], np.nan))
        if reason is None:
            coarse.step(shocks[0].then(shocks[1]), end)
        if progress:
            progress(1 - end / crowd.start)
    fine.finish()
    if reason is None:
        coarse.finish()
    summary: dict[str, float | str | None] = {"solver": solution.value(), "solver_error": solution.error_estimate()}
    summary |= (
        dict.fromkeys(("simulated", "interval", "bias")) if reason else _estimate(crowd.payoff, coarse.crowd.payoff)
    )
    borrowed = f"Paths were followed for a time of {crowd.start:.3g}. The solver's value stands for what follows, "
    borrowed += f"with a weight of {fine.unfinished:.0%}."
    notes = (reason or borrowed * (fine.unfinished > BORROWED), *solution.warnings)
    summary["note"] = " ".join(filter(None, notes))
    return Paths(np.array(times), np.array(tracks), crowd.elapsed, crowd.stopped, crowd.payoff, summary)


def _edges(solution: Solution, count: int) -> Floats:
    """Falling times left: so many steps to the horizon, or in each time scale."""
    problem = solution.problem
    if solution.model.is_stationary:
        return np.linspace(span_of(solution), 0, TIME_SCALES * count + 1)
    return np.unique(problem.calendar.snapped(Timetable.of(problem, count, 2).times))[::-1]


def _estimate(fine: Floats, coarse: Floats) -> dict[str, float | str | None]:
    """A 95% interval. The bias is that of order 1/2, the worst that a boundary gives: 2.4 times the last change."""

    def interval(sample: Floats) -> float:
        return 1.96 * float(sample.std(ddof=1)) / len(sample) ** 0.5

    bias = 2.4 * abs(float((fine - coarse).mean())) + interval(fine - coarse)
    return {"simulated": float(fine.mean()), "interval": interval(fine), "bias": bias}
