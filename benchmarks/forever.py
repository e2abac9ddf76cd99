"""Models with no horizon, warm, error estimate included: against a long horizon, and as their nodes grow."""

from collections.abc import Iterator
from functools import partial

from scipy.optimize import brentq

from benchmarks.report import Result, in_turns, lap, speedup, timed
from hjbvi_core import Accurate, Model, Solution, gallery_names, load_model, parse_model, solve
from hjbvi_core.model.problem import Problem
from hjbvi_core.schemes.accurate.solver import ladder_for

TOLERANCE = 1e-4
FIRST_GUESSES = {"consumption-forever": '"sqrt(x)"'}  # with nothing left, one would consume infinitely fast at the end
MOST_DOUBLINGS = 8


def run() -> Iterator[Result]:
    models = {name: model for name in gallery_names() if (model := load_model(name)).is_stationary}
    for name, model in models.items():
        is_met, seconds = not solve(model).warnings, timed(partial(solve, model), 15)[1]
        most = 0.03 if len(model.states) == 1 else 1.0
        yield Result(f"{name} to {TOLERANCE:g}", f"{seconds:.3g} s", f"within {most:g} s", is_met and seconds <= most)
        if len(model.states) == 1:
            long = _on_long_horizon(model)
            peer = partial(solve, long.model, None, long.scheme)
            times = (
                in_turns(lap(partial(solve, model), 15), lap(peer), 9)
                if long.seconds < 0.5
                else (seconds, long.seconds)
            )
            yield speedup(f"  against a horizon of {long.horizon:.3g}", *times, 10)
            growth = _run_seconds(model, 640) / _run_seconds(model, 64)
            yield Result("  ten times the nodes", f"{growth:.1f}x time", "at most 15x", growth <= 15)
    rate, seconds = timed(partial(_equilibrium, models["savings"]), 3)
    yield Result("The interest rate that clears savings", f"{rate:.5f} in {seconds:.2f} s", "under 2 s", seconds < 2)


def _on_long_horizon(model: Model) -> Solution:
    """On the first of ever longer horizons that has the stationary solve's estimated error.

    One that reaches the work limit first ends the search, so its seconds are too few.
    """
    steady, horizon = solve(model), 4 * float(Problem.pose(model).horizon)
    scheme = Accurate(steady.error_estimate())
    for _ in range(MOST_DOUBLINGS):
        text = model.text.replace('horizon = "inf"', f"horizon = {horizon!r}")
        if "initial" not in text:
            text = text.replace("[equation]", f"[equation]\ninitial = {FIRST_GUESSES.get(model.name, 0)}")
        solution = solve(parse_model(text), scheme=scheme)
        if solution.warnings or abs(solution.value() - steady.value()) <= steady.error_estimate():
            break
        horizon *= 1.5
    return solution


def _run_seconds(model: Model, refinement: int) -> float:
    """Of one run, from the solution on a grid half as fine."""
    problem = Problem.pose(model)
    ladder = ladder_for(problem, Accurate(), [problem.point], lambda share: None)
    for part in (8, 4, 2):
        guess = ladder.run((1, refinement // part)).level
    return timed(partial(ladder.run_setup, ladder.setup((1, refinement))._replace(guess=guess)), 7)[1]


def _equilibrium(savings: Model) -> float:
    def excess(r: float) -> float:
        return float(solve(savings, {"r": r}).distribution().attrs["mean"]["a"]) - 1.5

    return float(brentq(excess, 0.01, 0.045, xtol=1e-6))
