"""The domain, and a solution that meets the condition at each of its ends."""

import math

from benchmarks.truth.manufacture.draft import SIZE, Axis, Draft, Wave, texts
from benchmarks.truth.writing import Table, rounded
from hjbvi_core.formulas.derivative import derivative
from hjbvi_core.formulas.expression import ONE, Expr, call, number

ENDS = ("value", "initial", "neumann", "linear", "equation")
# At a node of a sine u neither moves nor bends; at a crest it is level. The other kinds of end allow any phase.
_PHASES = {"initial": 0.0, "linear": 0.0, "neumann": math.pi / 2}


def add_axis(draft: Draft, kinds: tuple[str, ...]) -> None:
    low, ends = round(draft.uniform(-3, 1), 1), (draft.pick(*kinds), draft.pick(*kinds))
    draft.axes.append(Axis("xy"[len(draft.axes)], low, round(low + draft.uniform(2.5, 5), 1), ends))
    for end in ends:
        draft.note(f"{end} end")


def add_waves(draft: Draft, modes: int) -> None:
    """u is a constant plus products of sines. Each product is kept as plane waves, whose jump integrals are known."""
    draft.u = number(draft.uniform(-0.5, 1))
    for mode in range(modes):
        height = _height(draft, 1 / (1 + mode)) * (ONE - draft.layer * 0.3)
        sines = [_fitted(draft, axis, mode + 1) for axis in draft.axes]
        term = height
        for axis, (k, phase) in zip(draft.axes, sines, strict=True):
            term *= call("sin", axis.x * k + phase)
        draft.u += term
        (k, phase), *others = sines
        if others:
            ((m, shift),) = others
            draft.waves += [Wave(height * 0.5, (k, s * m), phase + s * (shift - math.pi / 2)) for s in (-1, 1)]
        else:
            draft.waves.append(Wave(height, (k,), phase))
    draft.u = SIZE * draft.u


def _height(draft: Draft, most: float) -> Expr:
    size = draft.uniform(most / 2, most)
    if draft.chance(0.5):
        return call("exp", draft.time * -draft.uniform(0.3, 2)) * size
    return call("cos", draft.time * draft.uniform(1, 6) + draft.uniform(0, 6)) * size


def _fitted(draft: Draft, axis: Axis, half_turns: int) -> tuple[float, float]:
    """The wave number and the phase of a sine that suits both ends."""
    first, last = (_PHASES.get(end, draft.uniform(0, 1.5)) for end in axis.ends)
    k = (last - first + half_turns * math.pi) / axis.length
    return k, first - k * axis.low


def name_the_solution(draft: Draft) -> None:
    """Defines `solution` and its derivatives, such as u_t, u_x and u_xy."""
    draft.define("solution", draft.u)
    draft.define("u_t", derivative(draft.u, "t"))
    for n, axis in enumerate(draft.axes):
        slope = derivative(draft.u, axis.state)
        draft.define(texts(draft.slope(n)), slope)
        for m in range(n, len(draft.axes)):
            draft.define(texts(draft.slope(n, m)), derivative(slope, draft.axes[m].state))


def state_table(draft: Draft, axis: Axis) -> Table:
    """The solution holds beyond the ends too, so it is the truth whether or not they are called exact."""

    def place(first: float, last: float) -> float:
        return rounded(axis.low + draft.uniform(first, last) * axis.length)

    table: Table = {"range": [axis.low, axis.high], "at": place(0.42, 0.58)}  # between any free boundaries
    given = {"value": {"value": "solution"}, "slope": {"slope": f"u_{axis.state}"}}
    table["boundary"] = [given.get(end, end) for end in axis.ends]
    exact = [end in ("value", "initial", "neumann", "slope") and draft.maybe("exact", 0.6) for end in axis.ends]
    if any(exact):
        table["exact"] = exact
    if draft.maybe("view", 0.5):
        table["view"] = [place(0.05, 0.25), place(0.75, 0.95)]
    if draft.maybe("focus", 0.25):
        table["focus"] = [place(0.2, 0.8)]
    return table
