"""The one entry to every scheme."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numba.core import event

from hjbvi_core.errors import InputError, quoted
from hjbvi_core.formulas.native import compile_seconds
from hjbvi_core.model.problem import Interval, Problem
from hjbvi_core.model.spec import Model
from hjbvi_core.numerics.controls import refuse_empty_ranges
from hjbvi_core.numerics.events.faults import refuse_faulty_events
from hjbvi_core.options.monotone import Monotone
from hjbvi_core.options.schemes import DEFAULT_SCHEME, SCHEMES, Scheme
from hjbvi_core.schemes.accurate.solver import solve_accurate
from hjbvi_core.schemes.monotone.mesh import Mesh
from hjbvi_core.solution.solution import Solution

Point = Mapping[str, Any]

_DEFAULT = SCHEMES[DEFAULT_SCHEME]()
_COMPILING = event.TimingListener()
event.register("numba:compiler_lock", _COMPILING)


def solve(
    model: Model,
    parameters: Mapping[str, Any] | None = None,
    scheme: Scheme | None = None,
    *,
    at: Point | Sequence[Point] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Solve the model, with `parameters` in place of its defaults.

    The scheme is `Accurate()` unless given. `at` is a point of interest, or several: the tolerance applies at each,
    and the first becomes the solution's own. `progress` is called with the
    share done, and may raise to abandon the solve. Raises InputError for bad input, before any work, and SolveError
    if the numbers break down.
    """
    scheme = _DEFAULT if scheme is None else scheme
    _check_kinds(model, parameters, scheme)
    if isinstance(scheme, Monotone):  # it needs SciPy, which is slow to import
        from hjbvi_core.schemes.monotone.solver import solve_monotone
    started = _clock()
    problem = Problem.pose(model, parameters)
    ranges = domain_of(problem, scheme)
    points = [problem.locate(point, ranges) for point in ([at] if isinstance(at, Mapping) else at or [{}])]
    refuse_empty_ranges(problem)
    refuse_faulty_events(problem.searched)
    report = progress or (lambda share: None)
    if isinstance(scheme, Monotone):
        solution = solve_monotone(problem, scheme, points, report)
    else:
        solution = solve_accurate(problem, scheme, points, report)
    object.__setattr__(solution, "seconds", max(_clock() - started, 0.0))  # it is not yet anybody's
    return solution


def domain_of(problem: Problem, scheme: Scheme) -> tuple[Interval, ...]:
    """The ranges within which the scheme can answer."""
    return Mesh.of(problem, scheme).reachable if isinstance(scheme, Monotone) else problem.reachable


def admit(problem: Problem, scheme: Scheme) -> None:
    """Raise InputError if the grid is plainly past the limits, without allocating anything."""
    if isinstance(scheme, Monotone):
        Mesh.of(problem, scheme).admit()


def _check_kinds(model: object, parameters: object, scheme: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"solve needs a Model, not {quoted(model)}; call load_model first.")
    if parameters is not None and not isinstance(parameters, Mapping):
        raise InputError("The second argument of solve is a dict of parameters; pass a scheme as scheme=...")
    if not isinstance(scheme, tuple(SCHEMES.values())):
        choices = " or ".join(f"{kind.__name__}()" for kind in SCHEMES.values())
        raise InputError(f"The scheme must be an object such as {choices}, not {quoted(scheme)}.")


def _clock() -> float:
    """Seconds, less those spent compiling or loading compiled code."""
    return time.perf_counter() - compile_seconds() - (_COMPILING.duration if _COMPILING.done else 0.0)
