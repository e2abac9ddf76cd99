"""Why a run broke down, in words."""

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.errors import SolveError
from hjbvi_core.model.derived import is_admitted
from hjbvi_core.model.problem import Problem, describe, pick_hint
from hjbvi_core.numerics.controls import ControlSet
from hjbvi_core.numerics.ends import broken_constraint, ends_of
from hjbvi_core.numerics.samples import sample_coefficients
from hjbvi_core.numerics.steadiness import infinite, unsettled
from hjbvi_core.schemes.accurate.layout import TIME, Grid, Step


def restless(grid: Grid, step: Step, scale: float, count: int) -> SolveError:
    """With no horizon."""
    u, last = grid.table.u, step.history.last
    node = int(np.nanargmax(abs(u - last) / (scale + abs(last))))
    if abs(u[node]) > max(abs(last[node]), 1e3 * scale):
        return infinite(f"it grows without end, and has reached {u[node]:.2g}")
    return unsettled(f"{count} iterations")


def explain(problem: Problem, axes: tuple[Floats, ...], controls: ControlSet, grid: Grid, step: Step) -> SolveError:
    """Name the formula that is not finite. Each of the checks raises if it is the one."""
    model, t = problem.model, grid.constants[TIME]
    problem.tabulate(model.equation.initial, problem.mesh(axes), "initial value")
    problem.bounds(axes, t)
    sample_coefficients(problem, controls, axes)
    node, when = np.argmin(np.isfinite(step.system.rhs)), {} if model.is_stationary else {"t": float(f"{t:.4g}")}
    if model.is_stationary and not abs(grid.table.u).max() < 1e50:
        return infinite("it grows without end")
    if not abs(grid.table.u[node]) < 1e100:
        return SolveError(f"The solution blew up near t = {t:.4g}. Shorten the horizon, or check the driver's growth.")
    shape = problem.shape(axes)
    place = {name: float(np.broadcast_to(values, shape).flat[node]) for name, values in problem.mesh(axes).items()}
    if model.admissible_varies and not _is_admissible(problem, {"t": t, **place}, grid.table.controls[:, node]):
        for (n, side), end in ends_of(model).items():
            if end.kind == "constraint" and place[list(model.states)[n]] == axes[n][-side]:
                cause = f"no control was found that keeps the state in, at {describe(when | place)},"
                return SolveError(broken_constraint(problem, (n, side), cause))
        return SolveError(
            f"No admissible control was found at {describe(when | place)}. Relax `admissible` there; or if it leaves "
            "a narrow window, give that as the control's range."
        )
    what = "driver" + " or a jump" * bool(model.jumps) + " or an event at a rate" * bool(model.rate_events)
    remedy = "Choose parameters and a range that keep u inside the driver's domain"
    remedy += ", and an `initial` inside it as the first guess" * model.is_stationary
    return SolveError(
        f"The {what} is undefined at {describe(when | place | {'u': grid.table.u[node]})}. {remedy}."
        + problem.open_hint(problem.mesh(axes), ~np.isfinite(step.system.rhs).reshape(shape))
        + pick_hint(*model.coefficients)
    )


def _is_admissible(problem: Problem, place: dict[str, float], controls: Floats) -> bool:
    known = place | dict(zip(problem.model.controls, controls, strict=True))
    return bool(problem.evaluate(is_admitted(problem.model), known))
