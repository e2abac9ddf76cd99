"""How the penalised solutions close in on the obstacle."""

from collections.abc import Sequence

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.solution.solution import Solution


def _look(solution: Solution, n: int) -> tuple[str, str, str]:
    return f"ρ = {solution.penalty:g}", *style.look(n)


def band_plot(solutions: Sequence[Solution], point: dict[str, float], c0: float) -> Figure:
    """u - obstacle along the first state at the horizon, over each penalty's band [-C0/rho, 0]."""
    first = solutions[0]
    state, equation = next(iter(first.model.states.values())), first.model.equation
    nodes, (low, high) = first.grid[state.name], first.problem.views[0]
    x = nodes[(nodes >= low) & (nodes <= high)]
    at = {**point, "t": first.horizon, state.name: x}
    obstacle, sign = (equation.obstacle, 1) if equation.obstacle else (equation.upper_obstacle, -1)
    assert obstacle is not None
    depth = max(c0 / first.penalty, 1e-300)
    traces, bands = [], []
    for n, solution in enumerate(solutions):
        gap = sign * (solution.value(**at) - solution.problem.evaluate(obstacle, at))
        traces.append(style.line(x, np.minimum(gap, 100 * depth), *_look(solution, n)))
        extent = {"xref": "paper", "x0": 0, "x1": 1, "y0": -c0 / solution.penalty, "y1": 0}
        bands.append({"type": "rect", "fillcolor": style.look(n)[0], "opacity": 0.15, "line": {"width": 0}, **extent})
    up = axis(
        "u − obstacle" if sign > 0 else "Upper obstacle − u", range=[-1.15 * depth, 0.5 * depth], tickformat=".1~e"
    )
    return style.figure(
        traces, "", xaxis=axis(style.title_of(state)), yaxis=up, shapes=bands, margin={**style.MARGIN, "l": 84}
    )
