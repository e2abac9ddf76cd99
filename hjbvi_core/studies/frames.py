"""The Compare page's studies for Python, as pandas frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hjbvi_core import settings
from hjbvi_core.errors import InputError
from hjbvi_core.model.spec import Model
from hjbvi_core.options.accurate import Accurate
from hjbvi_core.options.schemes import Scheme
from hjbvi_core.solution.export import action_columns
from hjbvi_core.solution.solution import Solution
from hjbvi_core.studies.overlay import common_spans, common_values, differing
from hjbvi_core.studies.scenario import Scenario
from hjbvi_core.studies.simulation.outcomes import follow
from hjbvi_core.studies.sweeps import grids
from hjbvi_core.studies.sweeps.probe import Probe, try_probe, varied

if TYPE_CHECKING:
    import pandas as pd

Values = Mapping[str, Any]
Progress = Callable[[float], None]


def _frame(data: Any) -> pd.DataFrame:
    import pandas as pd  # slow to import, and a plain solve has no need of it

    return pd.DataFrame(data)


def _probes(
    scenario: Scenario, changes: Sequence[Mapping[str, float]], progress: Progress | None, means: bool = False
) -> list[Probe]:
    """On threads, which need no main guard in the caller's script. The kernels run without the GIL."""
    probes: list[Probe] = []
    pool = ThreadPoolExecutor(settings.threads(), thread_name_prefix="hjbvi-sweep")
    try:
        for probe in pool.map(lambda change: try_probe(varied(scenario, change), means), changes):
            probes.append(probe)
            if progress:
                progress(len(probes) / len(changes))
    finally:
        pool.shutdown(cancel_futures=True)
    return probes


def sweep(
    model: Model,
    over: Mapping[str, Iterable[Any]],
    parameters: Values | None = None,
    scheme: Scheme | None = None,
    *,
    at: Values | None = None,
    progress: Progress | None = None,
    means: bool = False,
) -> pd.DataFrame:
    """Solve at every combination of the values of one or two parameters, at one fixed point of interest.

    A row for each: the parameters, value, error_estimate, stopped, free_boundary (the nearest, along the first
    state), the controls, the actions, warning, and failure. A point that fails says why, and the rest go on.
    With `means`, also mean(STATE) and its error for each state, and the share that has ended, from `distribution()`.
    """
    scenario = Scenario(model, parameters or {}, scheme or Accurate(), at or {})
    grid = grids.grid_of(scenario, over)
    return _frame(grids.sweep_records(scenario, grid, _probes(scenario, grid, progress, means), means))


def sensitivities(
    model: Model,
    parameters: Values | None = None,
    scheme: Scheme | None = None,
    *,
    at: Values | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """How the value changes when each parameter moves a tenth down and up.

    A row for each: parameter, low, high, change_low, change_high, error (the solver's, in a change), resolved
    (whether a change exceeds that), warning, and failure.
    """
    scenario = Scenario(model, parameters or {}, scheme or Accurate(), at or {})
    changes = grids.nudges(scenario)
    return _frame(grids.sensitivity_records(changes, _probes(scenario, changes, progress)))


def compare(solutions: Mapping[str, Solution], points: int = 101) -> pd.DataFrame:
    """Named solutions with the same states, each at its horizon, on one grid of `points` a state.

    Columns: scenario, the parameters that differ, the states, u, the controls, stopped, and the actions.
    """
    import pandas as pd

    if not solutions:
        raise InputError("compare needs a dict of solutions by name, with at least one.")
    every = list(solutions.values())
    spans = zip(every[0].model.states, common_spans(every), strict=True)
    axes = {name: np.linspace(*span, points) for name, span in spans} | common_values(every)
    at = {name: axis.ravel() for name, axis in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)}
    names = differing([solution.parameters for solution in every])
    parts = [
        {
            "scenario": label,
            **{n: s.parameters.get(n) for n in names},
            **at,
            "u": s.value(**at),
            **s.controls(**at),
            "stopped": s.stopped(**at),
            **action_columns(s.actions(**at)),
        }
        for label, s in solutions.items()
    ]
    frame = pd.concat(map(_frame, parts), ignore_index=True)
    frame.attrs["warnings"] = [f"{label}: {warning}" for label, s in solutions.items() for warning in s.warnings]
    return frame


@dataclass(frozen=True)
class Simulation:
    """Three frames.

    summary   one row: solver, solver_error, simulated, interval (95%), bias (of the time step), note
    outcomes  a row a path: elapsed (time until it ends), stopped (by choice), payoff
    paths     the first few paths: path, t (time left; with no horizon, elapsed), the states
    """

    summary: pd.DataFrame
    outcomes: pd.DataFrame
    paths: pd.DataFrame


def simulate(
    solution: Solution, paths: int = 10_000, *, steps: int = 100, seed: int = 0, tracked: int = 30
) -> Simulation:
    """Follow the solution's controls, actions and stopping rule from its point of interest, by seeded Monte Carlo."""
    found = follow(solution, paths, steps, seed, tracked)
    path, step = np.nonzero(~np.isnan(found.tracks[:, 0].T))
    states = {name: found.tracks[step, n, path] for n, name in enumerate(solution.model.all_states)}
    outcomes = {"elapsed": found.elapsed, "stopped": found.stopped, "payoff": found.payoff}
    times = found.times[step]
    clock = {"elapsed": found.times[0] - times} if solution.model.is_stationary else {"t": times}
    return Simulation(_frame([found.summary]), _frame(outcomes), _frame({"path": path, **clock, **states}))
