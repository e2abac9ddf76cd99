"""Does the theory cover a model? Samples for its assumptions, and those findings that need a quadrature or a solve."""

from collections.abc import Iterable, Iterator

import numpy as np

from hjbvi_core.errors import InputError, SolveError
from hjbvi_core.model import assumptions
from hjbvi_core.model.assumptions import Finding
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.slopes import Samples
from hjbvi_core.model.spec import SLOPES
from hjbvi_core.numerics.controls import ControlSet, coarse_controls
from hjbvi_core.numerics.ends import Ends, leak_warning
from hjbvi_core.numerics.events.engine import Engine
from hjbvi_core.numerics.events.faults import Trial, paying_round
from hjbvi_core.numerics.quadrature import Quadrature
from hjbvi_core.solution.solution import Solution

CAVEAT = "A pass is sampled over the domain, the controls and the range of u. It is not proved."
_COUNT = 600


def checklist(problem: Problem, solution: Solution | None = None) -> list[Finding]:
    """With a solution, u is sampled over its range; without, over the payoff's."""
    has_choice = problem.model.equation.admissible is not None
    try:
        controls = coarse_controls(problem)
    except InputError as error:
        return [Finding("Some control is admissible", f"{error} Until then there is nothing to solve.")]
    findings = [Finding("Some control is admissible", None)] * has_choice
    samples = _samples(problem, controls)
    with np.errstate(all="ignore"):
        span = _range_of_u(problem, samples, solution)
        random = np.random.default_rng(1)
        samples["u"] = random.uniform(*span, _COUNT)
        size = max(span[1] - span[0], 1e-6)
        samples.update({name: random.normal(0, size, _COUNT) for name in problem.model.equation.z_names})
        samples.update(
            {
                p: random.normal(0, size / np.ptp(view), _COUNT)
                for p, view in zip(SLOPES, problem.views, strict=False)
                if p in problem.model.equation.driver.names
            }
        )
        samples.update({"k": random.normal(0, size, _COUNT)} if problem.model.jumps else {})
        findings += [
            assumptions.of_coefficients(problem, samples),
            *assumptions.of_driver(problem, samples, span, size),
        ]
        findings += [*_jumps(problem, controls, samples, size), *assumptions.of_obstacles(problem, samples)]
        findings += _events(problem, controls)
    if any(end.kind == "equation" for state in problem.model.states.values() for end in state.boundary):
        doubts = _leaks(problem, controls, solution)
        findings.append(Finding('The equation degenerates at each "equation" boundary', doubts or None))
    return [finding.as_written(problem.model) for finding in findings]


def _leaks(problem: Problem, controls: ControlSet, solution: Solution | None) -> str:
    """Under the solution's policy; with no solution, under any control."""
    try:
        quadrature = Quadrature(problem, problem.model.jumps, controls) if problem.model.jumps else None
        ends = Ends(problem, controls, quadrature, Engine(problem).marks if problem.model.events else None)
    except InputError:  # the jumps' or the density's own finding says why
        ends = Ends(problem, controls, None)
    return " ".join(
        leak_warning(problem, *leak) for leak in ends.leaks(solution.levels[-1] if solution else None).items()
    )


def _samples(problem: Problem, controls: ControlSet) -> Samples:
    """Half in the view, and half over the whole domain, its ends included."""
    random = np.random.default_rng(0)
    samples = {"t": problem.horizon * random.integers(1, 21, _COUNT) / 20}
    for name, whole, view in zip(problem.model.states, problem.ranges, problem.views, strict=True):
        places = np.r_[np.linspace(*view, 401), np.linspace(*whole, _COUNT - 421), np.repeat(whole, 10)]
        samples[name] = random.permutation(places)
    samples.update(zip(controls.names, controls.values[random.integers(len(controls), size=_COUNT)].T, strict=True))
    return samples | {name: np.resize(column, _COUNT) for name, column in problem.layers.spread(_COUNT).items()}


def _range_of_u(problem: Problem, samples: Samples, solution: Solution | None) -> Interval:
    values = np.ravel(
        solution.levels[0].values if solution else problem.evaluate(problem.model.equation.initial, samples)
    )
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return (low, high) if low < high else (low, low + (abs(low) or 1) / 2)


def _jumps(problem: Problem, controls: ControlSet, samples: Samples, size: float) -> Iterator[Finding]:
    jumps = problem.model.jumps
    if jumps is None:
        return
    claim = "The density is non-negative, and integrates min(1, e²) and the jump sizes"
    try:
        quadrature = Quadrature(problem, jumps, controls)
        marks = quadrature.large(quadrature.radius(np.full(len(jumps.size), 1e-3)), 20).marks
    except (InputError, SolveError) as error:
        yield Finding(claim, f"{error} The jump term has no meaning until then.")
        return
    yield Finding(claim, None)
    if "k" in problem.model.equation.driver.names:
        samples = {**samples, "e": np.resize(marks, _COUNT) if len(marks) else np.ones(_COUNT)}
        yield from assumptions.of_nonlinear_jumps(problem, samples, size)


def _events(problem: Problem, controls: ControlSet) -> Iterator[Finding]:
    model, trials, improper = problem.model, [], []
    for event in model.events.values():
        try:
            trials.append(Trial(problem, event, controls, None))
        except InputError as error:
            improper.append(str(error))
    if model.rate_events:
        yield Finding("No event's rate is negative", _first(trial.rate_fault() for trial in trials))
    if any(event.density for event in model.events.values()):
        yield Finding("Each event's density is a probability", _first(improper))
    if model.discrete and model.events:
        yield Finding("Discrete states land on their values", _first(trial.landing_fault() for trial in trials))
    if model.free_events and not improper:
        yield Finding("No round of events pays for ever", paying_round(problem))


def _first(faults: Iterable[str | None]) -> str | None:
    return next(filter(None, faults), None)
