"""Where the state is: a density for each discrete value, a map with two continuous states, or bars with none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hjbvi_core.figures import style
from hjbvi_core.figures.plane import leading, spans, ticks, together
from hjbvi_core.figures.style import Figure, axis
from hjbvi_core.solution.solution import Solution

SPIKE = 5  # a peak so much higher than nearly all cells, as at an atom, would leave those in one colour
LEAST_SHARE = 0.2  # of the policy's span; a narrower distribution gets an axis of its own


def distribution_plot(solution: Solution, found: Mapping[str, Any]) -> Figure:
    """`found` is from `histogram_of`."""
    if "none" in found:
        return style.message(found["none"])
    return (_bars, _lines, _map)[len(found["edges"])](solution, found)


def _bars(solution: Solution, found: Mapping[str, Any]) -> Figure:
    bars = {"type": "bar", "x": found["values"], "y": found["densities"], "marker": {"color": style.BLUE}}
    across = axis(style.title_of(leading(solution)), **ticks(solution))
    return style.figure([bars], "", xaxis=across, yaxis=axis("Share", tickformat=".0%"), bargap=0.1)


def _lines(solution: Solution, found: Mapping[str, Any]) -> Figure:
    state, edges = next(iter(solution.model.states.values())), np.array(found["edges"][0])
    names = [label for label, _ in together(solution, state.name)] if found["state"] else ["Density"]
    x, traces = (edges[1:] + edges[:-1]) / 2, []
    for n, (name, density) in enumerate(zip(names, found["densities"], strict=True)):
        colour, dash = style.look(n)
        traces.append(style.line(x, density, name, colour, dash, fill="tozeroy", fillcolor=f"{colour}22"))
    top = 1.05 * float(np.max(found["densities"])) or 1.0
    if not state.is_periodic:
        traces.append(style.line([found["means"][state.name]] * 2, [0, top], "Mean", style.GREY, "dot"))
    for _, place, mass in found["atoms"]:
        head = {"mode": "lines+markers", "marker": {"symbol": "triangle-up", "size": [0, 13], "opacity": 1}}
        name = f"Atom, {100 * mass:.3g}%"
        traces.append(style.line([place] * 2, [0, top], name, style.GREEN, cliponaxis=False, hoverinfo="name") | head)
    across = axis(style.title_of(state), range=_extent(solution, 0, found))
    return style.figure(traces, "", xaxis=across, yaxis=axis("Density", rangemode="tozero"), showlegend=True)


def _map(solution: Solution, found: Mapping[str, Any]) -> Figure:
    states, (x, y) = list(solution.model.states.values()), found["edges"]
    heatmap = {"type": "heatmap", "x": x, "y": y, "z": style.packed(np.transpose(found["densities"][0]))}
    look = {"colorscale": style.SEQUENTIAL, "zmin": 0, "colorbar": style.colour_bar("Density"), "name": ""}
    if (usual := float(np.quantile(found["densities"][0], 0.99))) * SPIKE < np.max(found["densities"][0]) and usual:
        look |= {"zmax": usual, "colorbar": style.colour_bar("Density, capped")}
    across, up = (axis(style.title_of(state), showgrid=False) for state in states)
    return style.figure([heatmap | look], "", xaxis=across, yaxis=up, margin={**style.MARGIN, "r": 96})


def _extent(solution: Solution, n: int, found: Mapping[str, Any]) -> list[float]:
    """That of the policy, so that the two line up, and all of the distribution."""
    (low, high), edges = spans(solution)[n], found["edges"][n]
    if edges[-1] - edges[0] < LEAST_SHARE * (high - low):
        return [edges[0], edges[-1]]
    return [min(low, edges[0]), max(high, edges[-1])]
