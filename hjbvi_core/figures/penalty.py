"""How the penalised solutions close in on the obstacle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hjbvi_core.arrays import Floats
from hjbvi_core.figures import style
from hjbvi_core.figures.plane import leading
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.solution.solution import Solution


def _look(solution: Solution, n: int) -> tuple[str, str, str]:
    return f"ρ = {solution.penalty:g}", *style.look(n)


def band_plot(solutions: Sequence[Solution], point: dict[str, float], c0: float) -> Figure:
    """The gap to an obstacle, or else to Mu, along the leading state at the horizon, over each band [-C0/rho, 0]."""
    first = solutions[0]
    state, x = leading(first), first.grid[leading(first).name]
    if first.problem.views:
        x = x[(x >= first.problem.views[0][0]) & (x <= first.problem.views[0][1])]
    at = {**point, "t": first.horizon, state.name: x}
    depth = max(c0 / first.penalty, 1e-300)
    traces, bands = [], []
    for n, solution in enumerate(solutions):
        title, gap = _gap(solution, at)
        traces.append(style.line(x, np.minimum(gap, 100 * depth), *_look(solution, n)))
        extent = {"xref": "paper", "x0": 0, "x1": 1, "y0": -c0 / solution.penalty, "y1": 0}
        bands.append({"type": "rect", "fillcolor": style.look(n)[0], "opacity": 0.15, "line": {"width": 0}, **extent})
    up = axis(title, range=[-1.15 * depth, 0.5 * depth], tickformat=".1~e")
    return style.figure(
        traces, "", xaxis=axis(style.title_of(state)), yaxis=up, shapes=bands, margin={**style.MARGIN, "l": 84}
    )


def _gap(solution: Solution, at: dict[str, Any]) -> tuple[str, Floats]:
    equation, value = solution.model.equation, solution.value(**at)
    if equation.obstacle:
        return "u − obstacle", value - solution.problem.evaluate(equation.obstacle, at)
    if equation.upper_obstacle:
        return "Upper obstacle − u", solution.problem.evaluate(equation.upper_obstacle, at) - value
    losses = [
        -event.sign * solution.decisions.gain(event, solution.points(**at)) for event in solution.model.free_events
    ]
    return "Loss from acting now", np.fmin.reduce(losses)
